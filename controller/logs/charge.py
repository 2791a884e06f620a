"""The net charge at each row: by the tester's own counter where it fits the current and is the finer of the two."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.logs.table import LogColumns
from controller.parsing.refusal import quote

_BLOCKS = 200  # over which a counter and the current are compared
_MOST_ERROR = 0.3
_NOISE_AH = 1e-4  # less charge than this, as in a rest, is too little to check the units
_DIGITS_PER_BLOCK = 10  # of a coarse counter, so that its rounding does not look like a misfit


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
        rounding = _rounding_share(current_A)
        is_in_scale = min(0.8, 0.98 - rounding) < abs(ratio) < max(1.25, 1.02 + rounding)
        if error < _MOST_ERROR and is_in_scale and (column.unit or moved_Ah.any()):
            counted_Ah = counted_Ah * np.sign(ratio)
            if digit_Ah := _coarse_digit_Ah(counted_Ah, moved_Ah):
                if (refined_Ah := _refined(counted_Ah, moved_Ah, digit_Ah, is_unseen)) is None:
                    table.notes.append(
                        f"{heading} counts in steps of {digit_Ah:.2g} Ah, so the finer current was integrated."
                    )
                    return np.concatenate([[0.0], np.cumsum(moved_Ah)])
                counted_Ah, ratio = refined_Ah, np.abs(refined_Ah).sum() / np.abs(moved_Ah).sum()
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


def counter_ratio(table: LogColumns) -> float | None:
    """How many times the integral of the current a counter with a known unit counts. The signs need not be settled."""
    size_A, steps = np.abs(table.columns["current"]), np.diff(table.columns["time"])
    is_steady = (steps > 0) & (size_A[1:] > 0) & (np.abs(np.diff(size_A)) < 0.1 * size_A[1:])
    for names in (["counter"], ["charged", "discharged"]):
        counters = [_filled(table, name) for name in names]
        known = [values for values in counters if values is not None]
        if len(known) == len(names) and all(table.header.columns[name].unit for name in names):
            sizes = np.abs(known)
            is_used = is_steady & (sizes[:, 1:] >= 0.5 * sizes[:, :-1]).all(axis=0)  # a reset is left out
            if is_used.any():
                counted_Ah = np.abs(np.diff(known))[:, is_used].sum()
                return float(counted_Ah * 3600 / (size_A[1:] * steps)[is_used].sum())
    return None


def _rounding_share(current_A: Floats) -> float:
    """The largest share by which rounding to the decimals written can have changed the mean current."""
    sample_A = np.abs(current_A[:: len(current_A) // 5000 + 1])
    if (sample_A := sample_A[sample_A > 0]).size:
        for decimals in range(2, 10):
            if np.allclose(sample_A, sample_A.round(decimals), rtol=1e-6, atol=0):
                return float(0.5 * 10.0**-decimals / sample_A.mean())
    return 0.0


def _coarse_digit_Ah(counted_Ah: Floats, moved_Ah: Floats) -> float:
    """The counter's resolution if it often stands still while charge flows; otherwise 0."""
    is_still, sizes_Ah = counted_Ah == 0, np.abs(moved_Ah)
    if is_still.all() or sizes_Ah.sum(where=is_still) <= 0.2 * sizes_Ah.sum():
        return 0.0
    return float(np.abs(counted_Ah).min(where=~is_still, initial=np.inf))


def _refined(
    counted_Ah: Floats, moved_Ah: Floats, digit_Ah: float, is_unseen: NDArray[np.bool_]
) -> Floats | None:
    """A coarse counter's total for each step, spread over the rows as the current says.

    None if the current gives those totals to within the counter's rounding, and so is the finer of the two.
    """
    starts = np.flatnonzero(np.diff(np.where(is_unseen, 0, np.sign(moved_Ah)), prepend=2))
    ours, theirs = np.add.reduceat(moved_Ah, starts), np.add.reduceat(counted_Ah, starts)
    misfits = np.abs(theirs - ours)[(ours != 0) | (theirs != 0)] / digit_Ah
    if misfits.mean() <= 1 and misfits.max() <= 3:
        return None
    scales = np.divide(theirs, ours, out=np.zeros(len(ours)), where=ours != 0)
    scale = np.repeat(scales, np.diff(starts, append=len(moved_Ah)))
    return np.where(is_unseen, counted_Ah, scale * moved_Ah)


def _fit(counted_Ah: Floats, moved_Ah: Floats, is_unseen: NDArray[np.bool_]) -> tuple[float, float]:
    """The relative error of `counted = ratio * moved`, and the ratio."""
    blocks = _BLOCKS
    if digit_Ah := _coarse_digit_Ah(counted_Ah, moved_Ah):
        blocks = int(np.clip(np.abs(counted_Ah).sum() / digit_Ah / _DIGITS_PER_BLOCK, 4, _BLOCKS))
    starts = np.arange(0, len(moved_Ah), len(moved_Ah) // blocks + 1)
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
