"""What is typical of each chemistry. Every check of a file or a cell against its chemistry reads this table.

The figures are round values for the chemistry as a whole, and describe no maker's product. Voltages are those
of one electrochemical cell, of which a lead-acid block has several.
"""

import unicodedata
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Literal

TYPICAL_OHM_AH = 0.075  # series resistance times capacity

_COMMON_BLOCKS = (1, 3, 6, 12, 24)
_SOC = (0.0, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99, 1.0)


@dataclass(frozen=True)
class Chemistry:
    family: Literal["lithium", "lead-acid", "nickel"]
    usual_V: tuple[float, float]  # the lowest cutoff and the highest charge voltage of an ordinary cell
    highest_V: float  # no cell of the family is charged beyond this
    highest_rest_V: float  # the most that a full cell shows with no current
    ocv_V: tuple[float, ...]  # at each state of charge in `soc`
    charge_method: Literal["cc-cv", "delta-v"] = "cc-cv"
    soc: tuple[float, ...] = _SOC
    ohm_Ah: float = TYPICAL_OHM_AH
    largest_Ah: float = 450.0  # hardly any cell holds more; for a block, divide it by the count of cells
    block_V: tuple[float, float] | None = (
        None  # the typical cutoff and charge voltage, if it is sold in blocks
    )

    def cells_in_block(self, cutoff_V: float, charge_V: float) -> int:
        """How many cells in series these end voltages are for. One of the two may have been mistyped."""
        if not self.block_V:
            return 1
        by_cutoff, by_charge = (
            max(round(cutoff_V / self.block_V[0]), 1),
            max(round(charge_V / self.block_V[1]), 1),
        )
        for count in (by_charge, by_cutoff):
            if self.usual_V[0] - 1e-9 <= cutoff_V / count and charge_V / count <= self.usual_V[1] + 1e-9:
                return count
        return by_charge if by_charge in _COMMON_BLOCKS and by_cutoff not in _COMMON_BLOCKS else by_cutoff

    def ocv_at(self, soc: float) -> float:
        return _interpolate(self.soc, self.ocv_V, soc)

    def soc_at(self, ocv_V: float) -> float:
        return _interpolate(self.ocv_V, self.soc, ocv_V)


def _interpolate(xs: tuple[float, ...], ys: tuple[float, ...], x: float) -> float:
    k = min(max(bisect_left(xs, x), 1), len(xs) - 1)
    share = min(max((x - xs[k - 1]) / (xs[k] - xs[k - 1]), 0.0), 1.0)
    return ys[k - 1] + share * (ys[k] - ys[k - 1])


# fmt: off
CHEMISTRIES = {
    "nmc": Chemistry("lithium", (2.5, 4.35), 4.5, 4.45, (
        2.70, 2.98, 3.20, 3.34, 3.43, 3.53, 3.60, 3.66, 3.73, 3.82, 3.91, 4.00, 4.09, 4.16, 4.21, 4.23)),
    "nca": Chemistry("lithium", (2.5, 4.2), 4.5, 4.35, (
        2.60, 2.88, 3.10, 3.25, 3.36, 3.47, 3.55, 3.62, 3.69, 3.78, 3.87, 3.96, 4.06, 4.13, 4.20, 4.23)),
    "lco": Chemistry("lithium", (2.5, 4.35), 4.5, 4.45, (
        2.90, 3.25, 3.50, 3.63, 3.68, 3.73, 3.77, 3.80, 3.84, 3.88, 3.95, 4.02, 4.11, 4.17, 4.21, 4.23)),
    "lmo": Chemistry("lithium", (2.5, 4.2), 4.5, 4.35, (
        2.80, 3.10, 3.38, 3.56, 3.68, 3.80, 3.88, 3.93, 3.97, 4.00, 4.04, 4.07, 4.11, 4.15, 4.20, 4.23)),
    "lfp": Chemistry("lithium", (2.0, 3.8), 4.5, 3.8, (
        2.20, 2.60, 2.92, 3.11, 3.20, 3.24, 3.27, 3.285, 3.295, 3.305, 3.32, 3.332, 3.34, 3.36, 3.49, 3.72)),
    "lto": Chemistry("lithium", (1.5, 2.9), 4.5, 2.9, (
        1.45, 1.85, 2.04, 2.09, 2.11, 2.135, 2.16, 2.18, 2.21, 2.25, 2.30, 2.365, 2.45, 2.52, 2.64, 2.82)),
    "lead-acid": Chemistry("lead-acid", (1.6, 2.5), 2.8, 2.5, (1.95, 2.165), soc=(0.0, 1.0),
        ohm_Ah=0.035, largest_Ah=4000.0, block_V=(1.75, 2.4)),
    "nimh": Chemistry("nickel", (0.8, 1.65), 1.9, 1.5, (
        0.90, 1.03, 1.12, 1.17, 1.20, 1.23, 1.25, 1.26, 1.27, 1.28, 1.29, 1.31, 1.34, 1.38, 1.42, 1.45),
        "delta-v", block_V=(1.0, 1.5)),
}
# fmt: on
CHEMISTRIES["lipo"] = replace(CHEMISTRIES["lco"], usual_V=(2.75, 4.25))
CHEMISTRIES["lihv"] = replace(CHEMISTRIES["lco"], usual_V=(2.75, 4.45))

_OTHER_NAMES = {
    "nmc": "li-ion lithium-ion ncm nmc111 nmc532 nmc622 nmc811 ncm523 ncm622 ncm811 inr linimncoo2",
    "nca": "ncr linicoalo2",
    "lco": "icr licoo2",
    "lmo": "imr limn limn2o4",
    "lfp": "lifepo4 lifepo life ifr lithium-iron-phosphate",
    "lto": "titanate lithium-titanate li4ti5o12",
    "lipo": "li-poly li-polymer lithium-polymer lithium-ion-polymer",
    "lihv": "lipo-hv hv-lipo",
    "lead-acid": "lead pb sla vrla agm gel flooded sealed-lead-acid",
    "nimh": "nickel-metal-hydride",
}


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).lower()))


_NAMES = {_letters(other): name for name, others in _OTHER_NAMES.items() for other in (name, *others.split())}


def chemistry_name(typed: object) -> object:
    """The table's name for `LiFePO4`, `Ni-MH` or `AGM`. Anything else is left for the schema to judge."""
    return _NAMES.get(_letters(typed), typed) if isinstance(typed, str) else typed
