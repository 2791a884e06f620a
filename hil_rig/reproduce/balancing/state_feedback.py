"""Both laws on the true SOC: a count of charge that is given the true start."""

import math
from collections.abc import Iterator

from controller.runtime.tracker import Tracker
from hil_rig.reproduce.balancing import runs
from hil_rig.reproduce.rows import Row, between, case, near

# The dead band is two decisions' bleed at least, and `mean-soc` leaves three cells four bands too full.
_SPEEDS = {"min-soc": 10, "mean-soc": 2}


def _note(run: runs.BalancerRun) -> str:
    return f"{runs.note(run.speed)} The dead band is two decisions' bleed, in place of 0."


def _balance(action: str, soc: tuple[float, ...], strategy: str) -> runs.BalancerRun:
    def tell_the_start(tracker: Tracker) -> None:
        for estimator, one in zip(tracker.estimators, soc, strict=True):
            estimator.restore({"soc": one})

    speed = _SPEEDS[strategy]
    step = {action: "0.1 A", "for": f"{11200 / speed} s", "balance": True}
    overrides = ("estimator.method=coulomb", f"balancing.strategy={strategy}", "balancing.dead_band=0.001 %")
    return runs.run(runs.setup([step], runs.cell(speed), *overrides), speed, soc, tell_the_start)


def _rows(
    action: str, by_min: runs.BalancerRun, by_mean: runs.BalancerRun, min_J: float, mean_J: float
) -> Iterator[Row]:
    yield near(f"Bled on {action}, min-soc", min_J, by_min.bled_J, "J", by=3, note=_note(by_min))
    yield near(f"Bled on {action}, mean-soc", mean_J, by_mean.bled_J, "J", by=3, note=_note(by_mean))
    low, high = (0, math.inf) if mean_J > min_J else (-math.inf, 0)
    yield between(
        f"Bled on {action}, mean-soc less min-soc",
        mean_J - min_J,
        by_mean.bled_J - by_min.bled_J,
        "J",
        low=low,
        high=high,
    )
    min_s, mean_s = (float(run.time_s[run.spread_percent >= 0.1][-1]) for run in (by_min, by_mean))
    times = f"{mean_s:.0f} s and {min_s:.0f} s, to a spread of 0.1 %."
    yield near(
        f"Time to balance on {action}, mean-soc over min-soc", 1, mean_s / min_s, share=0.01, note=times
    )


@case
def on_discharge() -> Iterator[Row]:
    by_min, by_mean = (_balance("discharge", (1.0, 0.9, 0.8, 0.7), speed) for speed in _SPEEDS)
    yield from _rows("discharge", by_min, by_mean, 4903, 4895)
    yield near("Relay openings, min-soc", 3, sum(by_min.summary["balancing"]["switchings"]) / 2)


@case
def on_charge() -> Iterator[Row]:
    by_min, by_mean = (_balance("charge", (0.0, 0.1, 0.2, 0.3), speed) for speed in _SPEEDS)
    yield from _rows("charge", by_min, by_mean, 4888, 4923)
