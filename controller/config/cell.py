"""The cell file: ratings, limits and an optional model. Voltages are those of one cell."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from controller.config.cell_model import CellModel, RcPair, Thermal, default_thermal
from controller.config.charge_table import ChargeTable, with_amperes
from controller.config.chemistry import CHEMISTRIES, TYPICAL_OHM_AH, Chemistry, chemistry_name
from controller.config.curve import Curve
from controller.config.lead_acid import RunTime
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Amperes, Celsius, Choice, FileModel, Model, Range, TripLimits, Unit
from controller.parsing.units import exact_text, format_quantity, parse_any

__all__ = ["Cell", "CellModel", "Curve", "RcPair", "Thermal"]

ChemistryName = Literal[
    "nmc", "nca", "lco", "lmo", "lfp", "lto", "lipo", "lihv", "lead-acid", "nimh", "other"
]
TypedChemistry = Annotated[Choice[ChemistryName | None], BeforeValidator(chemistry_name)]
_MOST_AH = _MOST_A = 1e4
CellVolts = Annotated[float, Unit("V", 0.1, 100)]


class Precharge(Model):
    """A cell that is found below its voltage limit is first brought up to its cutoff."""

    lowest_V: CellVolts = Field(
        alias="from",
        description="The lowest voltage from which a cell is pre-charged. A lower cell is refused.",
    )
    current_A: Amperes = Field(
        alias="current", description="The pre-charge current, which may be C/5 at most."
    )
    time_s: Annotated[float, Unit("s", 1, 86400)] = Field(
        alias="time",
        description="The longest pre-charge. If the cell is still below its cutoff, the bench trips.",
    )


class CellLimits(TripLimits):
    charge_temperature_degC: Range[Celsius] | None = Field(
        None,
        alias="charge_temperature",
        description="Narrows `temperature` for a charge. Without it, no lithium cell but LTO charges below 0 °C.",
    )
    charge_table: ChargeTable | None = Field(
        None,
        description="Lowers `charge_current` by temperature and SOC. A current with `or less` follows it.",
    )

    @model_validator(mode="after")
    def _table_is_within_the_limits(self) -> Self:
        if self.charge_table:
            self.charge_table.check_within(self.charge_current_A, self.temperature_degC)
        return self


class Cell(FileModel):
    chemistry: TypedChemistry = Field(
        None, description="The cell's chemistry. It is required, unless the file has `load`."
    )
    load: Choice[Literal["resistor", "dummy"] | None] = Field(
        None, description="A resistor or a dummy battery that is attached in place of a cell."
    )
    capacity_Ah: Annotated[float, Unit("Ah", 1e-4, 1e4)] = Field(
        alias="capacity", description="Rated capacity, which defines 1C."
    )
    charge_voltage_V: CellVolts = Field(
        alias="charge_voltage", description="The voltage of one cell at which a charge ends."
    )
    cutoff_voltage_V: CellVolts = Field(
        alias="cutoff_voltage", description="The voltage of one cell at which a discharge ends."
    )
    limits: CellLimits = Field(
        description="The cell's safety limits. Crossing one trips the bench. Currents may be C-rates."
    )
    model: CellModel | None = Field(
        None, description="The cell model, for simulation and SOC. Without it, a typical cell is simulated."
    )
    float_voltage_V: CellVolts | None = Field(
        None, alias="float_voltage", description="The voltage that keeps a standby battery full."
    )
    compensation_V_per_K: Annotated[float, Unit("V/K", -1, 0)] = Field(
        0.0,
        alias="temperature_compensation",
        description="The change of the charge and float voltages with temperature, from 25 °C.",
    )
    run_times: tuple[RunTime, ...] = Field(
        (), max_length=100, description="The data sheet's discharge times, for the `peukert` estimator."
    )
    precharge: Precharge | None = Field(
        None, description="A gentle first charge, for a cell that is found below its cutoff voltage."
    )
    storage_voltage_V: CellVolts = Field(
        None,
        alias="storage_voltage",
        validate_default=True,
        description="Rest voltage for storage. The default is the model's OCV at 50 %, or else two thirds of the "
        "way from cutoff to charge, if the chemistry is about half full there.",
    )
    unusual_voltages: bool = Field(False, description="Confirms voltages that are unusual for the chemistry.")
    unusual_capacity: bool = Field(
        False, description="Confirms a capacity that looks like a mix-up of Ah and mAh."
    )
    unusual_charge_method: bool = Field(
        False, description="Confirms that a NiMH cell may be charged to a voltage."
    )

    @field_validator("capacity_Ah", mode="before")
    @classmethod
    def _capacity_is_not_mah(cls, given: object) -> object:
        if (value_Ah := parse_any(given, ("Ah",))[0]) > _MOST_AH:
            raise Refusal(f"no cell holds {value_Ah:g} Ah", f"Did you mean `{value_Ah:g} mAh`?")
        return given

    # Each of these reads the fields above its own. If one of those was refused, its error is the one shown.

    @field_validator("limits", "precharge", mode="before")
    @classmethod
    def _c_rates_to_amperes(cls, limits: Any, info: ValidationInfo) -> Any:
        if not isinstance(limits, dict):
            return limits
        limits = dict(limits)
        for key in ("charge_current", "discharge_current", "current"):
            if key in limits:
                try:
                    value, unit = parse_any(limits[key], ("A", "C"))
                except Refusal as refusal:
                    raise Refusal(refusal.cause, refusal.hint, (key,)) from None
                capacity_Ah = info.data.get("capacity_Ah", 1)
                if unit == "C" and value * capacity_Ah > _MOST_A:
                    raise Refusal(
                        f"{value:g}C of {capacity_Ah:g} Ah is more than {format_quantity(_MOST_A, 'A')}",
                        f"Did you mean a `capacity` of `{capacity_Ah:g} mAh`? If not, lower this limit.",
                        (key,),
                    )
                if unit == "C":
                    limits[key] = f"{value * capacity_Ah:.12g} A"
        if "charge_table" in limits:
            limits["charge_table"] = with_amperes(limits["charge_table"], info.data.get("capacity_Ah", 1))
        return limits

    @field_validator("run_times")
    @classmethod
    def _run_times_span_currents(cls, rows: tuple[RunTime, ...]) -> tuple[RunTime, ...]:
        if rows and max(row.current_A for row in rows) < 1.2 * min(row.current_A for row in rows):
            raise Refusal(
                "an exponent needs two currents at least 20 % apart", "Add a row of the data sheet."
            )
        return rows

    @field_validator("model", mode="before")
    @classmethod
    def _default_thermal(cls, model: Any, info: ValidationInfo) -> Any:
        if not isinstance(model, dict) or not isinstance(given := model.get("thermal") or {}, dict):
            return model
        return model | {"thermal": default_thermal(info.data.get("capacity_Ah", 1)) | given}

    @field_validator("storage_voltage_V", mode="before")
    @classmethod
    def _default_storage_voltage(cls, given: Any, info: ValidationInfo) -> Any:
        if given is not None:
            return given
        low_V, high_V = info.data.get("cutoff_voltage_V", 1), info.data.get("charge_voltage_V", 1)
        model = info.data.get("model")
        if model and low_V < model.ocv_V.at(0.5) < high_V:
            return f"{model.ocv_V.at(0.5):.6g} V"
        # Most chemistries rest at about two thirds of their window when half full.
        storage_V, typical = (
            low_V + (high_V - low_V) * 2 / 3,
            CHEMISTRIES.get(info.data.get("chemistry") or ""),
        )
        if typical and typical.family == "lithium" and low_V < typical.ocv_at(0.5) < high_V:
            is_about_half = 0.25 <= typical.soc_at(storage_V) <= 0.65
            storage_V = storage_V if is_about_half else typical.ocv_at(0.5)
        return exact_text(round(storage_V, 6), "V")

    @property
    def typical(self) -> Chemistry | None:
        """What is typical of its chemistry. A load has none, and nor has the chemistry `other`."""
        return CHEMISTRIES.get(self.chemistry or "")

    @property
    def cells_in_block(self) -> int:
        """The electrochemical cells in series that this file describes. A load stands in for a lead-acid block."""
        typical = self.typical or CHEMISTRIES["lead-acid"]
        return typical.cells_in_block(self.cutoff_voltage_V, self.charge_voltage_V)

    @property
    def is_lithium(self) -> bool:
        return self.typical is not None and self.typical.family == "lithium"

    @property
    def charge_window_degC(self) -> tuple[float, float]:
        """The temperatures allowed for a charge, within `limits.temperature`; unbounded if none are given."""
        plates = self.is_lithium and self.chemistry != "lto" and self.limits.temperature_degC[0] < 0
        return self.limits.charge_temperature_degC or (0.0 if plates else -100.0, 300.0)

    @property
    def resistance_Ohm(self) -> float:
        """The series resistance at half charge; without a model, what is typical for the capacity."""
        if self.model:
            return self.model.r0_Ohm.at(0.5)
        ohm_Ah = self.typical.ohm_Ah * self.cells_in_block if self.typical else TYPICAL_OHM_AH
        return ohm_Ah / self.capacity_Ah

    @model_validator(mode="after")
    def _is_a_cell_or_a_load(self) -> Self:
        if not (self.chemistry or self.load):
            raise Refusal("`chemistry` is missing", f"Add one of: {', '.join(get_args(ChemistryName))}.")
        if self.chemistry and self.load:
            raise Refusal("a `load` has no `chemistry`", "Remove one of the two.", ("load",))
        if self.precharge and self.precharge.current_A > self.capacity_Ah / 5 * (1 + 1e-9):
            raise Refusal("a pre-charge is C/5 at most", "Lower it.", ("precharge", "current"))
        if self.precharge and self.precharge.lowest_V >= self.limits.voltage_V[0]:
            raise Refusal("a pre-charge starts below the voltage limit", "Lower it.", ("precharge", "from"))
        return self

    @model_validator(mode="after")
    def _charge_table_can_be_followed(self) -> Self:
        table, at = self.limits.charge_table, ("limits", "charge_table")
        if table and table.depends_on_soc and not (self.model or self.typical):
            raise Refusal(
                "this cell's state of charge cannot be estimated",
                "Add a `model`, or give each row one current.",
                at,
            )
        is_banned = not self.limits.charge_temperature_degC and self.charge_window_degC[0] == 0
        if (
            table
            and is_banned
            and any(max(row.current_A) and row.temperature_degC[0] < 0 for row in table.rows)
        ):
            raise Refusal(
                "this table charges a lithium cell below 0 °C, which causes lithium plating in most cells",
                "If the data sheet allows it, confirm that with `limits.charge_temperature: [low, high]`.",
                at,
            )
        return self

    @model_validator(mode="after")
    def _voltages_are_in_order(self) -> Self:
        low_V, high_V = self.limits.voltage_V
        window = f"{format_quantity(low_V, 'V')} to {format_quantity(high_V, 'V')}"
        if self.cutoff_voltage_V >= self.charge_voltage_V:
            raise Refusal("`cutoff_voltage` is not below `charge_voltage`", "Swap them?", ("cutoff_voltage",))
        for key, value_V in (
            ("charge_voltage", self.charge_voltage_V),
            ("cutoff_voltage", self.cutoff_voltage_V),
        ):
            if not low_V <= value_V <= high_V:
                raise Refusal(
                    f"{format_quantity(value_V, 'V')} is outside this cell's limits of {window}",
                    f"Check `{key}` and `limits.voltage` against the data sheet.",
                    (key,),
                )
        if not self.cutoff_voltage_V <= self.storage_voltage_V <= self.charge_voltage_V:
            raise Refusal(
                "`storage_voltage` is not between `cutoff_voltage` and `charge_voltage`",
                "Leave it out to get the voltage at half charge.",
                ("storage_voltage",),
            )
        if self.float_voltage_V and not self.cutoff_voltage_V < self.float_voltage_V <= self.charge_voltage_V:
            raise Refusal(
                "`float_voltage` is not between the cutoff and `charge_voltage`", at=("float_voltage",)
            )
        if self.model:
            ocv = self.model.ocv_V
            if ocv.at(1) < ocv.at(0):
                raise Refusal(
                    "the OCV falls as the cell fills", "SOC 0 is empty and 1 is full.", ("model", "ocv")
                )
            if not low_V <= ocv.at(0.5) <= high_V:
                raise Refusal(
                    f"the OCV at 50 % SOC is {format_quantity(ocv.at(0.5), 'V')}, and the limits {window}",
                    "Give volts for one cell; a polynomial starts with its constant term.",
                    ("model", "ocv"),
                )
        return self
