"""The Kalman filter's state, as a checkpoint holds it."""

from typing import NotRequired, TypedDict

from controller.common.matrices import Matrix
from controller.estimation.interface import check_size

ERROR_STATES = 6  # in the state vector, after the SOC and the pairs
FIRST_RELEASE_STATES = 4  # its checkpoints have only the last four


class EkfState(TypedDict):
    x: list[float]  # the state vector
    p: list[list[float]]  # its covariance; empty before the first reading
    driven_V: list[float]
    load_A: float
    bounds: NotRequired[list[float]]


def with_later_states(x: list[float], p: Matrix) -> tuple[list[float], Matrix]:
    """A state of the first release, with the error states that it lacked. Their variance grows as charge moves."""

    def widened(row: list[float]) -> list[float]:
        missing = [0.0] * (ERROR_STATES - FIRST_RELEASE_STATES)
        return [*row[:-FIRST_RELEASE_STATES], *missing, *row[-FIRST_RELEASE_STATES:]]

    if p:
        check_size(len(x), p, *p)
        p = [widened(list(column)) for column in zip(*map(widened, p), strict=True)]
    return widened(x), p
