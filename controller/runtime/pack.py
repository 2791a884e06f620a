"""The supervisor's view of the cells: their estimates, their balancing, and their columns in the log."""

import math
from collections.abc import Callable
from typing import Any

from controller.config.setup import Setup
from controller.core import NS_PER_S, lib
from controller.core.loop import Loop
from controller.core.ports import Backend, Readings
from controller.records import headings
from controller.runtime.balancing.balancer import Balancer
from controller.runtime.standby.monitor import StandbyMonitor, is_monitored
from controller.runtime.tracker import Tracker


class Pack:
    def __init__(
        self,
        setup: Setup,
        loop: Loop,
        backend: Backend,
        hot_degC: float,
        note: Callable[[dict[str, Any]], None],
    ) -> None:
        bench = setup.bench
        self._loop, self._backend, self._note = loop, backend, note
        self._method = bench.estimator.method_for(setup.cell)
        self.tracker = None if self._method == "none" else Tracker(setup)
        self.balancer = Balancer(setup, self.tracker, hot_degC) if bench.balancing.bleed_Ohm else None
        estimators = self.tracker.estimators if self.tracker else []
        self.standby = StandbyMonitor(setup, loop, estimators, note) if is_monitored(setup) else None
        self._has_taps, self._nothing_bled = bench.taps, [0.0] * bench.cells
        self.cell_V: tuple[float, ...] = ()
        self._time_s: float | None = None
        self._decide_every_s, self._decided_s = 1 / bench.estimator.rate_Hz - 1e-6, -math.inf
        self._was_allowed = False
        self._closed_s = (0.0,) * bench.cells
        self._doubted_V = 1.2 * setup.cell.limits.voltage_V[1]

        self.columns = [headings.SOC] if self.tracker else []
        kinds = [headings.VOLTAGE, *self.columns, *[headings.BLEED] * bool(self.balancer)]
        self.columns += [headings.TIME_LEFT] if self.standby and self.standby.counters else []
        self.columns += [f"Cell {k + 1} {kind}" for kind in kinds for k in range(bench.cells) if bench.taps]

    def follow(self, readings: Readings, state: int) -> None:
        """Before the period's steering is sent."""
        loop, tracker, balancer = self._loop, self.tracker, self.balancer
        self.cell_V = readings.cell_V
        # Such readings must not reach an estimate, which a resumed run goes on from.
        if state == lib.LOOP_TRIPPED or (self._has_taps and max(self.cell_V) > self._doubted_V):
            self._balance(readings, is_allowed=False)
            return
        if tracker and tracker.follow(
            loop.report, self.cell_V, balancer.bled_As if balancer else self._nothing_bled
        ):
            signal, low, high = loop.steering.signal, min(tracker.soc), max(tracker.soc)
            signal[lib.SIGNAL_LOWEST_SOC], signal[lib.SIGNAL_HIGHEST_SOC] = low, high
            # Not a number meets neither `<` nor `>`.
            signal[lib.SIGNAL_SPREAD] = high - low if not balancer or balancer.is_settled() else math.nan
        if self.standby:
            self.standby.follow()
        if self._has_taps:
            at = loop.report.position
            self._balance(
                readings, state == lib.LOOP_RUNNING and at.in_step and loop.segments.step(at.segment).balances
            )
            loop.steering.signal[lib.SIGNAL_VOLTAGE_SPREAD] = max(self.cell_V) - min(self.cell_V)

    def values(self) -> tuple[float, ...]:
        """For `columns`. The pack's SOC is the mean of its cells'."""
        soc = self.tracker.soc if self.tracker else []
        mean: tuple[float, ...] = (sum(soc) / len(soc),) if soc else ()
        if self.standby and self.standby.counters:
            mean += (math.nan if (left_s := self.standby.time_left_s) is None else round(left_s),)
        if not self._has_taps:
            return mean
        return (*mean, *self.cell_V, *soc, *(self.balancer.bleeding if self.balancer else ()))

    def results(self) -> dict[str, Any]:
        results: dict[str, Any] = {"balancing": self.balancer.results()} if self.balancer else {}
        if self._has_taps:
            results["cell_voltage_V"] = [round(one, 4) for one in self.cell_V]
        if self.standby:
            results["disconnected_at_V"] = self.standby.disconnected_at_V
        if self.tracker:
            estimators = self.tracker.estimators
            results["estimate"] = {
                "method": self._method,
                "soc": self.tracker.soc.copy(),
                "doubt": [estimator.soc_std for estimator in estimators],
                "findings": [estimator.findings() for estimator in estimators],
            }
        return results

    def state(self) -> dict[str, Any]:
        return {name: part.state() for name, part in self._parts().items()}

    def restore(self, state: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            if name in state:
                part.restore(state[name])

    def _parts(self) -> dict[str, Tracker | Balancer | StandbyMonitor]:
        parts = ("tracker", self.tracker), ("balancer", self.balancer), ("standby", self.standby)
        return {name: part for name, part in parts if part}

    def _balance(self, readings: Readings, is_allowed: bool) -> None:
        if not (balancer := self.balancer):
            return
        time_s = self._loop.report.time_ns / NS_PER_S
        if closed_s := readings.bleed_closed_s:
            balancer.account([b - a for a, b in zip(self._closed_s, closed_s, strict=True)], self.cell_V)
            self._closed_s = closed_s
        elif balancer.mask and self._time_s is not None:
            balancer.account([is_on * (time_s - self._time_s) for is_on in balancer.closed], self.cell_V)
        self._time_s = time_s
        if is_allowed != self._was_allowed or time_s - self._decided_s >= self._decide_every_s:
            self._was_allowed, self._decided_s = is_allowed, time_s
            if balancer.decide(time_s, self.cell_V, readings.temperature_degC, is_allowed):
                cells = [k + 1 for k, is_on in enumerate(balancer.bleeding) if is_on]
                self._note({"time_s": time_s, "event": "balance", "bleeding": cells})
            self._loop.steering.signal[lib.SIGNAL_BALANCED] = balancer.is_balanced
        self._backend.bleed(balancer.mask ^ balancer.turned)
