"""The net charge at each row: by the tester's own counter where it has one that fits the current."""

import numpy as np

from controller.logs.numbers import Floats
from controller.logs.table import Table

_BLOCKS = 200  # over which a counter and the current are compared
_MOST_ERROR = 0.3


def net_charge_Ah(table: Table) -> Floats:
    time_s, current_A = table.columns["time"], table.columns["current"]
    steps_s = np.diff(time_s)
    moved_Ah = (current_A[1:] + current_A[:-1]) * steps_s / 7200
    is_gap = steps_s > 5 * np.percentile(steps_s, 95)
    for name, counted_Ah in _counters(table).items():
        starts = np.arange(0, len(steps_s), len(steps_s) // _BLOCKS + 1)
        ours, theirs = (np.add.reduceat(np.where(is_gap, 0, each), starts) for each in (moved_Ah, counted_Ah))
        ratio = theirs @ ours / (ours @ ours) if ours.any() else 1.0
        if np.abs(theirs - ratio * ours).sum() > _MOST_ERROR * np.abs(ratio * ours).sum() or not ratio:
            continue
        heading = table.header.columns[name].heading
        if 0.8 < abs(ratio) < 1.25:
            signed_Ah = counted_Ah * np.sign(ratio)
            if abs(unseen_Ah := (signed_Ah - moved_Ah)[is_gap].sum()) > 0.002 * np.abs(counted_Ah).sum():
                table.notes.append(
                    f"`{heading}` moves by {unseen_Ah:.4g} Ah across gaps in the log, and was followed."
                )
            return np.concatenate([[0.0], np.cumsum(signed_Ah)])
        if table.header.columns[name].unit and not 1 / 20 < abs(ratio) < 20:
            cause = f"`{heading}` counts {abs(ratio):.3g} times what the current and the time give, so a unit is wrong"
            raise table.error(
                table.header.line, cause, "Settle it with `--unit current=`, `time=` or `counter=`."
            )
        table.notes.append(f"`{heading}` does not fit the current, and was not used.")
    unsure_Ah = np.abs(moved_Ah[is_gap]).sum()
    if unsure_Ah > 0.05 * np.abs(moved_Ah).sum():
        table.notes.append(
            f"{unsure_Ah:.4g} Ah falls in gaps of the log, where the current was taken to go straight on."
        )
    return np.concatenate([[0.0], np.cumsum(moved_Ah)])


def _counters(table: Table) -> dict[str, Floats]:
    """What each counter says of every interval."""
    filled = {}
    for name in ("counter", "charged", "discharged"):
        values = table.columns.get(name)
        if values is not None and (known := np.flatnonzero(~np.isnan(values))).size > len(values) / 2:
            filled[name] = np.interp(np.arange(len(values)), known, values[known])
    counters = {"counter": np.diff(filled["counter"])} if "counter" in filled else {}
    if "charged" in filled and "discharged" in filled:
        counters["charged"] = _rises(filled["charged"]) - _rises(filled["discharged"])
    return counters


def _rises(values: Floats) -> Floats:
    """Of a counter that starts again with each step or cycle."""
    values = np.abs(values)
    return np.where(values[1:] < 0.5 * values[:-1], values[1:], np.diff(values))
