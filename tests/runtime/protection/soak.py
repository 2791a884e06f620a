"""No false trip: every shipped recipe on every fitting cell and bench once, and a week of cycling."""

import argparse
import os
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from multiprocessing import Pool

from controller.config.setup import Setup
from controller.errors import InputError
from controller.parsing.presets import presets
from controller.plan import Repeat
from controller.recipe.loading import load
from tests.runtime.protection.bench import simulate

SOCS = (0.5, 0.05, 0.95, 0.3, 0.7)
WEEK_S = 7 * 86400.0
CYCLING, CYCLES = "cycle-life", 2
# `./dev long` runs the shipped recipes at the shipped rate. At this one a day takes half the time.
QUICKER = {"buck": ["loop.rate=1 kHz"], "pack": ["loop.rate=1 kHz"]}


@dataclass(frozen=True)
class Case:
    recipe: str
    bench: str
    cell: str | None
    seed: int
    is_week: bool = False

    def __str__(self) -> str:
        return (
            f"{self.recipe}{'-7-days' * self.is_week} {self.bench} {self.cell or 'own-cell'} seed={self.seed}"
        )


def cases(rounds: int) -> list[Case]:
    """Each case has its own seed, which also chooses its state of charge. A further round has other seeds."""
    # The published benches differ only in rate and gains.
    others = [(b.name, None) for b in presets("benches") if b.name != "buck" and "published" not in b.name]
    rigs = others + [("buck", c.name) for c in presets("cells")]
    fitting = [(r.name, *rig) for r in presets("recipes") for rig in rigs if _fits(r.name, *rig)]
    every = [Case(*fit, k + more) for more in range(rounds) for k, fit in enumerate(fitting)]
    return [Case(CYCLING, "buck", "nmc", 0, is_week=True), *every]


def run_case(case: Case) -> tuple[bool, str]:
    setup = load(case.recipe, bench=case.bench, cell=case.cell, overrides=QUICKER.get(case.bench, ()))
    if case.recipe == CYCLING:
        setup = _with_cycles(setup, None if case.is_week else CYCLES)
    started_s, stop_s = time.process_time(), WEEK_S if case.is_week else float("inf")
    result = simulate(setup, soc=SOCS[case.seed % len(SOCS)], seed=case.seed, stop_s=stop_s)
    summary, truth, limits = result.summary, result.truth, setup.cell.limits.voltage_V
    ended = summary["duration_s"] >= WEEK_S if case.is_week else summary["status"] == "completed"
    low_V, high_V = truth["min_cell_voltage_V"], truth["max_cell_voltage_V"]
    passed = ended and not result.cause and limits[0] <= low_V <= high_V <= limits[1]
    return passed, (
        f"{'ok  ' if passed else 'FAIL'} {case!s:44} {summary['duration_s'] / 3600:7.1f} h "
        f"{summary['step_count']:4} steps  {low_V:.3f} to {high_V:.3f} V  "
        f"warnings: {result.named('warning')}  {time.process_time() - started_s:.0f} s of CPU"
        + (f"  {summary['fault']}" if result.cause else "")
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev soak", description=__doc__)
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), metavar="N", help="runs at a time")
    parser.add_argument("--only", default="", metavar="TEXT", help="the runs whose name holds this")
    parser.add_argument("--rounds", type=int, default=1, metavar="N", help="5 gives each run every SOC")
    parser.add_argument("--list", action="store_true", help="name the runs, and make none")
    options = parser.parse_args()
    chosen = [case for case in cases(options.rounds) if options.only in str(case)]
    if options.jobs < 1 or not chosen:
        parser.error("--jobs is at least 1" if chosen else "no run has that name; see --list")
    if options.list:
        print(*chosen, sep="\n")
        return 0
    failures = 0
    with Pool(options.jobs) as pool:
        for passed, line in pool.imap_unordered(run_case, chosen):
            print(line, flush=True)
            failures += not passed
    print(f"{len(chosen)} runs, {failures} failed", flush=True)
    if not options.only:
        failures += subprocess.call([sys.executable, "-m", "pytest", "-q", "-m", "soak"]) != 0
    return 1 if failures else 0


def _fits(recipe: str, bench: str, cell: str | None) -> bool:
    try:
        load(recipe, bench=bench, cell=cell)
    except InputError:
        return False
    return True


def _with_cycles(setup: Setup, count: int | None) -> Setup:
    steps = tuple(
        replace(item, count=count) if isinstance(item, Repeat) else item for item in setup.plan.steps
    )
    return replace(setup, plan=replace(setup.plan, steps=steps))


if __name__ == "__main__":
    sys.exit(main())
