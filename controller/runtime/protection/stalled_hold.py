"""Finds a hold at the top of the charge whose current has stopped falling, as into a cell with an internal short."""

WINDOW_S = 1800.0
_WINDOWS = 2  # in a row, because a cell that warms up takes more current for a while
_MIN_FALL = 0.05  # of the current, in one window


class StalledHoldWatch:
    def __init__(self) -> None:
        self._began_s: float | None = None
        self._began_As = 0.0
        self._means_A: list[float] = []

    def is_stalled(self, time_s: float, net_As: float, is_holding: bool) -> bool:
        """Each window's mean current is taken from the charge, so noise and ripple do not matter."""
        if not is_holding:
            self._began_s = None
            return False
        if self._began_s is None:
            self._began_s, self._began_As, self._means_A = time_s, net_As, []
        if time_s - self._began_s < WINDOW_S:
            return False
        self._means_A.append((net_As - self._began_As) / (time_s - self._began_s))
        self._began_s, self._began_As = time_s, net_As
        recent_A = self._means_A = self._means_A[-_WINDOWS - 1 :]
        return len(recent_A) > _WINDOWS and recent_A[-1] > recent_A[0] * (1 - _MIN_FALL) ** _WINDOWS
