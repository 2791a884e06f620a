"""No false trip: every shipped recipe on every fitting cell and bench over 5 seeds, and 30 days of cycling."""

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

SOC_BY_SEED = (0.5, 0.05, 0.95, 0.3, 0.7)
MONTH_S = 30 * 86400.0
LONGEST = "cycle-life"


@dataclass(frozen=True)
class Case:
    recipe: str
    bench: str
    cell: str | None
    seed: int
    month: bool = False

    def __str__(self) -> str:
        return (
            f"{self.recipe}{'-30-days' * self.month} {self.bench} {self.cell or 'own-cell'} seed={self.seed}"
        )


def cases() -> list[Case]:
    """One seed of the short recipes, the month, their other seeds, and last the whole `cycle-life` runs."""
    # The published benches differ only in rate and gains.
    others = [(b.name, None) for b in presets("benches") if b.name != "buck" and "published" not in b.name]
    rigs = others + [("buck", c.name) for c in presets("cells")]
    fitting = [(r.name, *rig) for r in presets("recipes") for rig in rigs if _fits(r.name, *rig)]
    every = [Case(*one, seed) for seed in range(len(SOC_BY_SEED)) for one in fitting]
    every.append(Case(LONGEST, "buck", "nmc", len(SOC_BY_SEED), month=True))
    return sorted(every, key=lambda c: 1 if c.month else 3 if c.recipe == LONGEST else 2 if c.seed else 0)


def run_case(case: Case) -> tuple[bool, str]:
    setup, started_s = load(case.recipe, bench=case.bench, cell=case.cell), time.process_time()
    result = simulate(
        _endless(setup) if case.month else setup,
        soc=SOC_BY_SEED[case.seed % len(SOC_BY_SEED)],
        seed=case.seed,
        stop_s=MONTH_S if case.month else float("inf"),
    )
    summary, truth, limits = result.summary, result.truth, setup.cell.limits.voltage_V
    ended = summary["duration_s"] >= MONTH_S if case.month else summary["status"] == "completed"
    low_V, high_V = truth["min_cell_voltage_V"], truth["max_cell_voltage_V"]
    passed = ended and not result.cause and limits[0] <= low_V <= high_V <= limits[1]
    return passed, (
        f"{'ok  ' if passed else 'FAIL'} {case!s:44} {summary['duration_s'] / 3600:7.1f} h "
        f"{summary['step_count']:4} steps  {low_V:.3f} to {high_V:.3f} V  "
        f"{len(result.named('warning'))} warnings  {time.process_time() - started_s:.0f} s of CPU"
        + (f"  {summary['fault']}" if result.cause else "")
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev soak", description=__doc__)
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), metavar="N", help="runs at a time")
    parser.add_argument("--only", default="", metavar="TEXT", help="the runs whose name holds this")
    parser.add_argument("--list", action="store_true", help="name the runs, and make none")
    options = parser.parse_args()
    chosen = [case for case in cases() if options.only in str(case)]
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


def _endless(setup: Setup) -> Setup:
    steps = tuple(replace(one, count=None) if isinstance(one, Repeat) else one for one in setup.plan.steps)
    return replace(setup, plan=replace(setup.plan, steps=steps))


if __name__ == "__main__":
    sys.exit(main())
