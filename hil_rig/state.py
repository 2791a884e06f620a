"""What a checkpoint keeps of the simulated bench. The field names are the JSON keys, so they must not change."""

from dataclasses import asdict, dataclass, field
from typing import Annotated, Self

from pydantic import Field, FiniteFloat, TypeAdapter, ValidationError

from controller.common.json_types import Json, JsonObject
from controller.core import CData
from hil_rig.native import lib


@dataclass(frozen=True)
class LeadAcidState:
    surface_lead: Annotated[list[FiniteFloat], Field(max_length=lib.DIFFUSION_MODES)]
    emf_V: FiniteFloat
    polarisation_V: FiniteFloat
    stored_As: FiniteFloat
    gassed_As: FiniteFloat

    @classmethod
    def from_plant(cls, block: CData) -> Self:
        return cls(
            list(block.surface_lead), block.emf_V, block.polarisation_V, block.stored_As, block.gassed_As
        )

    def to_plant(self, block: CData) -> None:
        block.surface_lead = self.surface_lead
        block.emf_V, block.polarisation_V = self.emf_V, self.polarisation_V
        block.stored_As, block.gassed_As = self.stored_As, self.gassed_As


@dataclass(frozen=True)
class CellState:
    soc: FiniteFloat
    temperature_degC: FiniteFloat
    rc_V: Annotated[list[FiniteFloat], Field(max_length=lib.MAX_RC_PAIRS)]
    # The oldest checkpoints do not have the fields below.
    voltage_V: FiniteFloat = 0.0
    hysteresis: FiniteFloat = 0.0
    bled_As: FiniteFloat = 0.0
    bled_J: FiniteFloat = 0.0
    lead_acid: LeadAcidState = field(default_factory=lambda: LeadAcidState([], 0.0, 0.0, 0.0, 0.0))
    nimh_activity: FiniteFloat = 0.0
    nimh_polarisation_V: FiniteFloat = 0.0
    depletion_V: FiniteFloat = 0.0
    equivalent_cycles: Annotated[FiniteFloat, Field(ge=0)] = 0.0
    # The plant works these two out again from the cycles.
    capacity_loss: FiniteFloat = 0.0
    resistance_growth: FiniteFloat = 0.0

    @classmethod
    def from_plant(cls, cell: CData) -> Self:
        return cls(
            soc=cell.soc,
            temperature_degC=cell.temperature_degC,
            voltage_V=cell.voltage_V,
            hysteresis=cell.hysteresis,
            bled_As=cell.bled_As,
            bled_J=cell.bled_J,
            rc_V=list(cell.rc_V),
            depletion_V=cell.depletion_V,
            lead_acid=LeadAcidState.from_plant(cell.lead_acid),
            nimh_activity=cell.nimh.activity,
            nimh_polarisation_V=cell.nimh.polarisation_V,
            equivalent_cycles=cell.equivalent_cycles,
            capacity_loss=cell.wear.capacity_loss,
            resistance_growth=cell.wear.resistance_growth,
        )

    def to_plant(self, cell: CData) -> None:
        cell.soc, cell.temperature_degC = self.soc, self.temperature_degC
        cell.voltage_V, cell.hysteresis, cell.rc_V = self.voltage_V, self.hysteresis, self.rc_V
        cell.bled_As, cell.bled_J = self.bled_As, self.bled_J
        cell.equivalent_cycles, cell.depletion_V = self.equivalent_cycles, self.depletion_V
        self.lead_acid.to_plant(cell.lead_acid)
        cell.nimh = self.nimh_activity, self.nimh_polarisation_V


@dataclass(frozen=True)
class PlantState:
    """The cells, and the extremes since the run first started."""

    max_cell_voltage_V: float
    min_cell_voltage_V: float
    max_abs_current_A: float
    max_temperature_degC: float
    cells: list[CellState]

    @classmethod
    def from_plant(cls, truth: CData, cells: int, resumed_from: "PlantState | None" = None) -> Self:
        earlier = resumed_from or truth
        return cls(
            max_cell_voltage_V=max(truth.max_cell_voltage_V, earlier.max_cell_voltage_V),
            min_cell_voltage_V=min(truth.min_cell_voltage_V, earlier.min_cell_voltage_V),
            max_abs_current_A=max(truth.max_abs_current_A, earlier.max_abs_current_A),
            max_temperature_degC=max(truth.max_temperature_degC, earlier.max_temperature_degC),
            cells=[CellState.from_plant(truth.cells[k]) for k in range(cells)],
        )

    @classmethod
    def from_json(cls, data: JsonObject, cells: int) -> Self:
        """Raises ValueError if the data is damaged, or is for another number of cells."""
        try:
            state = TypeAdapter(cls).validate_python(data)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))
            raise ValueError(f"the simulated bench's `{key}` is damaged: {first['msg']}") from None
        if len(state.cells) != cells:
            raise ValueError(f"the simulated bench has {cells} cells, but its state has {len(state.cells)}")
        return state

    def to_json(self) -> dict[str, Json]:
        return asdict(self)
