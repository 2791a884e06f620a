"""Describes to the plant how a cell's resistances follow its temperature and current."""

import math

from controller.config.cell_model import (
    ARRHENIUS_RANGE_DEGC,
    GAS_CONSTANT_J_PER_MOL_K,
    REFERENCE_DEGC,
    ZERO_DEGC_K,
    CellModel,
    Depletion,
    RcPair,
    coldness_mol_per_J,
)
from controller.core import CData


def fill_overpotential(target: CData, model: CellModel) -> None:
    """`target` is a `struct overpotential_model`."""

    def branch(part: RcPair | Depletion) -> tuple[float, float]:
        return model.activation_energy_of(part) / GAS_CONSTANT_J_PER_MOL_K, part.saturation_V or 0

    target.reference_K = REFERENCE_DEGC + ZERO_DEGC_K
    target.coldest_degC, target.hottest_degC = ARRHENIUS_RANGE_DEGC
    target.r0_activation_K = model.activation_energy_J_per_mol / GAS_CONSTANT_J_PER_MOL_K
    target.pairs = [branch(pair) for pair in model.rc]
    if hysteresis := model.hysteresis:
        target.hysteresis_activation_K = hysteresis.activation_energy_J_per_mol / GAS_CONSTANT_J_PER_MOL_K
        target.hysteresis_coldest_degC, target.hysteresis_hottest_degC = model.hysteresis_range_degC
    if depletion := model.depletion:
        target.depletion = branch(depletion)
        target.depletion_Ohm, target.depletion_soc = depletion.r_Ohm, depletion.soc
        target.depletion_s = depletion.time_s


def held_time_constant_s(model: CellModel, temperature_degC: float) -> float:
    """How fast the branches of an empty cell settle through r0 while its voltage is held.

    A branch keeps its own time constant in the cold, so its capacitance falls as its resistance rises.
    """
    coldness = coldness_mol_per_J(temperature_degC)
    r0_Ohm = model.r0_Ohm.at(0) * math.exp(model.activation_energy_J_per_mol * coldness)
    return 1 / sum(
        (
            (1 + branch.r_Ohm * math.exp(branch.activation_energy_J_per_mol * coldness) / r0_Ohm)
            / branch.time_s
            for branch in model.branches(0)
        ),
        start=1.0,  # a second is slow enough for a model that has no branch
    )
