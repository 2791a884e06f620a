"""The simulated back end: the plant behind the loop's port."""

import math
import os

from controller.common.json_types import Json
from controller.config.setup import Setup
from controller.core import NS_PER_S, CData, nanoseconds
from controller.core.clocks import Clock
from controller.core.ports import Backend, Options, Readings
from controller.records.summary import Truth
from hil_rig.injection import PLANT_FAULTS, SUPERVISOR_HANG, check_possible, parse_injection
from hil_rig.native import ffi, lib
from hil_rig.plant import plant_config, really_attached
from hil_rig.stage_models import discharger_model, stage_model
from hil_rig.state import PlantState
from hil_rig.truth import bled_Ah, common_truth, linear_load_truth, output_switch_truth, relay_wear

_NEVER_NS = 2**63 - 1
_HANG_S = 2.0
_WATCHED_NS = 60 * NS_PER_S
_ARM_AHEAD_S = 1.0  # the plant is told of a fault this early, so that it begins on the exact tick


class SimulatedBench:
    def __init__(self, setup: Setup, options: Options) -> None:
        bench, attached = really_attached(setup, options)
        self._cells, self._taps = bench.cells, setup.bench.cells
        self._resumed_from = PlantState.from_json(options.state, self._cells) if options.state else None
        self._pending = sorted(map(parse_injection, options.inject), key=lambda fault: fault.time_s)
        for fault in self._pending:
            check_possible(fault, bench, setup.is_fast)
        self._injected_ns: int | None = None
        config = plant_config(bench, attached, options.soc, options.seed, is_fast=setup.is_fast)
        if options.temperature_degC is not None:
            for index in range(self._cells):
                config.cells[index].temperature_degC = options.temperature_degC
        if self._resumed_from:
            for index, cell in enumerate(self._resumed_from.cells):
                cell.to_plant(config.cells[index])
        self._is_lead_acid = config.cell.is_lead_acid
        plant = lib.plant_create(config)
        if not plant:
            raise MemoryError
        self._plant = ffi.gc(plant, lib.plant_destroy)
        self.port = lib.plant_port(plant)
        self._readings = Readings(0.0)
        self._report = ffi.new("struct report *")
        self._contactor_delay_ns = nanoseconds(setup.bench.interlock.contactor_delay_s)
        self._has_output_switch = bench.stage.has_output_switch and not setup.is_fast
        self._precharge_ns = nanoseconds(bench.stage.precharge_s)
        self._settled_ns = self._start_ns = _NEVER_NS
        self.connect(False)
        self._has_taps = setup.bench.taps
        self._discharger = None if setup.is_fast else setup.bench.discharger
        self._has_relays = not setup.is_fast and stage_model(setup.bench.stage).has_reversing_relays
        self._charger = setup.bench.stage.outside_charger
        self._load_Ohm = bench.stage.output_load_Ohm if bench.monitor else None
        self._has_timed_events = setup.is_fast and bool(self._pending or self._charger)
        self._last_injected_ns: int | None = None
        self._slow = ffi.new("struct slow_readings *")
        for fault in self._pending.copy():
            if fault.time_s == 0 and fault.name in PLANT_FAULTS:
                self._pending.remove(fault)
                self._inject(fault.name, 0)

    def read(self, report: CData, clock: Clock) -> Readings:
        self._report = report
        if self._pending and report.state != lib.LOOP_WAITING:
            self._arm_plant_faults()
            self._hang_if_due(clock)
        if charger := self._charger:
            is_on = charger.is_on(report.time_ns / NS_PER_S)
            lib.plant_charge(self._plant, charger.current_A * is_on, charger.voltage_V)
        if self._load_Ohm:
            self._split_current(report.mean, self._load_Ohm)
        if self._has_timed_events:
            self._readings.due_in_s = self._time_to_event_s(report)
        self._readings.temperature_degC = lib.plant_temperature_degC(self._plant)
        if self._has_taps or self._discharger:
            lib.plant_read_slow(self._plant, self._slow)
            self._readings.sink_degC = self._slow.sink_degC
        if self._has_taps:
            # The plant never writes the taps beyond its last cell, so they read 0 V.
            self._readings.cell_V = tuple(ffi.unpack(self._slow.cell_V, self._taps))
        return self._readings

    def connect(self, wanted: bool) -> bool:
        if not wanted:
            self._settled_ns = self._start_ns = _NEVER_NS
        elif self._settled_ns == _NEVER_NS:
            self._settled_ns = self._report.clock_ns + self._contactor_delay_ns
        lib.plant_switch_contactor(self._plant, self._settled_ns)
        is_settled: bool = self._report.clock_ns >= self._settled_ns
        if is_settled:
            self._start_ns = min(self._start_ns, self._report.clock_ns + self._precharge_ns)
        if self._report.clock_ns >= self._start_ns:  # the lifecycle now starts the tick
            self._arm_plant_faults()
        return is_settled

    def bleed(self, mask: int) -> None:
        lib.plant_bleed(self._plant, mask)

    def describe(self) -> dict[str, Json]:
        return {}

    def explain(self, fault: CData) -> str:
        return os.strerror(int(fault.value)) if fault.value else "a reading was not a number"

    def state(self) -> dict[str, Json]:
        return self.plant_state().to_json()

    def plant_state(self) -> PlantState:
        return PlantState.from_plant(self._truth(), self._cells, self._resumed_from)

    def results(self) -> dict[str, Truth]:
        lib.plant_settle(self._plant)
        truth = self._truth()
        state = PlantState.from_plant(truth, self._cells, self._resumed_from)
        figures = common_truth(state, truth.current_A)
        figures["unsettled_starts"] = truth.unsettled_starts
        if self._has_output_switch:
            figures |= output_switch_truth(truth)
        if self._has_taps:
            figures["bled_Ah"] = bled_Ah(state)
        if self._is_lead_acid:
            blocks = [cell.lead_acid for cell in state.cells]
            figures["stored_Ah"] = sum(block.stored_As for block in blocks) / self._cells / 3600
            figures["gassed_Ah"] = sum(block.gassed_As for block in blocks) / self._cells / 3600
        if self._has_relays:
            figures["relays"] = relay_wear(truth)
        if self._discharger:
            figures["discharger_Wh"] = truth.sink_J / 3600
        if self._discharger and discharger_model(self._discharger).has_heat_sink:
            figures |= linear_load_truth(truth, self._discharger.legs)
        if self._injected_ns is not None:
            off_after_s = max(truth.off_since_ns - self._injected_ns, 0) / NS_PER_S
            figures["off_after_s"] = off_after_s if truth.off_since_ns >= 0 else None
            figures["longest_excursion_s"] = truth.longest_excursion_ns / NS_PER_S
        return {"truth": figures}

    def leg_currents_A(self) -> list[float]:
        return list(self._truth().leg_A)

    def step_load(self, resistance_Ohm: float) -> None:
        """Changes a resistor's value, between two periods of a stepped run."""
        lib.plant_set_resistance(self._plant, resistance_Ohm)

    def close(self) -> None:
        """There is nothing to release but memory."""

    def _split_current(self, mean: CData, load_Ohm: float) -> None:
        """The load's current follows from its power, and the rest of the battery's is the charger's."""
        load_A = mean[lib.INPUT_BUS] ** 2 / load_Ohm / max(mean[lib.INPUT_VOLTAGE], 1.0)
        self._readings.load_A, self._readings.charger_A = load_A, mean[lib.INPUT_CURRENT] + load_A

    def _time_to_event_s(self, report: CData) -> float:
        """Until a fault is armed or the outside charger is switched. A new fault is watched in ordinary periods."""
        if self._last_injected_ns is not None and report.clock_ns < self._last_injected_ns + _WATCHED_NS:
            return 0.0
        times_s = [fault.time_s - _ARM_AHEAD_S for fault in self._pending]
        if charger := self._charger:
            times_s += charger.switch_times_s(report.time_s)
        return min((time_s - report.time_s for time_s in times_s if time_s > report.time_s), default=math.inf)

    def _inject(self, name: str, clock_ns: int) -> None:
        self._last_injected_ns = clock_ns
        self._injected_ns = min(clock_ns, self._injected_ns if self._injected_ns is not None else clock_ns)
        if name in PLANT_FAULTS:
            lib.plant_inject(self._plant, PLANT_FAULTS[name], clock_ns)

    def _arm_plant_faults(self) -> None:
        """Schedule the faults that are due soon.

        Call this only once test time runs, or is about to. Before that, the port's clock advances and test
        time does not, so one cannot be converted to the other.
        """
        for fault in self._pending.copy():
            ahead_ns = nanoseconds(fault.time_s) - self._report.time_ns
            if fault.name != SUPERVISOR_HANG and ahead_ns <= nanoseconds(_ARM_AHEAD_S):
                self._pending.remove(fault)
                self._inject(fault.name, self._report.clock_ns + ahead_ns)

    def _hang_if_due(self, clock: Clock) -> None:
        for fault in self._pending.copy():
            if fault.name == SUPERVISOR_HANG and nanoseconds(fault.time_s) <= self._report.time_ns:
                self._pending.remove(fault)
                self._inject(fault.name, self._report.clock_ns)
                clock.idle(_HANG_S)

    def _truth(self) -> CData:
        truth = ffi.new("struct plant_truth *")
        lib.plant_read_truth(self._plant, truth)
        return truth


def true_state(backend: Backend) -> PlantState:
    """For scoring a simulation. No controller code may call it."""
    assert isinstance(backend, SimulatedBench)
    return backend.plant_state()


def open_simulated(setup: Setup, options: Options) -> Backend:
    return SimulatedBench(setup, options)
