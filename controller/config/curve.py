"""A cell parameter as a function of state of charge."""

from __future__ import annotations

from bisect import bisect_right
from itertools import pairwise
from typing import Any, ClassVar, Self

from pydantic import Field, field_validator, model_serializer, model_validator
from pydantic.json_schema import JsonSchemaValue

from controller.parsing.refusal import Refusal
from controller.parsing.schema import Model, Unit
from controller.parsing.units import exact_text, format_quantity, parse_number, parse_quantity

MAX_TABLE_POINTS = 2001


class Curve(Model):
    """A table, or a polynomial. A constant is a polynomial of one term."""

    unit: ClassVar[Unit]

    polynomial: tuple[float, ...] = Field((), max_length=20, description="In ascending powers of SOC.")
    soc: tuple[float, ...] = Field((), max_length=MAX_TABLE_POINTS, description="From 0 to 1, in order.")
    values: tuple[float, ...] = Field((), max_length=MAX_TABLE_POINTS, description="One for each `soc`.")

    def at(self, soc: float) -> float:
        """Linear between a table's points. Beyond the ends, the end's value."""
        if self.polynomial:
            soc, value = min(max(soc, 0.0), 1.0), 0.0
            for coefficient in reversed(self.polynomial):
                value = value * soc + coefficient
            return value
        above = bisect_right(self.soc, soc)
        if above in (0, len(self.soc)):
            return self.values[0 if above == 0 else -1]
        share = (soc - self.soc[above - 1]) / (self.soc[above] - self.soc[above - 1])
        return self.values[above - 1] + share * (self.values[above] - self.values[above - 1])

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, list):
            raise Refusal("a list alone does not say what its numbers are", _FORMS)
        return data if isinstance(data, dict) else {"polynomial": [cls.unit.parse(data)]}

    @classmethod
    def as_typed(cls, keys: JsonSchemaValue) -> JsonSchemaValue:
        for key_schema in keys["properties"].values():
            key_schema["items"] = {"type": ["number", "string"]}
        return {"anyOf": [cls.unit.json_schema(), keys | {"x-name": "curve"}]}

    @field_validator("polynomial", "soc", "values", mode="before")
    @classmethod
    def _numbers(cls, items: object, info: Any) -> object:
        """Inside a list the unit may be left out: it is then the base unit, or a fraction for SOC."""
        if not isinstance(items, list):
            return items
        unit = "%" if info.field_name == "soc" else cls.unit.symbol
        numbers = []
        for index, item in enumerate(items):
            try:
                has_unit = isinstance(item, str) and not item[-1:].isdigit()
                numbers.append(parse_quantity(item, unit) if has_unit else parse_number(item))
            except Refusal as refusal:
                raise Refusal(refusal.cause, refusal.hint, (index,)) from None
        return numbers

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if bool(self.polynomial) == bool(self.soc or self.values):
            raise Refusal("this needs either a polynomial or a table", _FORMS)
        if not self.polynomial:
            self._check_table()
        for soc in self.soc or [percent / 100 for percent in range(101)]:
            try:
                self.unit.check(self.at(soc))
            except Refusal as refusal:
                raise Refusal(f"at {format_quantity(soc, '%')} SOC, {refusal.cause}", refusal.hint) from None
        return self

    def _check_table(self) -> None:
        if len(self.soc) != len(self.values) or len(self.soc) < 2:
            raise Refusal(
                f"the table has {len(self.soc)} `soc` and {len(self.values)} `values`",
                "Give the same number of each, and at least two.",
            )
        for index, soc in enumerate(self.soc):
            if not 0 <= soc <= 1:
                raise Refusal(f"SOC {soc:g} is outside 0 to 1", "Write `0.2` or `20 %`.", ("soc", index))
        for index, (before, after) in enumerate(pairwise(self.soc), start=1):
            if after <= before:
                raise Refusal("`soc` must rise", "List the points from empty to full.", ("soc", index))

    @model_serializer
    def _as_written(self) -> str | dict[str, list[float]]:
        if len(self.polynomial) == 1:
            return exact_text(self.polynomial[0], self.unit.symbol)
        if self.polynomial:
            return {"polynomial": list(self.polynomial)}
        return {"soc": list(self.soc), "values": list(self.values)}


_FORMS = "Write one value, `{polynomial: [...]}` or `{soc: [...], values: [...]}`."


class VoltageCurve(Curve):
    unit = Unit("V", 0, 1000)


class ResistanceCurve(Curve):
    unit = Unit("Ohm", 1e-6, 1000)


class CapacitanceCurve(Curve):
    unit = Unit("F", 1e-6, 1e9)
