"""A Kalman filter's covariance. Its algebra is in C, where it costs a tenth of what lists do."""

from collections.abc import Sequence

from controller.core import ffi, lib


class Covariance:
    def __init__(self, rows: Sequence[Sequence[float]]) -> None:
        self.size = size = len(rows)
        self._p = ffi.new(f"double[{size * size}]", [float(entry) for row in rows for entry in row])
        self._cross = ffi.new(f"double[{size}]")

    @property
    def first(self) -> float:
        """The first state's variance."""
        variance: float = self._p[0]
        return variance

    def row(self, index: int) -> list[float]:
        """One state's covariance with each state. A negative index counts from the last."""
        row: list[float] = ffi.unpack(self._p + index % self.size * self.size, self.size)
        return row

    def rows(self) -> list[list[float]]:
        return [self.row(index) for index in range(self.size)]

    def spread(self, decays: list[float], coupling: float, noises: list[float]) -> None:
        """A prediction. `coupling` carries the last state into the first, whose decay is 1."""
        assert len(decays) == len(noises) == self.size
        lib.covariance_spread(self._p, self.size, decays, coupling, noises)

    def cross(self, slopes: list[float]) -> tuple[list[float], float]:
        """For a reading with these slopes: its covariance with each state, and its own variance."""
        assert len(slopes) == self.size
        variance = lib.covariance_cross(self._p, self.size, slopes, self._cross)
        return ffi.unpack(self._cross, self.size), variance

    def absorb(self, variance: float) -> None:
        """The reading last given to `cross`, whose `variance` now has its noise in."""
        lib.covariance_absorb(self._p, self.size, self._cross, variance)
