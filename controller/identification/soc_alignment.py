"""Finds the capacity, and the SOC at each row of each log."""

from collections.abc import Sequence

import numpy as np

from controller.common.arrays import Floats
from controller.config.chemistry import TYPICAL_OHM_AH
from controller.errors import InputError
from controller.identification.circuit import OCV_KNOTS, SLOW_C, AlignedLog, SocTable
from controller.identification.equations import along
from controller.identification.global_fit import rough_ocv
from controller.identification.ratings import Ratings
from controller.logs import Log
from controller.recipe.loading import load_cell

_NEARLY_SOC = (
    0.06  # a log is taken to reach full charge if its first voltage agrees with that to within this SOC
)
_NEARLY_V = 0.005  # share of the voltage, for hysteresis and a rest cut short
_TYPICAL_NEARLY_SOC = 0.15  # against a curve that is only typical of the chemistry
_AT_REST = 0.02  # share of the highest current
_LEAST_SWING = 0.1  # share of the voltage, in a log that may be most of a cycle
_LEAST_SHARE = 0.05  # of the capacity, from which to scale up to the whole


def align_logs(
    logs: Sequence[Log], ratings: Ratings, socs: Sequence[float | None], capacity_Ah: float | None
) -> tuple[list[AlignedLog], list[str]]:
    """The log that moves the most charge gives the capacity. Its OCV curve then gives the other logs' starting SOC."""
    notes: list[str] = []
    swept_Ah = [_sweep(log)[0] for log in logs]
    lead = swept_Ah.index(max(swept_Ah))
    start = socs[lead] if socs[lead] is not None else _typical_start(logs[lead], ratings, notes)
    if np.abs(logs[lead].current_A).max() < 1e-9 or not swept_Ah[lead]:
        raise InputError(
            f"No current flows in {logs[lead].path}, so it says nothing of the cell.\nGive a log of a test."
        )
    capacity_Ah = capacity_Ah or _capacity_Ah(
        logs[lead], start, ratings, notes, is_never_full=start != socs[lead]
    )
    if start is None:
        start = _start_if_full(logs[lead], capacity_Ah)
    first = _record(logs[lead], start, capacity_Ah, notes)
    ocv_V = rough_ocv(first) if len(logs) > 1 else None
    records = []
    for index, (log, soc) in enumerate(zip(logs, socs, strict=True)):
        if ocv_V and index != lead:
            start = _start_by_voltage(log, capacity_Ah, ocv_V, notes) if soc is None else soc
            records.append(_record(log, start, capacity_Ah, notes))
        else:
            records.append(first)
    return records, notes


def _sweep(log: Log) -> tuple[float, int]:
    """The most charge moved in one direction, and the row where that sweep is fullest. A discharge is preferred."""
    net_Ah = log.net_Ah
    fallen_Ah, risen_Ah = np.maximum.accumulate(net_Ah) - net_Ah, net_Ah - np.minimum.accumulate(net_Ah)
    if fallen_Ah.max() < 0.7 * risen_Ah.max():
        return float(risen_Ah.max()), int(risen_Ah.argmax())
    return float(fallen_Ah.max()), int(net_Ah[: fallen_Ah.argmax() + 1].argmax())


def _start_if_full(log: Log, capacity_Ah: float) -> float:
    return 1 - float(log.net_Ah[_sweep(log)[1]]) / capacity_Ah


def _typical_start(log: Log, ratings: Ratings, notes: list[str]) -> float | None:
    """The starting SOC by a typical OCV curve, for a leading log that is never near full. Otherwise None."""
    typical = ratings.cell or (load_cell("nmc") if ratings.chemistry == "nmc" else None)
    model = typical and typical.model
    if not model or abs(log.current_A[0]) > _AT_REST * np.abs(log.current_A).max():
        return None
    ocv_V = SocTable(OCV_KNOTS, along(model.ocv_V, OCV_KNOTS))
    if log.voltage_V.max() >= ocv_V.at(np.array(1 - _TYPICAL_NEARLY_SOC)):
        return None
    start = float(np.interp(log.voltage_V[0], ocv_V.values, ocv_V.soc))
    notes.append(
        f"{log.path.name} is never near full. By a typical OCV it starts at {100 * start:.0f} %; "
        "give --soc if you know it."
    )
    return start


def _capacity_Ah(
    log: Log, start: float | None, ratings: Ratings, notes: list[str], *, is_never_full: bool
) -> float:
    moved_Ah, rated = _sweep(log)[0], ratings.cell
    if start is not None:
        ways = ((-log.net_Ah.min(), start), (log.net_Ah.max(), 1 - start))
        moved_Ah = (
            max(float(swept_Ah) / share for swept_Ah, share in ways if share >= _LEAST_SHARE) or moved_Ah
        )
    lowest = int(log.voltage_V.argmin())
    is_emptied = log.voltage_V[lowest] <= ratings.empty_V
    is_part = not is_emptied and np.ptp(log.voltage_V) < _LEAST_SWING * log.voltage_V.max()
    if not rated and (is_part or (is_never_full and not (is_emptied and log.net_Ah[lowest] < 0))):
        raise InputError(
            f"{log.path} covers too little of a cycle to show the capacity.\n"
            "Give --capacity and --soc, or add a log from full to empty."
        )
    is_gentle = abs(log.current_A[lowest]) <= SLOW_C * moved_Ah  # under load, the cutoff comes early
    if is_emptied and not (rated and moved_Ah < rated.capacity_Ah * (0.5 if is_gentle else 1)):
        if not is_gentle:
            notes.append(
                "The capacity is that under load. A slow discharge, such as the `ocv` recipe, would find more."
            )
        return moved_Ah
    if rated and rated.capacity_Ah > moved_Ah:
        notes.append(
            "No log runs slowly from full to empty, so the capacity is the rated one; --capacity gives another."
        )
        return rated.capacity_Ah
    notes.append(
        f"No log empties the cell, so it may hold more than {moved_Ah:.3g} Ah. Give --capacity if you know it."
    )
    return moved_Ah


def _start_by_voltage(log: Log, capacity_Ah: float, ocv_V: SocTable, notes: list[str]) -> float:
    if_full, drop_V = _start_if_full(log, capacity_Ah), log.current_A[0] * _resistance_Ohm(log, capacity_Ah)
    rested_V = log.voltage_V[0] - drop_V
    low_V, high_V = ocv_V.at(if_full + np.array([-_NEARLY_SOC, _NEARLY_SOC]))
    slack_V = _NEARLY_V * rested_V + abs(drop_V)
    if low_V - slack_V <= rested_V and (rested_V <= high_V + slack_V or if_full > 1 - _NEARLY_SOC):
        return if_full
    start = float(np.interp(rested_V, ocv_V.values, ocv_V.soc))
    uncertainty = np.ptp(np.interp([rested_V - slack_V, rested_V + slack_V], ocv_V.values, ocv_V.soc)) / 2
    notes.append(
        f"By its first voltage, {log.path.name} starts at {100 * start:.0f} ± {max(100 * uncertainty, 1):.0f} %; "
        "give --soc if you know it."
    )
    return start


def _resistance_Ohm(log: Log, capacity_Ah: float) -> float:
    """A rough resistance, from the largest current steps, each taken over two rows."""
    step_A, step_V = (values[2:] - values[:-2] for values in (log.current_A, log.voltage_V))
    large = np.abs(step_A) > capacity_Ah / 5
    return float(np.median(step_V[large] / step_A[large])) if large.any() else TYPICAL_OHM_AH / capacity_Ah


def _record(log: Log, start: float, capacity_Ah: float, notes: list[str]) -> AlignedLog:
    soc = start + log.net_Ah / capacity_Ah
    if np.mean(np.abs(soc - 0.5) <= 0.55) < 0.5 or np.count_nonzero(np.abs(soc - 0.5) <= 0.5) < 2:
        raise InputError(
            f"From {100 * start:.0f} % of {capacity_Ah:.3g} Ah, {log.path} would run between {100 * soc.min():.0f} and "
            f"{100 * soc.max():.0f} % SOC.\nCheck --soc and --capacity, and that all logs are of one cell."
        )
    if np.abs(log.current_A).max() <= SLOW_C * capacity_Ah:
        soc = _close_round_trip(log, soc, notes)
    return AlignedLog(log, soc, capacity_Ah)


def _close_round_trip(log: Log, soc: Floats, notes: list[str]) -> Floats:
    """Scales a slow charge to match its discharge, because a small current offset would look like hysteresis."""
    empty = int(soc.argmin())
    full, back = int(soc[: empty + 1].argmax()), empty + int(soc[empty:].argmax())
    out, home = soc[full] - soc[empty], soc[back] - soc[empty]
    if min(out, home) < 0.5 or abs(out - home) < 0.02 or log.voltage_V[empty:].max() < log.voltage_V[full]:
        return soc
    notes.append(
        f"{log.path.name} charges back to its first voltage with {100 * home / out:.0f} % of the discharged amount. "
        "The charge was scaled to fit, so the hysteresis is rough."
    )
    return np.concatenate([soc[:empty], soc[empty] + (soc[empty:] - soc[empty]) * out / home])
