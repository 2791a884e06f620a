"""What one cell on one bench allows a recipe to ask for, and which file sets each bound."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.parsing.document import Document
from controller.parsing.refusal import Refusal
from controller.parsing.schema import AnyModel, TripLimits
from controller.parsing.units import format_quantity
from controller.plan import Limits, Shift
from controller.recipe.schema import Recipe
from controller.recipe.terms import NAMED_VOLTAGES, Amount

_ROUNDING = 1e-9
# Each trip level: its key, its place in a pair, whether it bounds from above (+1) or below, and its unit.
_LEVELS: dict[str, tuple[str, tuple[int, ...], int, str]] = {
    "min_voltage_V": ("voltage", (0,), -1, "V"),
    "max_voltage_V": ("voltage", (1,), +1, "V"),
    "charge_current_A": ("charge_current", (), +1, "A"),
    "discharge_current_A": ("discharge_current", (), +1, "A"),
    "min_temperature_degC": ("temperature", (0,), -1, "degC"),
    "max_temperature_degC": ("temperature", (1,), +1, "degC"),
}


@dataclass(frozen=True)
class Loaded(Generic[AnyModel]):
    model: AnyModel
    document: Document


@dataclass(frozen=True)
class _Bound:
    value: float
    unit: str
    owner: str
    place: str

    def __str__(self) -> str:
        return f"{self.owner} of {format_quantity(self.value, self.unit)} ({self.place})"


class Envelope:
    """Turns a recipe's amounts into numbers for the whole string, and refuses those out of bounds."""

    def __init__(self, bench: Loaded[Bench], cell: Loaded[Cell], recipes: Sequence[Loaded[Recipe]]) -> None:
        """`recipes` are the recipe and those that it includes. The limits of each hold for the whole run."""
        self.bench, self.cell = bench.model, cell.model
        self.capacity_Ah = cell.model.capacity_Ah  # of a C-rate, and of a percentage of charge
        self._bench_document, self._cell_document = bench.document, cell.document
        self._headroom_V = self.bench.headroom.voltage_V * self.bench.cells
        for recipe in recipes:
            self._check_chemistry(recipe)
        self._check_reach()
        of_cell = _bounds(self.cell.limits, self.bench.cells, "this cell's limit", cell.document)
        of_bench = _bounds(self.bench.limits, 1, "the bench's limit", bench.document)
        of_recipes = [self._recipe_bounds(recipe, of_cell) for recipe in recipes]
        self._bounds = {
            name: min(
                (b[name] for b in (of_cell, of_bench, *of_recipes) if name in b), key=lambda b: side * b.value
            )
            for name, (_, _, side, _) in _LEVELS.items()
        }
        self.limits = Limits(**{name: bound.value for name, bound in self._bounds.items()})
        self.lowest_V = _rounded(self.limits.min_voltage_V + self._headroom_V)
        self.highest_V = _rounded(self.limits.max_voltage_V - self._headroom_V)
        self.floor_V = _rounded(self.limits.min_voltage_V + self._headroom_V * 2 / 3)
        self.ceiling_V = _rounded(self.limits.max_voltage_V - self._headroom_V * 2 / 3)
        self._check_room(recipes[0].document, "voltage", "V", self.end_V(-1) < self.end_V(+1))
        warm_enough = self.limits.min_temperature_degC < self.limits.max_temperature_degC
        self._check_room(recipes[0].document, "temperature", "degC", warm_enough)

    def for_capacity(self, capacity_Ah: float) -> Envelope:
        """The limits stay on the cell's rating. A capacity that only the run will tell is taken as that too."""
        if math.isnan(capacity_Ah) or math.isclose(capacity_Ah, self.capacity_Ah, rel_tol=1e-12):
            return self
        envelope = copy.copy(self)
        envelope.capacity_Ah = capacity_Ah
        return envelope

    def end_V(self, direction: int) -> float:
        """Where a charge (+1) or a discharge (-1) ends unless it says otherwise."""
        return self._named_V(end_name(direction))

    def largest_A(self, direction: int) -> float:
        """The magnitude of the largest set-point."""
        limit, rating = self._current_bounds(direction)
        return _rounded(min(rating.value, limit.value * (1 - self.bench.headroom.current)))

    def least_A(self, direction: int) -> float:
        return self.bench.stage.min_current_A if direction > 0 else 0.0

    def volts(self, amount: Amount) -> float:
        if amount.unit in NAMED_VOLTAGES:
            return self._named_V(amount.unit)
        if amount.unit == "V" and self.bench.cells > 1:
            raise Refusal(
                f"with {self.bench.cells} cells in series, `{amount.text}` could mean one cell or the pack",
                f"Write `{amount.text}/cell` or `{amount.text}/pack`.",
            )
        return _rounded(amount.value * (self.bench.cells if amount.unit == "V/cell" else 1))

    def shifts(self, unit: str) -> Shift:
        """Of a voltage written with this unit or name."""
        follows = self.cell.compensation_V_per_K and unit in ("charge_voltage", "float_voltage")
        return (Shift.NONE if unit == "V/pack" else Shift.PER_CELL) | (
            Shift.COMPENSATED if follows else Shift.NONE
        )

    def check_able(self, direction: int, mode: str = "current") -> None:
        """Refuses what no stage of this bench can do. `mode` is `current`, `resistor` or `supply`."""
        stage, discharger = self.bench.stage, self.bench.discharger
        verb, place = (
            "charge" if direction > 0 else "discharge",
            self._bench_document.mark(("stage", "type")).place,
        )
        if self.bench.monitor and mode != "supply":
            raise Refusal(
                f"the bench {self.bench.name} only measures, so it cannot {verb} ({place})",
                "Run the recipe `monitor` on it, or choose another with --bench.",
            )
        if not self.largest_A(direction):
            hint = "Choose another with --bench."
            if self.bench.instruments and not self.bench.instruments.smu:
                role = "supply" if direction > 0 else "load"
                hint = f"That takes `instruments.{role}` and a `stage.{verb}_current` in its file, or another --bench."
            raise Refusal(f"the bench {self.bench.name} cannot {verb} ({place})", hint)
        supplies_load = stage.capabilities.supplies_load
        if direction < 0 and discharger and not discharger.kind.regulates_current:
            possible = "resistor"
        elif supplies_load and not discharger:
            possible = "supply"
        else:
            possible = "current"
        if mode != possible and not (mode == "supply" and supplies_load):
            hints = {
                "supply": f"It only feeds a load: write `supply: {format_quantity(stage.bus_V, 'V')}`.",
                "resistor": f"It has only a resistor: write `discharge: {self.resistor_text}`.",
                "current": "That takes a bench such as `standby`.",
            }
            raise Refusal(f"the bench {self.bench.name} cannot {verb} in this way ({place})", hints[possible])

    @property
    def resistor_text(self) -> str:
        return format_quantity(self.bench.discharger.resistance_Ohm, "Ohm") if self.bench.discharger else ""

    def amperes(self, amount: Amount) -> float:
        return _rounded(amount.value * (self.capacity_Ah if amount.unit == "C" else 1))

    def setpoint_A(self, amount: Amount, direction: int) -> float:
        """The magnitude of a current set-point, cut or refused if it is too large."""
        self.check_able(direction)
        current_A, least_A = self.amperes(amount), self.least_A(direction)
        if current_A < least_A:
            raise Refusal(
                f"{amount.text} is below this bench's minimum charge current",
                f"Charge at {format_quantity(least_A, 'A')} or more.",
            )
        if amount.or_less:
            return min(current_A, self.largest_A(direction))
        shown = format_quantity(current_A, "A")
        what = f"{amount.text} ({shown})" if amount.unit == "C" else shown
        self.check_current(current_A, direction, what, f", or write `{amount.text} or less`")
        return current_A

    def check_current(self, current_A: float, direction: int, what: str, other_way: str = "") -> None:
        largest_A = self.largest_A(direction)
        if current_A <= largest_A + _ROUNDING:
            return
        limit, rating = self._current_bounds(direction)
        if current_A > limit.value and limit.value <= rating.value:
            cause = f"is above {limit}"
        elif current_A > rating.value:
            cause = f"is above {rating}"
        else:
            cause = (
                f"leaves less than {format_quantity(self.bench.headroom.current, '%')} of headroom to {limit}"
            )
        verb = "Charge" if direction > 0 else "Discharge"
        raise Refusal(f"{what} {cause}", f"{verb} at {format_quantity(largest_A, 'A')} at most{other_way}.")

    def check_voltage(self, voltage_V: float, side: int) -> None:
        """Refuses a voltage too near the upper (+1) or the lower (-1) limit."""
        bound = self._bounds["max_voltage_V" if side > 0 else "min_voltage_V"]
        margin_V = side * (bound.value - voltage_V)
        if margin_V >= self._headroom_V - _ROUNDING:
            return
        if margin_V < 0:
            cause = f"is {'above' if side > 0 else 'below'} {bound}"
        else:
            cause = f"leaves less than {format_quantity(self._headroom_V, 'V')} of headroom to {bound}"
        other_way = ", or choose another cell with --cell" if "cell" in bound.owner else ""
        raise Refusal(
            f"{format_quantity(voltage_V, 'V')} {cause}",
            f"Use `{end_name(side)}` ({format_quantity(self.end_V(side), 'V')}){other_way}.",
        )

    def _named_V(self, name: str) -> float:
        if getattr(self.cell, f"{name}_V") is None:
            raise Refusal(f"the cell {self.cell.name} has no `{name}`", "Add it to the cell file.")
        voltage_V: float = getattr(self.cell, f"{name}_V") * self.bench.cells
        return min(max(_rounded(voltage_V), self.lowest_V), self.highest_V)

    def _current_bounds(self, direction: int) -> tuple[_Bound, _Bound]:
        key = "charge_current" if direction > 0 else "discharge_current"
        place = self._bench_document.mark(("stage", key)).place
        rating = _Bound(getattr(self.bench.stage, f"{key}_A"), "A", "the bench's rating", place)
        # The table gives set-points, as a rating does, so it needs no headroom.
        table = self.cell.limits.charge_table
        if direction > 0 and table and table.largest_A < rating.value:
            place = self._cell_document.mark(("limits", "charge_table")).place
            rating = _Bound(table.largest_A, "A", "the charge table's largest current", place)
        return self._bounds[f"{key}_A"], rating

    def _recipe_bounds(self, recipe: Loaded[Recipe], of_cell: dict[str, _Bound]) -> dict[str, _Bound]:
        bounds = {}
        for name, (key, index, side, unit) in _LEVELS.items():
            if (given := getattr(recipe.model.limits, key, None)) is None:
                continue
            given = given[index[0]] if index else given
            with recipe.document.blame("limits", key, *index):
                value = self.volts(given) if unit == "V" else self.amperes(given) if unit == "A" else given
                is_looser = side * (value - of_cell[name].value) > _ROUNDING
                if is_looser and not (recipe.model.limits and recipe.model.limits.may_be_looser):
                    raise Refusal(
                        f"{format_quantity(value, unit)} is looser than {of_cell[name]}",
                        "A recipe can only tighten limits. Remove this one, or bring it inside the cell's.",
                    )
            bounds[name] = _Bound(
                value, unit, "the recipe's limit", recipe.document.mark(("limits", key)).place
            )
        return bounds

    def _check_chemistry(self, recipe: Loaded[Recipe]) -> None:
        wanted, found = recipe.model.only_for, self.cell.chemistry
        if wanted and found and found != wanted:
            raise recipe.document.mark(("only_for",)).error(
                f"this recipe is only for {wanted}, and the cell {self.cell.name} is {found}",
                "Choose another cell and its bench with --cell and --bench: `picycler list` shows them.",
            )

    def _check_reach(self) -> None:
        stage, cells = self.bench.stage, self.bench.cells
        full_V, reach_V = (
            self.cell.charge_voltage_V * cells,
            stage.bus_V * stage.ratio * stage.max_duty - stage.diode_drop_V,
        )
        if stage.charge_current_A and full_V > reach_V:
            raise self._bench_document.mark(("cells",) if cells > 1 else ("stage", "bus")).error(
                f"{cells} x {self.cell.name} is full at {format_quantity(full_V, 'V')}, but the bench's "
                f"{format_quantity(stage.bus_V, 'V')} bus reaches only {format_quantity(reach_V, 'V')}",
                "Use fewer cells, another cell, or a bench with a higher `stage.bus`.",
            )

    def _check_room(self, recipe: Document, key: str, unit: str, has_room: bool) -> None:
        if not has_room:
            low, high = self._bounds[f"min_{key}_{unit}"], self._bounds[f"max_{key}_{unit}"]
            document = recipe if "recipe" in low.owner + high.owner else self._bench_document
            raise document.mark(("limits", key)).error(
                f"there is no {key} to work in between {low} and {high}",
                "Write limits as `[low, high]`, wide enough for this cell and the bench's headroom.",
            )


def _bounds(limits: TripLimits, cells: int, owner: str, document: Document) -> dict[str, _Bound]:
    bounds = {}
    for name, (key, index, _, unit) in _LEVELS.items():
        given = getattr(limits, f"{key}_{unit}")
        value = (given[index[0]] if index else given) * (cells if unit == "V" else 1)
        bounds[name] = _Bound(_rounded(value), unit, owner, document.mark(("limits", key)).place)
    return bounds


def _rounded(value: float) -> float:
    """Drops the last bits of arithmetic, so that 3 x 4.2 V is 12.6 V."""
    return float(f"{value:.12g}")


def end_name(direction: int) -> str:
    return "charge_voltage" if direction > 0 else "cutoff_voltage"
