"""Fewer points for a plot, with every peak kept."""

import numpy as np

from controller.common.arrays import Floats


def thin(x: Floats, y: Floats, most: int = 6000) -> tuple[Floats, Floats]:
    """Keeps the first and last rows, and the lowest and highest of each block of rows, in their order."""
    if len(y) <= most:
        return x, y
    size = -(-len(y) // (most // 2 - 1))
    runs = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    missing, starts = np.isnan(runs), np.arange(0, runs.size, size)
    lowest, highest = np.where(missing, np.inf, runs).argmin(1), np.where(missing, -np.inf, runs).argmax(1)
    kept = np.unique(np.r_[0, starts + lowest, starts + highest, len(y)].clip(0, len(y) - 1))
    return x[kept], y[kept]
