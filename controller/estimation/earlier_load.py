"""A guess of the current that flowed before the first reading, which has left a voltage on the slow RC pairs.

A cell that is first seen at rest is taken to have rested. One that is first seen under load is taken to have carried
the load of the next few minutes. How far the later load departs from that shows how poor the guess may be.
"""

_AT_REST_C = 0.02
_STD_C = 0.1
_FIRST_MOST_C = 0.5  # a higher current is unlikely to have lasted
_FIRST_COUNTS_S = 60.0  # the first reading counts as much as this much of what follows
_GUESSED_FROM_S, _FOLLOWED_S = 200.0, 900.0


class EarlierLoad:
    def __init__(self, first_A: float, one_C_A: float) -> None:
        self.is_followed = abs(first_A) > _AT_REST_C * one_C_A
        self.mean_A = min(max(first_A, -_FIRST_MOST_C * one_C_A), _FIRST_MOST_C * one_C_A)
        self.std_A, self.departure_A = _STD_C * one_C_A, 0.0
        self._time_s, self._charge_As = _FIRST_COUNTS_S, _FIRST_COUNTS_S * self.mean_A

    def follow(self, elapsed_s: float, charge_As: float) -> float:
        """Returns the change of `mean_A`."""
        self._time_s, self._charge_As = self._time_s + elapsed_s, self._charge_As + charge_As
        self.is_followed = self._time_s < _FOLLOWED_S
        change_A = self._charge_As / self._time_s - self.mean_A
        if self._time_s > _GUESSED_FROM_S:
            self.departure_A = abs(change_A) if self.is_followed else self.departure_A
            return 0.0
        self.mean_A += change_A
        return change_A
