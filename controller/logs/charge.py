"""The net charge at each row: by the tester's own counter where it has one that fits the current."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.logs.table import LogColumns
from controller.parsing.refusal import quote

_BLOCKS = 200  # over which a counter and the current are compared
_MOST_ERROR = 0.3
_NOISE_AH = 1e-4  # less charge than this, as in a rest, is too little to check the units


def net_charge_Ah(table: LogColumns) -> Floats:
    current_A, steps_s = table.columns["current"], np.diff(table.columns["time"])
    moved_Ah = (current_A[1:] + current_A[:-1]) * steps_s / 7200
    is_gap = steps_s > 5 * np.percentile(steps_s, 95)
    is_unseen = is_gap | ((current_A[1:] == 0) & (current_A[:-1] == 0))
    refusals = []
    for name, readings in _counters(table, moved_Ah):
        column = table.header.columns[name]
        heading, fits = quote(column.heading), [_fit(reading, moved_Ah, is_unseen) for reading in readings]
        best = int(len(fits) > 1 and fits[1][0] < fits[0][0] / 2)
        (error, ratio), counted_Ah = fits[best], readings[best]
        if error < _MOST_ERROR and 0.8 < abs(ratio) < 1.25 and (column.unit or moved_Ah.any()):
            counted_Ah = counted_Ah * np.sign(ratio)
            unseen_Ah = (counted_Ah - moved_Ah)[is_unseen].sum()
            if abs(unseen_Ah) > 0.002 * np.abs(counted_Ah).sum():
                table.notes.append(
                    f"{heading} moves by {unseen_Ah:.4g} Ah across gaps in the log, and was followed."
                )
            if abs(abs(ratio) - 1) > 0.03:
                table.notes.append(
                    f"{heading} counts {abs(ratio):.3g} times what the current gives, and was followed."
                )
            return np.concatenate([[0.0], np.cumsum(counted_Ah)])
        is_telling = max(np.abs(moved_Ah).sum(), np.abs(counted_Ah).sum()) > _NOISE_AH
        if error < _MOST_ERROR and column.unit and is_telling and not 1 / 20 < abs(ratio) < 20:
            cause = f"{heading} counts {abs(ratio):.3g} times what the current and the time give, so a unit is wrong"
            raise table.error(
                table.header.line, cause, "Settle it with `--unit current=`, `time=` or `counter=`."
            )
        refusals.append(f"{heading} does not fit the current, and was not used.")
    table.notes += refusals
    unsure_Ah = np.abs(moved_Ah[is_gap]).sum()
    if unsure_Ah > 0.05 * np.abs(moved_Ah).sum():
        table.notes.append(
            f"{unsure_Ah:.4g} Ah falls in gaps of the log, where the current was taken to go straight on."
        )
    return np.concatenate([[0.0], np.cumsum(moved_Ah)])


def _fit(counted_Ah: Floats, moved_Ah: Floats, is_unseen: NDArray[np.bool_]) -> tuple[float, float]:
    """The relative error of `counted = ratio * moved`, and the ratio."""
    starts = np.arange(0, len(moved_Ah), len(moved_Ah) // _BLOCKS + 1)
    ours, theirs = (
        np.add.reduceat(np.where(is_unseen, 0, charge_Ah), starts) for charge_Ah in (moved_Ah, counted_Ah)
    )
    if not ours @ ours:
        return (np.inf if theirs.any() else 0.0), 1.0
    ratio = theirs @ ours / (ours @ ours)
    return (np.abs(theirs - ratio * ours).sum() / np.abs(ratio * ours).sum() if ratio else np.inf), ratio


def _counters(table: LogColumns, moved_Ah: Floats) -> Iterator[tuple[str, list[Floats]]]:
    """Each counter's charge per interval. A counter that may be unsigned is also read with the current's sign."""
    if (values := _filled(table, "counter")) is not None:
        size_A = np.abs(table.columns["current"])
        reach_Ah = 2 * np.maximum(size_A[1:], size_A[:-1]) * np.diff(table.columns["time"]) / 3600
        counted_Ah = np.diff(values)
        # A reset is a jump to about zero that is larger than the current or the counter's resolution can explain.
        digit_Ah = np.abs(counted_Ah).min(where=counted_Ah != 0, initial=np.inf)
        is_reset = (np.abs(values[1:]) <= reach_Ah) & (np.abs(counted_Ah) > reach_Ah + 2 * digit_Ah)
        was_growing = np.append(False, np.diff(np.abs(values))[:-1] > 0)
        is_reset |= was_growing & (values[1:] == 0) & (size_A[1:] == 0)
        counted_Ah[is_reset] = values[1:][is_reset]
        if values.min() < 0:
            yield "counter", [counted_Ah]
        else:
            later_A = table.columns["current"][1:]
            yield "counter", [counted_Ah, _rises(values) * np.sign(np.where(later_A, later_A, moved_Ah))]
    charged, discharged = _filled(table, "charged"), _filled(table, "discharged")
    if charged is not None and discharged is not None:
        yield "charged", [_rises(charged) - _rises(discharged)]


def _filled(table: LogColumns, name: str) -> Floats | None:
    values = table.columns.get(name)
    if values is None or not (known := ~np.isnan(values)).sum() > len(values) / 2:
        return None
    return values if known.all() else np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def _rises(values: Floats) -> Floats:
    """The increments of a counter that is reset at each step or cycle."""
    values = np.abs(values)
    return np.where(values[1:] < 0.9 * values[:-1], values[1:], np.diff(values))
