"""The standby monitor of a bench that only measures.

It cannot turn the charger off, and must outlast every outage. So a crossed limit is an alarm and not a trip, and the
disconnect is its own decision and not the end of a step.
"""

import math
from collections.abc import Sequence

from controller.config.monitor import OFFSET_SHARE
from controller.config.setup import Setup
from controller.core import report as tick
from controller.core.ports import Panel, Readings
from controller.core.report import Report
from controller.estimation import Estimator
from controller.records.events import Notice, notice
from controller.runtime.standby.monitor import StandbyMonitor

_DISCONNECT_AFTER_S = 1.0
RAISE_AFTER_S, CLEAR_AFTER_S = 2.0, 10.0
_TIMING_S = 1.0  # the longest period of a fast simulation while something is being timed
# The most urgent comes first.
ALARMS = {
    "relay-stuck": "Current still flows to the load, though its relay should be open. Check the relay.",
    "load-off": "The load is disconnected, because the voltage fell below `monitor.disconnect`. Charge the battery.",
    "temperature": "The battery's temperature is outside its limits. Check the battery and the air around it.",
    "high-voltage": "The voltage is above its limit. Check the charger.",
    "high-current": "The battery's current is above its limit. Check the charger and the load.",
    "low-voltage": "The voltage is low, and the load will soon be disconnected. Charge the battery.",
    "low-time": "Little time is left at this load. Reduce the load, or charge the battery.",
}


class BatteryWatch(StandbyMonitor):
    def __init__(self, setup: Setup, estimators: Sequence[Estimator]) -> None:
        super().__init__(setup, estimators)
        assert setup.bench.monitor
        levels_V = setup.bench.monitor.levels_V(setup.cell.cutoff_voltage_V)
        self._disconnect_V, self._alarm_V = (setup.bench.cells * level_V for level_V in levels_V)
        self._alarm_time_s, self._limits = setup.bench.monitor.alarm_time_s, setup.plan.limits
        self._stuck_A = OFFSET_SHARE * setup.bench.limits.discharge_current_A
        self._warns_of_low_time = False  # an alarm does
        self._low_since_s: float | None = None
        self._raised: set[str] = set()
        self._changed_since_s: dict[str, float] = {}  # for each alarm whose cause has come or gone
        self.charger_A = self.load_A = 0.0

    @property
    def due_in_s(self) -> float:
        """How long a fast simulation's next period may be."""
        is_timing = self._changed_since_s or self._charged_since_s is not None
        is_near = self.disconnected_at_V is None and self._raised & {"low-voltage", "low-time"}
        return _TIMING_S if is_timing or is_near else math.inf

    def watch(self, report: Report, readings: Readings) -> list[Notice]:
        """Once in each period, before `follow`."""
        self.charger_A, self.load_A = readings.charger_A, readings.load_A
        if report.state not in (tick.RUNNING, tick.PAUSED) or readings.fault:
            return []
        if report.filtered_V >= self._disconnect_V or self.disconnected_at_V is not None:
            self._low_since_s = None
        elif self._low_since_s is None:
            self._low_since_s = report.time_s
        elif report.time_s - self._low_since_s >= _DISCONNECT_AFTER_S:
            self.disconnected_at_V, self._is_disconnect_announced = report.filtered_V, False
        causes = self._causes(report, readings)
        if causes == self._raised and not self._changed_since_s:
            return []
        return [event for name in ALARMS if (event := self._time(name, name in causes, report.time_s))]

    def panel(self, report: Report, soc: float | None, fault: str | None) -> Panel:
        alarms = tuple(name for name in ALARMS if name in self._raised)
        return Panel(
            report.voltage_V, self.charger_A, self.load_A, soc, self.time_left_s, self.stage, alarms, fault
        )

    def _causes(self, report: Report, readings: Readings) -> set[str]:
        limits, is_off, left_s = self._limits, self.disconnected_at_V is not None, self.time_left_s
        degC = readings.temperature_degC
        causes = {
            "relay-stuck": not report.is_powered and self.load_A > self._stuck_A,
            "load-off": is_off,
            "temperature": not limits.min_temperature_degC <= degC <= limits.max_temperature_degC,
            "high-voltage": report.voltage_V > limits.max_voltage_V,
            "high-current": not -limits.discharge_current_A <= report.current_A <= limits.charge_current_A,
            "low-voltage": report.filtered_V < self._alarm_V,
            "low-time": self.stage == "discharging" and left_s is not None and left_s < self._alarm_time_s,
        }
        return {name for name, is_present in causes.items() if is_present}

    def _time(self, name: str, is_present: bool, time_s: float) -> Notice | None:
        """Raises or clears an alarm once its cause has lasted. The latch of the disconnect needs no such wait."""
        if is_present == (name in self._raised):
            self._changed_since_s.pop(name, None)
            return None
        wait_s = 0.0 if name == "load-off" else RAISE_AFTER_S if is_present else CLEAR_AFTER_S
        if time_s - self._changed_since_s.setdefault(name, time_s) < wait_s:
            return None
        del self._changed_since_s[name]
        self._raised ^= {name}
        if is_present:
            return notice(time_s, "alarm", ALARMS[name], name)
        return notice(time_s, "alarm_end", f"The alarm `{name}` is over.", name)
