"""The bench file's `mismatch`: how the simulated cells differ. The controller is never told."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from controller.parsing.schema import Model, OneOrMore, Unit

# The golden ratio shuffles the cells within a spread, so that neither end of the string is special.
_GOLDEN = 0.6180339887


Shares = Annotated[OneOrMore[Annotated[float, Unit("%", 0, 10)]], Field(max_length=24)]


class Mismatch(Model):
    """One value is the spread from the lowest cell to the highest; a list gives each cell's own.

    A single cell has no spread, so there the one value is the cell's own.
    """

    capacity: Shares = Field(
        (0.0,), description="The cells' capacities: one spread, or a list of shares of the model's capacity."
    )
    resistance: Shares = Field(
        (0.0,),
        description="The cells' resistances: one spread, or a list of shares of the model's resistance.",
    )
    self_discharge: Shares = Field(
        (0.0,), description="The SOC that each cell loses in a day. A single value is that of the worst cell."
    )

    def recounted(self, stated: int, count: int) -> Mismatch:
        """For `count` cells, where it was written for `stated`. A spread must not be read as a cell's own share."""
        if count == stated or 1 not in (stated, count):
            return self
        own = self.each(1)[0] if stated == 1 else (1.0, 1.0, self.self_discharge[0])
        return self.model_copy(
            update={key: (value,) * count for (key, _), value in zip(self, own, strict=True)}
        )

    def each(self, cells: int) -> list[tuple[float, float, float]]:
        """Each cell's share of the model's capacity and resistance, and its loss in a day."""
        if cells == 1:
            return [(self.capacity[0] or 1.0, self.resistance[0] or 1.0, self.self_discharge[0])]
        order = sorted(range(cells), key=lambda k: k * _GOLDEN % 1)
        places = [order.index(k) / (cells - 1) for k in range(cells)]

        def values(given: tuple[float, ...], middle: float, slope: float) -> list[float]:
            return list(given) if len(given) > 1 else [middle + slope * given[0] * (x - 0.5) for x in places]

        worst = self.self_discharge[0]
        columns = (
            values(self.capacity, 1, 1),
            values(self.resistance, 1, -1),
            values(self.self_discharge, worst / 2, -1),
        )
        return list(zip(*columns, strict=True))
