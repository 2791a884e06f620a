"""Recognises an anode half cell by its voltages."""

import numpy as np

from controller.logs import Log

# Against lithium or sodium, graphite, silicon and hard carbon work below 1 V, and are cycled down to near 0 V.
_ANODE_LOWEST_V, _ANODE_MEAN_V, _ANODE_HIGHEST_V = 0.35, 1.2, 3.7


def looks_like_an_anode(log: Log) -> bool:
    moved_Ah, voltage_V = np.abs(np.diff(log.net_Ah)), log.voltage_V[1:]
    if not moved_Ah.any():
        return False
    is_low = np.average(voltage_V, weights=moved_Ah) < _ANODE_MEAN_V and voltage_V.max() < _ANODE_HIGHEST_V
    # A nickel cell is as low on average. It passes no real share of its charge near 0 V, even if a reading fails.
    return bool(is_low and moved_Ah[np.abs(voltage_V) < _ANODE_LOWEST_V].sum() > 0.05 * moved_Ah.sum())
