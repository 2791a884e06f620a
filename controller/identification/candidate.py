"""A circuit while it is being fitted: its parts, its unknowns, and the voltage that they give."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from controller.common.arrays import Floats
from controller.config.cell_model import Depletion
from controller.identification.circuit import OCV_KNOTS, Circuit, FittedHysteresis, FittedPair, SocTable
from controller.identification.equations import depletion_Ohm, hysteresis_state, low_pass, saturate
from controller.identification.fit_rows import KNOTS, FitRows

ENERGY_UNIT_J_PER_MOL = 10e3
DEPLETION_AT_SOC = 0.1  # its resistance is fitted here, where it depends least on how steeply it rises
_LEAST_HYSTERESIS_V = 0.0005


class Unknown(NamedTuple):
    """A parameter that the voltage is not linear in, scaled so that a change of 1 is a large step."""

    value: float
    usual: float  # it is pulled towards this where the logs do not determine it
    low: float
    high: float
    pull: float = 0.02  # a distance of 1 from `usual` counts as this share of the fit's error


class Part(NamedTuple):
    """A resistance. `energy` and `saturation` name its unknowns, as `name` does its time constant."""

    name: str
    kind: Literal["series", "pair", "depletion"]
    r_Ohm: Floats  # at each knot; the depletion has one value
    energy: str
    saturation: str = ""
    saturation_V: float | None = None  # fixed; or, with `saturation`, the scale of that unknown

    def uses(self, unknown: str) -> bool:
        widths = ("depletion width",) if self.kind == "depletion" else ()
        return unknown in (self.name, self.energy, self.saturation, *widths)


@dataclass(frozen=True)
class Candidate:
    ocv_V: Floats
    hysteresis_V: Floats
    offset_V: Floats  # by which the slow logs lie above the others, as after ageing
    parts: tuple[Part, ...]
    unknowns: dict[str, Unknown]

    def moved(self, steps: dict[str, float]) -> Self:
        moved = {
            name: self.unknowns[name]._replace(value=self.unknowns[name].value + step)
            for name, step in steps.items()
        }
        return replace(self, unknowns=self.unknowns | moved)

    def exponential_of(self, name: str) -> float:
        """Times and widths are searched by their logarithms."""
        return math.exp(self.unknowns[name].value)

    def energy_J_per_mol(self, name: str) -> float:
        return self.unknowns[name].value * ENERGY_UNIT_J_PER_MOL if name in self.unknowns else 0.0

    def saturation_V(self, part: Part) -> float | None:
        """The unknown is log(1 + (scale / saturation)²), so that a linear cell is reached at exactly 0."""
        if part.saturation_V is None or part.saturation not in self.unknowns:
            return part.saturation_V
        bend = math.expm1(self.unknowns[part.saturation].value)
        return part.saturation_V / math.sqrt(bend) if bend > 1e-9 else None

    def hysteresis_factor(self, rows: FitRows) -> Floats:
        """What multiplies the hysteresis voltage in each sample."""
        if "hysteresis width" not in self.unknowns:
            return np.zeros(len(rows.index))
        state = hysteresis_state(rows.soc, self.exponential_of("hysteresis width"), is_linear=True)
        factor = np.exp(self.energy_J_per_mol("hysteresis energy") * rows.coldness_mol_per_J)
        return np.asarray(state * factor)[rows.index]

    def voltage_V(self, part: Part, rows: FitRows) -> Floats:
        """Across one part, in each sample."""
        return saturate(self._filtered(part, rows, part.r_Ohm[:, None])[:, 0], self.saturation_V(part))

    def voltage_and_slopes(self, part: Part, rows: FitRows) -> tuple[Floats, Floats]:
        """The same, and its derivative by each value of the part's resistance."""
        slopes = self._filtered(part, rows, None)
        linear_V, saturation_V = slopes @ part.r_Ohm, self.saturation_V(part)
        if saturation_V:
            slopes /= np.hypot(1, linear_V / saturation_V)[:, None]
        return saturate(linear_V, saturation_V), slopes

    def _filtered(self, part: Part, rows: FitRows, r_Ohm: Floats | None) -> Floats:
        """The voltage before saturation. Without `r_Ohm` there is a column for each value, for 1 Ohm."""
        factor = np.exp(self.energy_J_per_mol(part.energy) * rows.coldness_mol_per_J)
        if part.kind == "series":
            weights, drive_A = rows.sample_knot_weights, factor[rows.index] * rows.current_A
        elif part.kind == "pair":
            weights, drive_A = rows.knot_weights, factor * rows.held_A
        else:
            width = self.exponential_of("depletion width")
            weights = depletion_Ohm(math.exp(DEPLETION_AT_SOC / width), width, rows.soc)[:, None]
            drive_A = factor * np.minimum(rows.held_A, 0)
        settled_V = (weights if r_Ohm is None else weights @ r_Ohm) * drive_A[:, None]
        if part.kind == "series":
            return settled_V
        return low_pass(rows.steps_s / self.exponential_of(part.name), settled_V)[rows.index]

    def circuit(self) -> Circuit:
        series, *others = self.parts
        least_Ohm = max(0.01 * series.r_Ohm.mean(), 1e-6)
        pairs = [self._pair(part, least_Ohm) for part in others if part.kind == "pair"]
        hysteresis = None
        if "hysteresis width" in self.unknowns and self.hysteresis_V.max() > _LEAST_HYSTERESIS_V:
            hysteresis = FittedHysteresis(
                SocTable(KNOTS, self.hysteresis_V),
                self.exponential_of("hysteresis width"),
                self.energy_J_per_mol("hysteresis energy"),
            )
        return Circuit(
            SocTable(OCV_KNOTS, self.ocv_V),
            SocTable(KNOTS, series.r_Ohm.clip(least_Ohm)),
            sorted(pairs, key=lambda pair: pair.time_s.values[0]),
            hysteresis,
            next((self._depletion(part) for part in others if part.kind == "depletion"), None),
            self._fitted_energy_J_per_mol(series),
        )

    def _fitted_energy_J_per_mol(self, part: Part) -> float | None:
        return self.energy_J_per_mol(part.energy) if part.energy in self.unknowns else None

    def _pair(self, part: Part, least_Ohm: float) -> FittedPair:
        return FittedPair(
            SocTable(KNOTS, part.r_Ohm.clip(least_Ohm)),
            SocTable(KNOTS, np.full(len(KNOTS), self.exponential_of(part.name))),
            self._fitted_energy_J_per_mol(part),
            self.saturation_V(part),
        )

    def _depletion(self, part: Part) -> Depletion:
        width = self.exponential_of("depletion width")
        return Depletion.model_construct(
            r_Ohm=min(max(part.r_Ohm[0] * math.exp(DEPLETION_AT_SOC / width), 1e-6), 1e6),
            soc=width,
            time_s=self.exponential_of(part.name),
            activation_energy_J_per_mol=self._fitted_energy_J_per_mol(part),
            saturation_V=self.saturation_V(part) or 0.0,
        )
