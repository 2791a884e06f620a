"""Reports what the `peukert` estimator finds, and keeps a disconnected load off until the battery is charged."""

from collections.abc import Sequence

from controller.config.setup import Setup
from controller.core.report import Report
from controller.estimation import Estimator
from controller.estimation.charger import DEAD_BAND_C, lowest_float_V
from controller.estimation.peukert import Peukert
from controller.parsing.units import format_quantity
from controller.records.checkpoint import StandbyMonitorState
from controller.records.events import Notice, StepEnd, notice

_RECONNECT_V, _HYSTERESIS_V = 2.1, 0.05  # for each 2 V cell
_RECONNECT_AFTER_S = 5.0
_LOW_TIME_S = 600.0
_LONGEST_EQUALISATION_S = 12 * 3600.0
_STAGES = {
    "discharging": "The battery is discharging.",
    "idle": "The battery is idle.",
    "bulk": "The charger is in bulk charge.",
    "absorption": "The charger is in absorption.",
    "float": "The charger is on float.",
    "equalisation": "The charger is equalising.",
    "fault": "The charger is faulty: its current is too high, or its voltage too high or too low. Check it.",
}
WARNINGS = {
    "low-time": "Under 10 min are left at this load.",
    "long-equalisation": "The charger has equalised for 12 h. Return it to float.",
}


def is_monitored(setup: Setup) -> bool:
    return setup.bench.stage.capabilities.supplies_load and setup.cell.chemistry == "lead-acid"


class StandbyMonitor:
    """The disconnect works with any estimator. The time left and the charger's stage need `peukert`."""

    def __init__(self, setup: Setup, estimators: Sequence[Estimator]) -> None:
        self.counters = [estimator for estimator in estimators if isinstance(estimator, Peukert)]
        # A converter takes constant power. For an unknown load, that gives the shorter and so the safer time.
        if setup.bench.estimator.load == "auto" and not setup.bench.discharger:
            for counter in self.counters:
                counter.is_power_constant = True
        self._charger = self.counters[0].charger if self.counters else None
        self._count = setup.bench.cells * setup.cell.cells_in_block
        self._float_V = setup.bench.cells * lowest_float_V(setup.cell)
        self._dead_band_A = DEAD_BAND_C * setup.cell.capacity_Ah
        self.disconnected_at_V: float | None = None
        self._warns_of_low_time = True
        self._charged_since_s: float | None = None
        self._announced_stage, self._warned = "idle", set[str]()
        self._is_disconnect_announced, self._announced_s = False, 0.0

    @property
    def time_left_s(self) -> float | None:
        times_s = [counter.time_left_s for counter in self.counters]
        return min((time_s for time_s in times_s if time_s is not None), default=None)

    @property
    def stage(self) -> str | None:
        return self._charger.stage if self._charger else None

    @property
    def reconnect_V(self) -> float | None:
        """None while the load is connected."""
        if self.disconnected_at_V is None:
            return None
        return max(_RECONNECT_V * self._count, self.disconnected_at_V + _HYSTERESIS_V * self._count)

    def follow(self, report: Report) -> list[Notice]:
        """Once in each period."""
        events = []
        if reconnect_V := self.reconnect_V:
            events += self._announce_disconnect(report.time_s)
            events += self._reconnect_if_charged(report, reconnect_V)
        if self._charger and report.time_s - self._announced_s >= 1:
            self._announced_s = report.time_s
            events += self._announce_charger(report.time_s, self._charger.stage, self._charger.stage_s)
        return events

    def follow_step_end(self, event: StepEnd) -> list[Notice]:
        """A supply step that ends on a low voltage is the disconnect."""
        is_low = event["type"] == "SUPPLY" and event["end_detail"].startswith("voltage <")
        if not is_low or self.disconnected_at_V is not None:
            return []
        self.disconnected_at_V, self._is_disconnect_announced = event["end_voltage_V"], False
        return self._announce_disconnect(event["time_s"])

    def state(self) -> StandbyMonitorState:
        return StandbyMonitorState(self.disconnected_at_V, self._announced_stage)

    def restore(self, state: StandbyMonitorState) -> None:
        self._announced_stage = state.charger_stage
        if state.disconnected_at_V is not None:  # otherwise a disconnect from the state file stands
            self.disconnected_at_V = state.disconnected_at_V

    def _reconnect_if_charged(self, report: Report, reconnect_V: float) -> list[Notice]:
        """The rebound of the voltage alone must not reconnect the load, so a charger must be seen as well.

        It shows by its current or, on float, where the current may be too small to measure, by its voltage.
        """
        has_charger = report.current_A > self._dead_band_A or report.voltage_V >= self._float_V
        if report.voltage_V <= reconnect_V or not has_charger:
            self._charged_since_s = None
        elif self._charged_since_s is None:
            self._charged_since_s = report.time_s
        elif report.time_s - self._charged_since_s >= _RECONNECT_AFTER_S:
            self.disconnected_at_V = self._charged_since_s = None
            message = f"Charging at {report.voltage_V:.2f} V: the load may be supplied again."
            return [notice(report.time_s, "reconnect", message)]
        return []

    def _announce_disconnect(self, time_s: float) -> list[Notice]:
        if self._is_disconnect_announced:
            return []
        self._is_disconnect_announced = True
        at, above = (
            format_quantity(round(x or 0, 2), "V") for x in (self.disconnected_at_V, self.reconnect_V)
        )
        message = (
            f"The load was disconnected at {at}. It stays off until the battery is charged above {above}."
        )
        return [notice(time_s, "disconnect", message)]

    def _announce_charger(self, time_s: float, stage: str, stage_s: float) -> list[Notice]:
        events: list[Notice] = []
        if stage != self._announced_stage:
            self._announced_stage = stage
            self._warned.clear()
            events.append({"time_s": time_s, "event": "charger", "stage": stage, "message": _STAGES[stage]})
        left_s = self.time_left_s if self._warns_of_low_time else None
        if stage == "discharging" and left_s is not None and left_s < _LOW_TIME_S:
            events += self._warn_once(time_s, "low-time")
        if stage == "equalisation" and stage_s > _LONGEST_EQUALISATION_S:
            events += self._warn_once(time_s, "long-equalisation")
        return events

    def _warn_once(self, time_s: float, name: str) -> list[Notice]:
        if name in self._warned:
            return []
        self._warned.add(name)
        return [notice(time_s, "warning", WARNINGS[name], name)]
