"""Describes a bench and its cells to the plant in C."""

import math

from controller.config.bench import Bench, CurrentSensor, VoltageSensor, resolution
from controller.config.cell import Cell
from controller.config.cell_model import MOST_RATE_LOSS, CellModel
from controller.config.lead_acid import Kinetics
from controller.config.parallel import in_parallel
from controller.config.setup import Setup
from controller.config.stage import Discharger
from controller.config.typical_model import typical_nimh_charging, with_typical_model
from controller.core import CData, nanoseconds
from controller.core.ports import Options
from controller.errors import InputError
from hil_rig.native import ffi, lib
from hil_rig.overpotential import fill_overpotential, held_time_constant_s
from hil_rig.stage_models import discharger_model, stage_model

DEFAULT_SOC = 0.5
_LEG_ERRORS = (1, -1, 1 / 3, -2 / 3)  # each leg's gain error, as a share of the discharger's `mismatch`
_COMPARATOR_SHARE = 1.2  # the interlock's default trip level, relative to the bench's largest current limit
_SAFE_MARGIN_V = 0.05  # a cell further than this outside its limits counts as an excursion
_NIMH_PLATEAU_SOC = 0.2  # the knee of an empty cell ends here
_LONGEST_CELL_PERIOD_S = 0.01
_UPDATES_PER_TIME_CONSTANT = 50
_UPDATES_PER_HELD_TIME_CONSTANT = 5  # these need only keep a held voltage from ringing


def really_attached(setup: Setup, options: Options) -> tuple[Bench, Cell]:
    """The bench and the cell of the plant, which may differ from those that the controller is told."""
    bench = setup.bench
    cell = in_parallel(options.attached, bench.parallel) if options.attached else setup.cell
    count = bench.cells if options.attached_cells is None else options.attached_cells
    most = len(ffi.new("struct plant_truth *").cells)
    if not isinstance(count, int) or not 1 <= count <= most:
        raise InputError(f"The simulated bench cannot have {count} cells attached.\nGive 1 to {most}.")
    if count != bench.cells and any(len(given) > 1 for _, given in bench.mismatch):
        raise InputError(
            f"`mismatch` lists {bench.cells} cells, but {count} are attached.\nGive it one spread instead."
        )
    return bench.model_copy(
        update={"cells": count, "mismatch": bench.mismatch.recounted(bench.cells, count)}
    ), cell


def plant_config(
    bench: Bench, cell: Cell, soc: tuple[float, ...] | None, seed: int, *, is_fast: bool = False
) -> CData:
    cell = with_typical_model(cell)
    if cell.model is None:
        raise InputError(
            f"The cell {cell.name} has no `model`, so it cannot be simulated.\nAdd one to its file."
        )
    stage, sensors = bench.stage, bench.sensors
    config = ffi.new("struct plant_config *")
    config.period_ns = nanoseconds(1 / bench.loop.rate_Hz)
    config.seed, config.is_fast = seed, is_fast
    config.ambient_degC = bench.ambient_degC
    config.buck = {
        "kind": lib.CONVERTER_IDEAL if is_fast else stage_model(stage).kind,
        "supplies_load": stage.capabilities.supplies_load,
        "bus_V": stage.bus_V,
        "pwm_Hz": stage.pwm.frequency_Hz,
        "ratio": stage.ratio,
        "diode_V": stage.diode_drop_V,
        "bus_capacitance_F": stage.bus_capacitance_F,
        "mains_Hz": stage.mains_Hz,
        "modulator_lag_s": stage.modulator_lag_s,
        "output_Ohm": stage.output_load_Ohm,
        "inductance_H": stage.inductance_H,
        "resistance_Ohm": stage.resistance_Ohm,
        "capacitance_F": stage.capacitance_F,
        "lead_resistance_Ohm": stage.lead_resistance_Ohm,
        "pwm_steps": stage.pwm.steps,
        "full_scale_A": stage.full_scale_A,
        "time_constant_s": stage.time_constant_s,
        "dead_time_s": stage.dead_time_s if stage.capabilities.is_synchronous else 0,
        "body_diode_V": stage.body_diode_drop_V,
        "has_output_switch": stage.has_output_switch and not is_fast,
        "precharge_Ohm": stage.precharge_resistance_Ohm if stage.precharge_s else 0,
        "capacitor_esr_Ohm": stage.capacitor_esr_Ohm,
        "lead_inductance_H": stage.lead_inductance_H,
    }
    if bench.discharger:
        config.sink = _sink(bench.discharger)
    config.interlock.timeout_ns = nanoseconds(bench.interlock.timeout_s)
    config.interlock.contactor_delay_ns = nanoseconds(bench.interlock.contactor_delay_s)
    config.interlock.current_A = comparator_level_A(bench)
    config.safe_min_V = cell.limits.voltage_V[0] - _SAFE_MARGIN_V
    config.safe_max_V = cell.limits.voltage_V[1] + _SAFE_MARGIN_V
    config.sensors[lib.INPUT_CURRENT] = _sensor(sensors.current)
    config.sensors[lib.INPUT_VOLTAGE] = _sensor(sensors.voltage)
    config.sensors[lib.INPUT_TERMINAL] = _sensor(sensors.terminal)
    config.sensors[lib.INPUT_BUS] = _sensor(sensors.bus)
    config.cell_count = bench.cells
    config.cells = [
        {"soc": cell_soc, "temperature_degC": bench.ambient_degC}
        for cell_soc in _soc_of_each_cell(soc, bench.cells)
    ]
    config.bleed_Ohm = bench.balancing.bleed_Ohm or 0
    config.mismatch = [
        {"capacity": capacity - 1, "resistance": resistance - 1, "self_discharge_per_s": per_day / 86400}
        for capacity, resistance, per_day in bench.mismatch.each(bench.cells)
    ]
    capacity_Ah = cell.model.capacity_Ah or cell.capacity_Ah
    config.cell.capacity_As = math.inf if cell.load else capacity_Ah * 3600  # a load never fills
    config.cell.discharge_share = (cell.model.discharge_capacity_Ah or 0) / capacity_Ah
    if cell.model.rate_capacity:
        config.cell.rate = dict(cell.model.rate_capacity) | {"most_loss": MOST_RATE_LOSS}
    fastest_s = _fill_cell(config.cell, cell.model)
    if cell.model.is_nonlinear:
        config.cell.is_nonlinear = True
        fill_overpotential(config.cell.overpotential, cell.model)
        held_s = held_time_constant_s(cell.model, bench.ambient_degC)
        fastest_s = min(fastest_s, held_s * _UPDATES_PER_TIME_CONSTANT / _UPDATES_PER_HELD_TIME_CONSTANT)
    if cell.model.kinetics:
        _fill_lead_acid(config.cell, cell.model.kinetics)
    if cell.model.type == "nimh":
        charging = cell.model.charging or typical_nimh_charging(cell)
        config.cell.is_nimh = True
        config.cell.nimh = dict(charging) | {"plateau_V": cell.model.ocv_V.at(_NIMH_PLATEAU_SOC)}
    if cell.load == "dummy":  # its capacitor's voltage changes within a tick
        fastest_s = 0
    config.cell_period_ns = nanoseconds(min(_LONGEST_CELL_PERIOD_S, fastest_s / _UPDATES_PER_TIME_CONSTANT))
    return config


def comparator_level_A(bench: Bench) -> float:
    largest_A = max(bench.limits.charge_current_A, bench.limits.discharge_current_A)
    return bench.interlock.current_A or _COMPARATOR_SHARE * largest_A


def _soc_of_each_cell(soc: tuple[float, ...] | None, cells: int) -> tuple[float, ...]:
    soc = soc or (DEFAULT_SOC,)
    if len(soc) not in (1, cells):
        raise InputError(
            f"--soc gives {len(soc)} values, but the bench has {cells} in series.\n"
            "Give one value, or one for each cell."
        )
    if not all(0 <= cell_soc <= 1 for cell_soc in soc):
        raise InputError(f"A state of charge is a fraction from 0 to 1, not {', '.join(map(str, soc))}.")
    return soc * (cells // len(soc))


def _sink(load: Discharger) -> dict[str, object]:
    model = discharger_model(load)
    if not model.has_heat_sink or load.heat_sink is None:
        return {"kind": model.kind, "resistance_Ohm": load.resistance_Ohm}
    return {
        "kind": model.kind,
        "resistance_Ohm": load.resistance_Ohm,
        "legs": load.legs,
        "full_scale_A": load.leg_current_A,
        "gain": [1 + load.mismatch * error for error in _LEG_ERRORS],
        "time_constant_s": load.time_constant_s,
        "drift": load.drift,
        "heat_capacity_J_per_K": load.heat_sink.heat_capacity_J_per_K,
        "sink_K_per_W": load.heat_sink.resistance_K_per_W,
        "junction_K_per_W": load.heat_sink.junction_K_per_W,
    }


def _sensor(sensor: CurrentSensor | VoltageSensor) -> dict[str, float]:
    low, high = sensor.range
    return {
        "low": low,
        "high": high,
        "resolution": resolution(sensor),
        "noise": sensor.noise,
        "filter_Hz": sensor.filter_Hz,
    }


def _fill_lead_acid(target: CData, kinetics: Kinetics) -> None:
    target.is_lead_acid = True
    target.capacity_As = kinetics.capacity_Ah * 3600
    target.lead_acid = {name: value for name, value in kinetics if name not in ("capacity_Ah", "diffusion")}
    target.lead_acid.time_s = [math.inf] * lib.DIFFUSION_MODES
    for k, mode in enumerate(kinetics.diffusion):
        target.lead_acid.depth_s[k], target.lead_acid.time_s[k] = mode.depth_s, mode.time_s


def _fill_cell(target: CData, model: CellModel) -> float:
    """Fill in the cell model, and return the shortest time constant of any RC pair."""
    target.heat_capacity_J_per_K = model.thermal.heat_capacity_J_per_K
    target.thermal_resistance_K_per_W = model.thermal.resistance_K_per_W
    target.hysteresis_soc = model.hysteresis.soc if model.hysteresis else 0
    target.has_linear_hysteresis = bool(model.hysteresis and model.hysteresis.shape == "linear")
    if model.ageing:
        target.ages, target.wear_per_cycle = True, dict(model.ageing)
    target.rc_pairs = len(model.rc)
    fastest_s = float("inf")
    for index, point in enumerate(target.table):
        soc = index / (lib.TABLE_POINTS - 1)
        point.ocv_V, point.r0_Ohm = model.ocv_V.at(soc), model.r0_Ohm.at(soc)
        point.hysteresis_V = model.hysteresis.voltage_V.at(soc) if model.hysteresis else 0
        for k, pair in enumerate(model.rc):
            point.r_Ohm[k], point.c_F[k] = pair.r_Ohm.at(soc), pair.c_F.at(soc)
            fastest_s = min(fastest_s, point.r_Ohm[k] * point.c_F[k])
    return fastest_s
