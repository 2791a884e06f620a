"""A guess of the current that flowed before the first reading, which has left a voltage on the slow RC pairs.

A cell that is first seen at rest is taken to have rested. One that is first seen under load is taken to have carried
a load like the one that follows, so the guess improves as that is seen.
"""

_AT_REST_C = 0.02
_STD_C = 0.1
_FIRST_MOST_C = 0.5  # a higher current is unlikely to have lasted
_FIRST_COUNTS_S = 60.0  # the first reading counts as much as this much of what follows
_FOLLOWED_S = 900.0


class EarlierLoad:
    def __init__(self, first_A: float, one_C_A: float) -> None:
        self.is_followed = abs(first_A) > _AT_REST_C * one_C_A
        self.std_A = _STD_C * one_C_A
        held_A = min(max(first_A, -_FIRST_MOST_C * one_C_A), _FIRST_MOST_C * one_C_A)
        self._time_s, self._charge_As = _FIRST_COUNTS_S, _FIRST_COUNTS_S * held_A

    @property
    def mean_A(self) -> float:
        return self._charge_As / self._time_s

    def follow(self, elapsed_s: float, charge_As: float) -> float:
        """Returns the change of `mean_A`."""
        before_A = self.mean_A
        self.is_followed = self._time_s + elapsed_s < _FOLLOWED_S
        if self.is_followed:
            self._time_s, self._charge_As = self._time_s + elapsed_s, self._charge_As + charge_As
        return self.mean_A - before_A
