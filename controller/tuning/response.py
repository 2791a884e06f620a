"""Steps of the current and of the held voltage, tick by tick, and what a tick costs."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from controller.common.arrays import Floats
from controller.config.bench import resolution
from controller.core.clocks import SteppedClock
from controller.core.loop import Loop, Trace
from controller.core.ports import open_backend
from controller.laws import build_laws
from controller.plan import LogRule, Step
from controller.runtime.supervisor import Supervisor
from controller.tuning.experiment import LEAD_S, Bias

UNITS = {"current": "A", "voltage": "V"}  # of each loop
SETTLED_SHARE = 0.05
_OSCILLATING_SHARE = 0.1  # of the step, as an RMS
_TICKS = 1000
_TICKS_BEFORE = 5  # of a step, in its traces
_REPEATS = 16  # of a step; their mean has a quarter of the sensors' noise
_CLEAR_SIGMAS = 4
_TIMED_TICKS, _TIMED_ROUNDS = 10_000, 40


class ResponseDocument(TypedDict):
    rise_ticks: float | None  # the rise time from 10 % to 90 % of the step, in ticks
    rise_s: float | None  # the rise time in seconds
    overshoot_percent: float  # the peak above the new set-point, as a share of the step
    settling_s: float | None  # the time until the reading stays within 5 %, or None if it never does
    ripple_rms: float  # the RMS ripple once settled, in A or V


@dataclass(frozen=True)
class StepResponse:
    # The sensor's reading as a fraction of the step, at each tick from the one that takes the new set-point.
    share: Floats
    ripple: float  # RMS once settled, in A or V

    @property
    def rise_ticks(self) -> float | None:
        """From 10 % to 90 %."""
        if self.share.max() < 0.9:
            return None
        return self._first_at(0.9) - self._first_at(0.1)

    @property
    def overshoot_percent(self) -> float:
        """0 unless the peak stands clear of the noise."""
        peak, noise = float(self.share.max()) - 1, self.share[len(self.share) // 2 :].std()
        return 100 * peak if peak > _CLEAR_SIGMAS * noise else 0.0

    @property
    def settling_ticks(self) -> int | None:
        ticks = int(np.flatnonzero(abs(self.share - 1) > SETTLED_SHARE).max(initial=-1)) + 1
        return ticks if ticks < 0.9 * len(self.share) else None

    def document(self, period_s: float) -> ResponseDocument:
        rise, settling = self.rise_ticks, self.settling_ticks
        return {
            "rise_ticks": rise,
            "rise_s": rise and rise * period_s,
            "overshoot_percent": self.overshoot_percent,
            "settling_s": settling and settling * period_s,
            "ripple_rms": self.ripple,
        }

    def _first_at(self, level: float) -> float:
        tick = int(np.argmax(self.share >= level))
        return float(np.interp(level, self.share[tick - 1 : tick + 1], [tick - 1, tick])) if tick else 0.0


def step_responses(bias: Bias) -> dict[str, StepResponse]:
    """The step responses of the `current` and `voltage` loops."""
    period_s = 1 / bias.setup.bench.loop.rate_Hz
    span_s, log = _TICKS * period_s, LogRule(period_s)
    change_A = bias.swing_A * bias.widest.direction
    change_V = change_A * bias.cell_Ohm
    bias_V = bias.voltage_V
    currents = [bias.step(span_s, setpoint=bias.current_A + k * change_A, log=log) for k in (0, 1)]
    voltages = [bias.hold(span_s, bias_V + k * change_V, log=log) for k in (0, 1)]
    return {
        "current": _respond(bias, currents, "current_A", bias.current_A, change_A),
        "voltage": _respond(bias, voltages, "voltage_V", bias_V, change_V),
    }


def _respond(bias: Bias, pair: list[Step], column: str, start: float, change: float) -> StepResponse:
    trial = bias.run(*pair * (_REPEATS + 1))
    rows, last = trial.rows, trial.summary["step_count"]
    # A step's first row is the sample after the tick that began it.
    edges = [np.flatnonzero(rows["step_count"] == last - 2 * k)[0] - 1 for k in range(_REPEATS)]
    traces = np.array([rows[column][edge : edge + _TICKS] for edge in edges])
    ripple = float(np.sqrt(traces[:, _TICKS // 2 :].var(axis=1).mean()))
    return StepResponse((traces.mean(axis=0) - start) / change, ripple)


def oscillation(bias: Bias, steps: Mapping[str, StepResponse]) -> str | None:
    """A sentence, if a loop keeps swinging by far more than its sensor and the PWM's steps explain."""
    bench = bias.setup.bench
    stage, sensors = bench.stage, bench.sensors
    pwm_step_A = stage.ratio * stage.bus_V / (stage.pwm.steps * stage.inductance_H * bench.loop.rate_Hz)
    most_A = _OSCILLATING_SHARE * bias.swing_A + _CLEAR_SIGMAS * pwm_step_A
    for name, sensor, scale in (
        ("current", sensors.current, 1.0),
        ("voltage", sensors.voltage, bias.cell_Ohm),
    ):
        if (ripple := steps[name].ripple) > scale * most_A + _CLEAR_SIGMAS * sensor.noise + resolution(
            sensor
        ):
            return f"The {name} loop oscillates, with {1e3 * ripple:,.0f} m{UNITS[name]} RMS."
    return None


def trace_step(bias: Bias) -> list[Trace]:
    """The black box around one step of the current, with the law's own signals. Time counts from the step."""
    period_s = 1 / bias.setup.bench.loop.rate_Hz
    by_tick: dict[int, Trace] = {}

    def keep(supervisor: Supervisor) -> None:
        by_tick.update({round(trace.time_s / period_s): trace for trace in supervisor.loop.black_box()})

    raised_A = bias.current_A + bias.swing_A * bias.widest.direction
    raised = bias.step(_TICKS * period_s, setpoint=raised_A, log=LogRule(period_s))
    trial = bias.run(bias.step(LEAD_S), raised, each_period=keep)
    # A step's first row is the sample after the tick that began it.
    first_s = trial.rows["time_s"][trial.rows["step_count"] == trial.summary["step_count"]][0]
    edge = round(first_s / period_s) - 1
    return [
        by_tick[edge + tick]._replace(time_s=tick * period_s)
        for tick in range(-_TICKS_BEFORE, _TICKS - 1)
        if edge + tick in by_tick
    ]


def tick_costs_ns(biases: Sequence[Bias]) -> list[float]:
    """The best of several rounds. They alternate, so that a busy machine slows each law alike."""
    rounds = zip(*map(_time_rounds, biases), strict=True)
    return [min(costs_ns) for costs_ns in zip(*rounds, strict=True)]


def _time_rounds(bias: Bias) -> Iterator[float]:
    """With the simulated plant, and no stage enabled."""
    setup = bias.setup
    step = bias.step(1e9, log=LogRule(1e3))
    setup = replace(setup, plan=replace(setup.plan, steps=(replace(step, until=()),)))
    laws = build_laws(setup.bench, setup.cell)
    with closing(open_backend("simulated", setup, bias.experiment.options)) as backend:
        loop = Loop(setup, backend, laws, guard=None)
        clock = SteppedClock(loop, setup.bench.loop.rate_Hz)
        loop.start()
        for _ in range(_TIMED_ROUNDS):
            ticks, start_ns = loop.progress().samples.ticks, time.thread_time_ns()
            clock.idle(_TIMED_TICKS / setup.bench.loop.rate_Hz)
            spent_ns = time.thread_time_ns() - start_ns
            while loop.take_report():
                pass
            yield spent_ns / (loop.progress().samples.ticks - ticks)
