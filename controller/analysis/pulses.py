"""The resistance at each step from rest to a steady current, and the state of charge (SOC) at which it was measured."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.analysis.resistance import LATE_S, resistances
from controller.common.arrays import Floats
from controller.logs import Log

_RESTING = 0.05  # of the pulse's current
_SETTLING = 0.1  # of the same
_LATEST_FIRST_ROW_S = 30.0  # a later row shows mostly the change of the open-circuit voltage
_LEAST_WINDOW = 0.15  # of the highest voltage; a log with a narrower window has not gone from full to empty
_WHOLE_SWEEP = 0.8  # of the log's window of voltage


@dataclass(frozen=True)
class Pulse:
    time_s: float
    current_A: float
    soc: float | None  # None if it is not known
    length_s: float  # how long after the step `resistance_Ohm` was read
    resistance_Ohm: float | None  # None if the pulse was shorter, or no row falls near then
    first_row_s: float | None = None  # how long after the step the first row came
    first_row_Ohm: float | None = None

    @property
    def direction(self) -> Literal["charge", "discharge"]:
        return "charge" if self.current_A > 0 else "discharge"


def pulses(log: Log, soc: Floats | None) -> list[Pulse]:
    """`soc` is for each row, and is NaN where it is not known."""
    found = []
    for edge in resistances(log):
        if abs(edge.from_A) > _RESTING * abs(edge.to_A) or edge.within_s > _LATEST_FIRST_ROW_S:
            continue
        before = max(int(np.searchsorted(log.time_s, edge.time_s)) - 1, 0)
        # The first row may fall while the current still rises.
        settled_A = float(
            log.current_A[min(int(np.searchsorted(log.time_s, edge.time_s, "right")), len(log.time_s) - 1)]
        )
        current_A = settled_A if abs(settled_A / edge.to_A - 1) < _SETTLING else edge.to_A
        known = float(soc[before]) if soc is not None and np.isfinite(soc[before]) else None
        found.append(
            Pulse(
                edge.time_s,
                current_A,
                known,
                LATE_S,
                edge.resistance_10s_Ohm,
                edge.within_s,
                edge.resistance_Ohm,
            )
        )
    return found


def counted_soc(log: Log, spans: list[tuple[int, int, int]], rated_Ah: float | None) -> Floats | None:
    """The SOC of each row, counted down from 1 at the fullest point. Without `rated_Ah`, the emptiest is 0.

    A cycle that sweeps the whole window of voltage is counted alone, because the count drifts over many cycles.
    """
    window_V, range_Ah = np.ptp(log.voltage_V), np.ptp(log.net_Ah)
    if not range_Ah or (not rated_Ah and window_V < _LEAST_WINDOW * np.abs(log.voltage_V).max()):
        return None
    soc: Floats = 1 - (log.net_Ah.max() - log.net_Ah) / (rated_Ah or range_Ah)
    cycles = [slice(first, last + 1) for _, first, last in spans]
    largest_Ah = max((np.ptp(log.net_Ah[rows]) for rows in cycles), default=0)
    for rows in cycles:
        net_Ah = log.net_Ah[rows]
        if np.ptp(log.voltage_V[rows]) >= _WHOLE_SWEEP * window_V and np.ptp(net_Ah) > largest_Ah / 2:
            soc[rows] = 1 - (net_Ah.max() - net_Ah) / (rated_Ah or np.ptp(net_Ah))
    return soc
