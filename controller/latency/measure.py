"""Times the real tick, with the law at work and no stage enabled."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from controller.config.setup import Setup
from controller.core.loop import Loop
from controller.core.ports import Options, open_backend
from controller.core.realtime import WallClock
from controller.core.report import FaultCode
from controller.core.timing import WallTiming
from controller.errors import InputError, PicyclerError, ProtectionError
from controller.laws import build_laws
from controller.plan import LogRule, Mode, Step
from controller.recipe.loading import load, load_bench
from controller.runtime.vetting.gate import vet_law

SWEEP_RATES_HZ = (1e3, 2e3, 5e3, 10e3, 20e3, 50e3, 100e3, 200e3)
MOST_MISSED = 0.001  # a rate counts as held if at most this fraction of its periods is missed
MOST_CPU_PERCENT = 80.0  # the kernel throttles a real-time thread at 95 %


class Measurement(WallTiming):
    """What `picycler latency --json` prints."""

    bench: str  # the bench's name
    law: str  # the control law
    port: str  # the back end that the loop ran on
    duration_s: float  # the length of the measurement
    warnings: list[str]  # what may have spoilt the timing, such as missing real-time rights
    load: list[str]  # the kinds of load that ran beside it


class RateMeasurement(Measurement):
    held: bool  # whether few enough periods were missed, and little enough CPU time was used


class RateSweep(RateMeasurement):
    """The measurement at the highest rate that was held, or at the first rate if none was."""

    sweep: list[RateMeasurement]  # the measurement at each rate that was tried
    highest_rate_Hz: float | None  # the highest rate that was held, or None


@dataclass(frozen=True)
class LatencyTrial:
    duration_s: float
    bench: str | Path = "buck"
    overrides: Sequence[str] = ()
    backend: str = "simulated"

    def with_(self, *overrides: str) -> "LatencyTrial":
        return replace(self, overrides=(*self.overrides, *overrides))

    def setup(self) -> Setup:
        """The bench and its own cell, regulating to 0 A for ever."""
        if (bench := load_bench(self.bench, self.overrides)).instruments:
            raise InputError(
                f"The instruments of `{bench.name}` regulate by themselves, so it needs no punctual loop.\n"
                "`picycler doctor` times their replies. To measure this machine, leave --bench out."
            )
        setup = load(
            {"name": "latency", "steps": [{"rest": "1 s"}]},
            bench=self.bench,
            overrides=self.overrides,
            hardware=self.backend == "hardware",
        )
        limits = setup.plan.limits
        step = Step(
            id=1, type="CC_CHG", text="", place="", mode=Mode.CURRENT, setpoint=0, direction=0,
            min_A=-limits.discharge_current_A, max_A=limits.charge_current_A,
            hold_V=None, until=(), timeout_s=math.inf, log=LogRule(1.0),
        )  # fmt: skip
        return replace(setup, plan=replace(setup.plan, steps=(step,)))


def measure(trial: LatencyTrial) -> Measurement:
    """The `timing` of run.json, and the `warnings` that go with it."""
    setup = trial.setup()
    slow_fault: tuple[str, str] | None = None
    laws = build_laws(setup.bench, setup.cell)
    with closing(open_backend(trial.backend, setup, Options())) as backend:
        loop = Loop(setup, backend, laws, guard=None)
        clock = WallClock(loop, setup.bench.loop)
        loop.start()
        try:
            warnings = clock.start()
            end_s = time.monotonic() + trial.duration_s
            while (left_s := end_s - time.monotonic()) > 0 and not loop.report.fault_code:
                time.sleep(min(left_s, 0.1))
                while loop.take_report():
                    list(loop.take_rows())
                if trial.backend == "hardware" and (fault := loop.read_slow_sensors(clock).fault):
                    if fault[0] == "stop-button":
                        raise ProtectionError("The measurement was stopped by {}: {}".format(*fault))
                    slow_fault = fault  # nothing is powered, and a load may starve the slow sensors' threads
        finally:
            clock.stop()
    if loop.report.fault_code == FaultCode.LAW and (verdict := vet_law(setup)):
        cause = verdict.message if verdict.cause else "It crashed, hung or gave a duty that is not a number."
        raise PicyclerError(f"The law stopped the loop after {loop.report.time_s:.1f} s. {cause}")
    if loop.report.fault_code:
        raise PicyclerError(f"The loop stopped after {loop.report.time_s:.1f} s: {loop.port_error()}")
    if slow_fault:
        warnings.append("A run would have been stopped by {}: {}".format(*slow_fault))
    timing, limit_s = clock.timing(), setup.bench.loop.max_stall_s
    if trial.backend == "hardware" and (longest_s := timing["wake_us"]["max"] / 1e6) > limit_s:
        warnings.append(
            f"The longest delay, {longest_s * 1e3:.1f} ms, would trip a run: `loop.max_stall` is "
            f"{limit_s * 1e3:g} ms. `picycler doctor` says what to change on this Pi."
        )
    return {
        **timing,
        "load": [],
        "bench": setup.bench.name,
        "law": setup.bench.stage.kind.own_law or setup.bench.control.law,
        "port": trial.backend,
        "duration_s": trial.duration_s,
        "warnings": warnings,
    }


def holds(timing: WallTiming) -> bool:
    periods = timing["ticks"] + timing["missed"]
    return bool(timing["missed"] <= MOST_MISSED * periods and timing["cpu_percent"] <= MOST_CPU_PERCENT)


def sweep(trial: LatencyTrial) -> Iterator[RateMeasurement]:
    """Raises the rate until the core is full. A failed rate does not end it, since a stall may be the cause."""
    spin_s = trial.setup().bench.loop.spin_s
    for rate_Hz in SWEEP_RATES_HZ:
        spin = "auto" if spin_s is None else f"{min(spin_s, 0.5 / rate_Hz) * 1e6:.6f} us"
        timing = measure(trial.with_(f"loop.rate={rate_Hz:.0f} Hz", f"loop.spin={spin}"))
        yield {**timing, "held": holds(timing)}
        if timing["cpu_percent"] > MOST_CPU_PERCENT:
            return


def summarise_sweep(measurements: list[RateMeasurement]) -> RateSweep:
    held = [measurement for measurement in measurements if measurement["held"]]
    shown = held[-1] if held else measurements[0]
    return {**shown, "sweep": measurements, "highest_rate_Hz": shown["rate_Hz"] if held else None}
