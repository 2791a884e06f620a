"""The part of a cell file that is not its model: taken from a file where there is one, or else inferred."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.common.json_types import JsonObject
from controller.config.cell import Cell
from controller.config.chemistry import CHEMISTRIES
from controller.errors import InputError
from controller.logs import Log
from controller.logs.matching import check_is_of
from controller.parsing.document import Document
from controller.parsing.schema import validate
from controller.records.layout import DATA_FILE, SUMMARY_FILE
from controller.records.reader import read_run


class Family(NamedTuple):
    chemistry: str
    usual_V: tuple[float, float]  # where its median voltage lies
    peak_V: float  # more than this belongs to another family
    lowest_V: float
    empty_V: float  # a discharge that gets below this is taken to have emptied the cell
    charge_V: float
    charge_C: float
    margin_V: float


def _lithium(
    chemistry: str, usual_V: tuple[float, float], peak_V: float, empty_V: float, charge_V: float
) -> Family:
    """A lithium cell, which is never taken below its chemistry's lowest usual cutoff."""
    return Family(chemistry, usual_V, peak_V, CHEMISTRIES[chemistry].usual_V[0], empty_V, charge_V, 1.1, 0.05)


def _block_charge_V(chemistry: str) -> float:
    block_V = CHEMISTRIES[chemistry].block_V
    assert block_V
    return block_V[1]


# The other voltages serve only to tell the chemistries apart in a log, under load.
_FAMILIES = (
    Family("nimh", (1.0, 1.5), 1.7, 0.9, 1.1, _block_charge_V("nimh"), 0.5, 0.05),
    Family("lead-acid", (1.8, 2.15), 2.5, 1.7, 1.85, _block_charge_V("lead-acid"), 0.25, 0.05),
    _lithium("lto", (2.0, 2.7), 2.95, 2.0, 2.7),
    _lithium("lfp", (2.9, 3.55), CHEMISTRIES["lfp"].usual_V[1], 2.9, 3.65),
    _lithium("nmc", (3.2, 4.3), CHEMISTRIES["nmc"].highest_V, 3.25, 4.2),
    Family(
        "lead-acid", (10.8, 14.0), 15.5, 10.2, 11.1, round(6 * _block_charge_V("lead-acid"), 6), 0.25, 0.3
    ),
)
_SUSTAINED_S = 10.0
_MOST_DISCHARGE_C = 4.0


@dataclass(frozen=True)
class Ratings:
    """The ratings of a known `cell`, or of the `family` that the voltages suggest."""

    cell: Cell | None
    family: Family | None

    @property
    def chemistry(self) -> str | None:
        return self.family.chemistry if self.family else self.cell.chemistry if self.cell else None

    @property
    def empty_V(self) -> float:
        if self.family:
            return self.family.empty_V
        assert self.cell
        return self.cell.cutoff_voltage_V * 1.01

    def document(self, logs: Sequence[Log], capacity_Ah: float, middle_V: float) -> JsonObject:
        if self.family:
            return _inferred(self.family, logs, capacity_Ah, middle_V)
        assert self.cell
        left_out = {"format", "description", "model", "storage_voltage_V"}
        return self.cell.model_dump(mode="json", by_alias=True, exclude=left_out, exclude_defaults=True)


def find_ratings(logs: Sequence[Log], cell: Cell | None) -> Ratings:
    cell = cell or next(filter(None, map(_cell_of_run, logs)), None)
    if cell:
        for log in logs:
            check_is_of(log, cell)
        return Ratings(cell, None)
    usual_V = [float(np.median(log.voltage_V)) for log in logs]
    peak_V = max(float(np.percentile(log.voltage_V, 99)) for log in logs)
    for family in _FAMILIES:
        if (
            family.usual_V[0] <= min(usual_V)
            and max(usual_V) <= family.usual_V[1]
            and peak_V <= family.peak_V
        ):
            return Ratings(None, family)
    seen = ", ".join(
        f"{log.path.name} at about {median_V:.3g} V" for log, median_V in zip(logs, usual_V, strict=True)
    )
    raise InputError(
        f"These voltages are not those of one cell of a known chemistry: {seen}.\n"
        "Give logs of one cell, and its ratings with `--cell FILE.yaml`; that file needs no model."
    )


def _cell_of_run(log: Log) -> Cell | None:
    folder = log.path.parent if log.path.name == DATA_FILE else log.path
    if not (folder / SUMMARY_FILE).is_file():
        return None
    summary = read_run(folder).summary
    if summary["bench"].get("parallel", 1) != 1:
        return None
    return validate(Cell, Document(f"the cell in {folder / SUMMARY_FILE}", summary["cell"]))


def _inferred(family: Family, logs: Sequence[Log], capacity_Ah: float, middle_V: float) -> JsonObject:
    """Ratings within the family's voltages and the logged range, widened to include the half-charge `middle_V`."""
    # A pulse may pass the charge voltage, so the top is one that was reached gently or held for long.
    gentle_V = max(log.voltage_V[log.current_A < capacity_Ah / 8].max(initial=0) for log in logs)
    held_V = max(float(np.percentile(log.voltage_V, 95)) for log in logs)
    top_V = max(gentle_V, held_V, middle_V + family.margin_V)
    bottom_V = min(*(log.voltage_V.min() for log in logs), middle_V - 2 * family.margin_V)
    # To 10 mV, inwards, with 3 mV allowed for noise.
    charge_V = min(math.floor(100 * top_V + 0.3) / 100, family.charge_V)
    lowest_V = max(math.ceil(100 * bottom_V - 0.3) / 100, family.lowest_V)
    sustained_C = max(map(_sustained_discharge_A, logs)) / capacity_Ah
    return {
        "chemistry": family.chemistry,
        "capacity": f"{capacity_Ah:.3g} Ah",
        "charge_voltage": f"{charge_V:.4g} V",
        "cutoff_voltage": f"{lowest_V + family.margin_V:.4g} V",
        "limits": {
            "voltage": [f"{lowest_V:.4g} V", f"{charge_V + family.margin_V:.4g} V"],
            "charge_current": f"{family.charge_C:g}C",
            "discharge_current": f"{min(max(math.floor(10 * sustained_C) / 10, 1.1), _MOST_DISCHARGE_C):g}C",
            "temperature": ["0 degC", "45 degC"],
        },
    }


def _sustained_discharge_A(log: Log) -> float:
    before_Ah = np.interp(log.time_s - _SUSTAINED_S, log.time_s, log.net_Ah)
    return min(float((before_Ah - log.net_Ah).max()) * 3600 / _SUSTAINED_S, -float(log.current_A.min()))
