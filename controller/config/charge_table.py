"""A data sheet's largest charging current, in bands of temperature and of state of charge (SOC).

It is read in steps, with no interpolation: a line between two rows would allow more than one of them does.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.parsing.refusal import KeyPath, Refusal
from controller.parsing.schema import Celsius, Model, OneOrMore, Range, Unit
from controller.parsing.units import format_quantity, parse_any

Span = tuple[float, float]  # the lowest and the highest value
_ANY_SOC = (0.0, 1.0)
_ROUNDING = 1 + 1e-9


class ChargeBand(Model):
    temperature_degC: Range[Celsius] = Field(
        alias="temperature",
        description="The band's lowest and highest temperature. Each band begins where another ends.",
    )
    current_A: OneOrMore[Annotated[float, Unit("A", 0, 1e4)]] = Field(
        alias="current",
        description="The largest set-point, or a list with one for each `up_to_soc`. It may be a C-rate, or 0 A.",
    )


class ChargeTable(Model):
    up_to_soc: tuple[Annotated[float, Unit("%", 0.001, 1)], ...] = Field(
        (),
        max_length=30,
        description="The SOC at which each column ends, rising to 100 %. Without it, the SOC does not matter.",
    )
    rows: tuple[ChargeBand, ...] = Field(
        min_length=1,
        max_length=50,
        description="One row for each band of temperature. No charge is allowed outside them.",
    )

    @model_validator(mode="after")
    def _columns_cover_the_charge(self) -> Self:
        for index, (before, soc) in enumerate(pairwise(self.up_to_soc), 1):
            if soc <= before:
                raise Refusal(
                    f"{format_quantity(soc, '%')} is not above the column before it",
                    "Write the columns from empty to full, and each row's currents in the same order.",
                    ("up_to_soc", index),
                )
        if self.up_to_soc and self.up_to_soc[-1] != 1:
            raise Refusal(
                f"the table says nothing of a cell above {format_quantity(self.up_to_soc[-1], '%')}",
                "Add `100 %`, and a current for it to each row.",
                ("up_to_soc",),
            )
        for index, row in enumerate(self.rows):
            if len(row.current_A) not in (1, len(self.up_to_soc)):
                raise Refusal(
                    f"this row has {len(row.current_A)} currents, and `up_to_soc` has {len(self.up_to_soc)}",
                    "Give one current, or one for each column of a list such as `up_to_soc: [80 %, 100 %]`.",
                    ("rows", index, "current"),
                )
        return self

    @model_validator(mode="after")
    def _rows_join_up(self) -> Self:
        """They may stand in any order, because each names its own band."""
        bands = sorted((row.temperature_degC, index) for index, row in enumerate(self.rows))
        for ((_, end_degC), _), ((start_degC, _), index) in pairwise(bands):
            if start_degC != end_degC:
                start, end = format_quantity(start_degC, "degC"), format_quantity(end_degC, "degC")
                raise Refusal(
                    f"this row begins at {start} and the one below it ends at {end}, so they "
                    + ("overlap" if start_degC < end_degC else "leave a gap"),
                    "Begin each row where another ends. Give a gap to the row with the lower current.",
                    ("rows", index, "temperature"),
                )
        if not self.largest_A:
            raise Refusal("this table allows no charge at all", "Give a row a current.", ("rows",))
        return self

    @property
    def largest_A(self) -> float:
        return max(max(row.current_A) for row in self.rows)

    @property
    def smallest_A(self) -> float:
        """Of the currents above zero."""
        return min(current_A for row in self.rows for current_A in row.current_A if current_A)

    @property
    def depends_on_soc(self) -> bool:
        return any(len(set(row.current_A)) > 1 for row in self.rows)

    def currents_A(self, temperature_degC: Span, soc: Span = _ANY_SOC) -> list[float]:
        """Every current that the table gives within these spans. An edge belongs to both of its bands."""
        (coldest_degC, warmest_degC), (low_soc, high_soc) = temperature_degC, soc
        edges = (-math.inf, *self.up_to_soc[:-1], math.inf)
        columns = [
            k for k, (start, end) in enumerate(pairwise(edges)) if start <= high_soc and low_soc <= end
        ]
        currents_A = [
            row.current_A[column if len(row.current_A) > 1 else 0]
            for row in self.rows
            if row.temperature_degC[0] <= warmest_degC and coldest_degC <= row.temperature_degC[1]
            for column in columns
        ]
        ends_degC = [degC for row in self.rows for degC in row.temperature_degC]
        is_inside = min(ends_degC) <= coldest_degC and warmest_degC <= max(ends_degC)
        return currents_A if is_inside else [*currents_A, 0.0]

    def check_within(self, limit_A: float, limit_degC: Span) -> None:
        """Refuses a row that allows what the cell's other limits forbid."""
        for index, row in enumerate(self.rows):
            at: KeyPath = ("charge_table", "rows", index)
            if max(row.current_A) > limit_A * _ROUNDING:
                raise Refusal(
                    f"{format_quantity(max(row.current_A), 'A')} is above `limits.charge_current`, "
                    f"which is {format_quantity(limit_A, 'A')}",
                    "Check both against the data sheet. The table can only lower that limit.",
                    (*at, "current"),
                )
            start_degC, end_degC = row.temperature_degC
            if max(row.current_A) and not (limit_degC[0] <= start_degC and end_degC <= limit_degC[1]):
                low, high = (format_quantity(degC, "degC") for degC in limit_degC)
                raise Refusal(
                    f"this row allows a charge outside `limits.temperature`, which is {low} to {high}",
                    "Are its numbers in kelvin or Fahrenheit? If not, narrow the row or widen that limit.",
                    (*at, "temperature"),
                )


def with_amperes(table: object, capacity_Ah: float) -> object:
    """The table as typed, with its C-rates in amperes. A wrong shape is left for the schema to refuse."""
    if not isinstance(table, dict) or not isinstance(table.get("rows"), list):
        return table

    def amperes(given: object, at: KeyPath) -> object:
        if isinstance(given, list):
            return [amperes(item, (*at, index)) for index, item in enumerate(given)]
        if str(given) == "0":  # which needs no unit
            return "0 A"
        try:
            value, unit = parse_any(given, ("A", "C"))
        except Refusal as refusal:
            raise Refusal(refusal.cause, refusal.hint, at) from None
        return f"{value * capacity_Ah:.12g} A" if unit == "C" else given

    rows = [
        row | {"current": amperes(row["current"], ("charge_table", "rows", index, "current"))}
        if isinstance(row, dict) and "current" in row
        else row
        for index, row in enumerate(table["rows"])
    ]
    return table | {"rows": rows}
