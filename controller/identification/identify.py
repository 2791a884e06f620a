"""Fits a cell file to logs, and measures the error of the model as that file stores it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from controller.config.cell import Cell
from controller.errors import InputError
from controller.identification.cell_file import cell_yaml
from controller.identification.circuit import AlignedLog, Circuit
from controller.identification.global_fit import fit_globally
from controller.identification.pulses import fit_pulses
from controller.identification.ratings import find_ratings
from controller.identification.replay import Replay, replay_at
from controller.identification.soc_alignment import align_logs
from controller.identification.swarm_fit import fit_by_swarm
from controller.identification.thermal_fit import fit_thermal, fitted_range_degC
from controller.identification.warnings import data_warnings
from controller.logs import Log
from controller.parsing.schema import validate
from controller.parsing.yamlfile import parse_yaml

METHODS: dict[str, Callable[[Sequence[AlignedLog], int | None], Circuit]] = {
    "whole": fit_globally,
    "pulse": fit_pulses,
    "pulse-uncorrected": partial(fit_pulses, corrected=False),
    "swarm": fit_by_swarm,
}
REVIEW = (
    "The ratings and limits are inferred. Check those marked REVIEW against the data sheet before a real run."
)
_LEAST_ROWS = 20
_POOR_FIT = 0.015  # share of the voltage


@dataclass(frozen=True)
class Identification:
    text: str  # the cell file
    cell: Cell
    fits: tuple[Replay, ...]  # one for each log
    notes: tuple[str, ...]  # what was assumed, and what the data could not determine


def identify(
    logs: Sequence[Log],
    name: str,
    *,
    socs: Sequence[float] = (),
    cell: Cell | None = None,
    capacity_Ah: float | None = None,
    method: str = "whole",
    pair_count: int | None = None,
) -> Identification:
    """`socs` holds each log's SOC at its first row, or one for all. `cell` gives the ratings."""
    _check(logs, socs, method, pair_count)
    ratings = find_ratings(logs, cell)
    starts: Sequence[float | None] = (
        socs if len(socs) == len(logs) else [socs[0] if socs else None] * len(logs)
    )
    records, notes = align_logs(logs, ratings, starts, capacity_Ah)
    capacity_Ah = records[0].capacity_Ah
    circuit = METHODS[method](records, pair_count)
    records = circuit.realigned or records
    circuit = replace(
        circuit, fitted_range_degC=fitted_range_degC(records), thermal=fit_thermal(records, circuit.ocv_V)
    )
    notes += [*circuit.notes, *data_warnings(records, circuit), *([REVIEW] if ratings.family else [])]
    rated = ratings.document(logs, capacity_Ah, float(circuit.ocv_V.at(np.array(0.5))))
    write = partial(cell_yaml, name, rated, bool(ratings.family), records[0].capacity_Ah, circuit)
    try:
        found = validate(Cell, parse_yaml(write([]), "the fitted cell"))
    except InputError as error:
        raise InputError(
            f"These logs give no usable model. Check that they are of one cell, and --soc.\n{error}"
        ) from None
    fits = tuple(replay_at(record.log, found, record.soc) for record in records)
    for fit in fits:
        if np.median(np.abs(fit.error_V)) > _POOR_FIT * np.median(fit.log.voltage_V):
            notes.insert(
                0,
                f"{fit.log.path.name} fits poorly. Is it of this cell and temperature, and its --soc right?",
            )
    sources = [
        f"{fit.log.path.name}: from {100 * fit.soc[0]:.0f} % SOC, RMS error {1e3 * fit.rmse_V:.1f} mV."
        for fit in fits
    ]
    return Identification(
        write([f"Fitted by `picycler identify --method {method}`.", *sources, *notes]),
        found,
        fits,
        tuple(notes),
    )


def _check(logs: Sequence[Log], socs: Sequence[float], method: str, pair_count: int | None) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method `{method}`.\nChoose one of: {', '.join(METHODS)}.")
    if pair_count not in (None, 1, 2, 3):
        raise InputError(f"--pairs is {pair_count}.\nGive 1, 2 or 3.")
    if not logs or len(socs) not in (0, 1, len(logs)):
        raise InputError(
            f"--soc has {len(socs)} values for {len(logs)} logs.\nGive one for each log, or one for all."
        )
    if not all(0 <= soc <= 1 for soc in socs):
        raise InputError("A SOC is outside 0 to 1.\nGive each as a fraction.")
    longest = max(logs, key=lambda log: len(log.time_s))
    for log in logs:
        least = _LEAST_ROWS if log is longest else 2
        if len(np.unique(log.time_s)) < least:
            raise InputError(f"{log.path} has fewer than {least} rows, too few to fit.\nGive a longer log.")
