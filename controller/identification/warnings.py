"""Warns of what the logs cannot determine, whichever method fits them."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from controller.identification.circuit import SLOW_C, TIME_RANGE_S, AlignedLog, Circuit
from controller.identification.global_fit import crosses_both_ways, spans_temperatures
from controller.parsing.units import format_duration

_BANDS = 10


def data_warnings(records: Sequence[AlignedLog], circuit: Circuit) -> Iterator[str]:
    yield from _coverage(records)
    fast = [record for record in records if not record.is_slow]
    if fast:
        yield from _dynamics(fast, circuit)
    if not crosses_both_ways(records):
        yield "Hysteresis is left out: it needs a long charge and a long discharge."
    yield from _temperature(records, circuit)
    if not circuit.thermal:
        yield "No log shows the cell warming under load, so its thermal values are typical, not fitted."


def _coverage(records: Sequence[AlignedLog]) -> Iterator[str]:
    seen, stepped = np.zeros(_BANDS, bool), np.zeros(_BANDS, bool)
    for record in records:
        band = (record.soc * _BANDS).clip(0, _BANDS - 1).astype(int)
        seen[band] = True
        stepped[band[1:][np.abs(np.diff(record.load_C)) > SLOW_C]] = True
    # A current step also counts for the neighbouring bands.
    stepped = np.convolve(stepped, [1, 1, 1], "same") > 0
    if not seen.all():
        yield f"No log covers {_spans(~seen)} SOC, where the model is a guess."
    if (seen & ~stepped).any():
        yield (
            f"The current takes no large step at {_spans(seen & ~stepped)} SOC, so resistance and OCV cannot be told "
            "apart there. Add a pulse test, such as the `hppc` recipe."
        )


def _spans(chosen: Sequence[bool] | np.ndarray) -> str:
    runs = [list(bands) for is_chosen, bands in groupby(range(_BANDS), chosen.__getitem__) if is_chosen]
    return " and ".join(f"{100 * run[0] // _BANDS} to {100 * (run[-1] + 1) // _BANDS} %" for run in runs)


def _dynamics(records: Sequence[AlignedLog], circuit: Circuit) -> Iterator[str]:
    times_s = [float(np.median(pair.time_s.values)) for pair in circuit.pairs]
    row_s = min(float(np.percentile(record.steps_s[record.steps_s > 0], 25)) for record in records)
    if times_s[0] < 2 * row_s:
        yield f"Rows are {row_s:.2g} s apart, so only the sum of r0 and the fastest pair is well known."
    longest_s = max(float(np.ptp(record.log.time_s)) for record in records)
    if times_s[-1] > min(0.9 * TIME_RANGE_S[1], longest_s / 3):
        yield (
            f"The slowest pair, of {format_duration(times_s[-1])}, never settles in these logs "
            "and may be fitting an error of the OCV."
        )
    for sign, way in ((1, "charge"), (-1, "discharge")):
        if max((sign * record.load_C).max() for record in records) <= SLOW_C:
            yield f"No log has a fast {way}, so the resistances are taken to be the same both ways."


def _temperature(records: Sequence[AlignedLog], circuit: Circuit) -> Iterator[str]:
    if circuit.activation_energy_J_per_mol is not None:
        for record in records:
            if record.log.temperature_degC is None and not record.is_slow:
                yield f"{record.log.path.name} has no temperature, and was taken to be at 25 °C."
    elif spans_temperatures(records):
        yield "The logs were made at different temperatures, but only `--method whole` fits the effect of that."
    else:
        yield (
            "The resistances do not follow the temperature. To fit that, add a pulse test or a drive cycle that "
            "logs the cell's temperature and is at least 10 K colder or warmer."
        )
