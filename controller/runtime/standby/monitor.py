"""Tells what the `peukert` estimator finds, and keeps a disconnected load off until the battery is charged."""

from collections.abc import Callable, Sequence
from typing import Any

from controller.config.setup import Setup
from controller.core import NS_PER_S, lib
from controller.core.loop import Loop
from controller.estimation import Estimator
from controller.estimation.charger import DEAD_BAND_C, cells_in_block, lowest_float_V
from controller.estimation.peukert import Peukert
from controller.parsing.units import format_quantity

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


def is_monitored(setup: Setup) -> bool:
    return setup.bench.stage.capabilities.supplies_load and setup.cell.chemistry == "lead-acid"


class StandbyMonitor:
    """The latch works with any estimator; the rest needs `peukert`."""

    def __init__(
        self,
        setup: Setup,
        loop: Loop,
        estimators: Sequence[Estimator],
        note: Callable[[dict[str, Any]], None],
    ) -> None:
        self._loop, self._note = loop, note
        self.counters = [one for one in estimators if isinstance(one, Peukert)]
        self._charger = self.counters[0].charger if self.counters else None
        self._count = setup.bench.cells * cells_in_block(setup.cell)
        self._float_V = setup.bench.cells * lowest_float_V(setup.cell)
        self._dead_band_A = DEAD_BAND_C * setup.cell.capacity_Ah
        self.disconnected_at_V: float | None = None
        self._charged_since_s: float | None = None
        self._told_stage, self._warned = "idle", set[str]()
        self._told_of_latch, self._told_s = False, 0.0

    @property
    def time_left_s(self) -> float | None:
        return min((left_s for one in self.counters if (left_s := one.time_left_s) is not None), default=None)

    @property
    def stage(self) -> str | None:
        return self._charger.stage if self._charger else None

    @property
    def reconnect_V(self) -> float | None:
        """None while the load is connected."""
        if self.disconnected_at_V is None:
            return None
        return max(_RECONNECT_V * self._count, self.disconnected_at_V + _HYSTERESIS_V * self._count)

    def follow(self) -> None:
        """Before the period's steering is sent."""
        time_s = self._loop.report.time_ns / NS_PER_S
        if reconnect_V := self.reconnect_V:
            self._hold(time_s, reconnect_V)
        self._loop.steering.sheds_load = self.disconnected_at_V is not None
        if self._charger and time_s - self._told_s >= 1:
            self._told_s = time_s
            self._tell(time_s, self._charger.stage, self._charger.stage_s)

    def see(self, event: dict[str, Any]) -> None:
        """A supply that ends on a low voltage is the disconnect."""
        is_low = event["event"] == "step_end" and event["end_detail"].startswith("voltage <")
        if is_low and event["type"] == "SUPPLY" and self.disconnected_at_V is None:
            self.disconnected_at_V, self._told_of_latch = event["end_voltage_V"], False
            self._tell_of_latch(event["time_s"])

    def state(self) -> dict[str, Any]:
        return {"disconnected_at_V": self.disconnected_at_V, "stage": self._told_stage}

    def restore(self, state: dict[str, Any]) -> None:
        at_V, self._told_stage = state["disconnected_at_V"], str(state["stage"])
        if at_V is not None:  # a latch from the state file stands too
            self.disconnected_at_V = float(at_V)

    def _hold(self, time_s: float, reconnect_V: float) -> None:
        """Rebound alone must not reconnect. On float the current may be too small to see, but not the voltage."""
        self._tell_of_latch(time_s)
        mean = self._loop.report.mean
        current_A, voltage_V = mean[lib.INPUT_CURRENT], mean[lib.INPUT_VOLTAGE]
        if voltage_V <= reconnect_V or (current_A <= self._dead_band_A and voltage_V < self._float_V):
            self._charged_since_s = None
        elif self._charged_since_s is None:
            self._charged_since_s = time_s
        elif time_s - self._charged_since_s >= _RECONNECT_AFTER_S:
            self.disconnected_at_V = self._charged_since_s = None
            self._say(time_s, "reconnect", f"Charging at {voltage_V:.2f} V: the load may be supplied again.")

    def _tell_of_latch(self, time_s: float) -> None:
        if not self._told_of_latch:
            self._told_of_latch = True
            at, above = (
                format_quantity(round(x or 0, 2), "V") for x in (self.disconnected_at_V, self.reconnect_V)
            )
            message = (
                f"The load was disconnected at {at}. It stays off until the battery is charged above {above}."
            )
            self._say(time_s, "disconnect", message)

    def _tell(self, time_s: float, stage: str, stage_s: float) -> None:
        if stage != self._told_stage:
            self._told_stage = stage
            self._warned.clear()
            self._say(time_s, "charger", _STAGES[stage], stage=stage)
        left_s = self.time_left_s
        if stage == "discharging" and left_s is not None and left_s < _LOW_TIME_S:
            self._warn(time_s, "low-time", "Under 10 min are left at this load.")
        if stage == "equalisation" and stage_s > _LONGEST_EQUALISATION_S:
            self._warn(time_s, "long-equalisation", "The charger has equalised for 12 h. Return it to float.")

    def _warn(self, time_s: float, name: str, message: str) -> None:
        if name not in self._warned:
            self._warned.add(name)
            self._say(time_s, "warning", message, name=name)

    def _say(self, time_s: float, kind: str, message: str, **keys: str) -> None:
        self._note({"time_s": time_s, "event": kind, **keys, "message": message})
