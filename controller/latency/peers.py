"""The loop's wake-ups beside those of cyclictest and of plain Python, at the same settings."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from statistics import median

from controller.common.percentiles import percentiles
from controller.errors import PicyclerError
from controller.latency.measure import LatencyTrial, Measurement, measure

_HISTOGRAM_US = 20_000

Figures = dict[str, float]


class Comparison(Measurement):
    rounds: int
    comparison: dict[str, Figures]  # by the name of each loop


@dataclass(frozen=True)
class Conditions:
    period_s: float
    duration_s: float
    priority: int
    cpu: int


def compare(trial: LatencyTrial, rounds: int, on_round: Callable[[int], None]) -> Comparison:
    """The medians over alternating rounds, and the last round's own timing."""
    rows: dict[str, list[Figures]] = {}
    notes = []
    for number in range(1, rounds + 1):
        on_round(number)
        timing = measure(trial)
        settings = timing["settings"]
        priority = 0 if "priority" in settings["refused"] else settings["priority"]
        conditions = Conditions(1 / timing["rate_Hz"], trial.duration_s, priority, settings["cpu"])
        results = {"picycler": _figures(timing)}
        if settings["spin_is_auto"] or settings["spin_us"]:
            results["picycler, no spin"] = _figures(measure(trial.with_("loop.spin=0 us")))
        try:
            results["cyclictest"] = cyclictest(conditions)
        except PicyclerError as error:
            notes = [str(error)]
        with ThreadPoolExecutor(1) as thread:  # so that the priority and the pinning end with it
            results["Python sleep loop"] = thread.submit(python_sleep_loop, conditions).result()
        for name, figures in results.items():
            rows.setdefault(name, []).append(figures)
    medians = {
        name: {key: median(figures[key] for figures in per_round) for key in per_round[0]}
        for name, per_round in rows.items()
    }
    return {**timing, "rounds": rounds, "comparison": medians, "warnings": timing["warnings"] + notes}


def _figures(timing: Measurement) -> Figures:
    return {**timing["wake_us"], "cpu_percent": timing["cpu_percent"]}


def cyclictest(conditions: Conditions) -> Figures:
    program = shutil.which("cyclictest")
    if program is None:
        raise PicyclerError("cyclictest is left out: it is not installed (Debian: apt install rt-tests).")
    options = {
        "priority": conditions.priority,
        "affinity": conditions.cpu,
        "interval": round(conditions.period_s * 1e6),
        "loops": max(round(conditions.duration_s / conditions.period_s), 1),
        "histogram": _HISTOGRAM_US,
    }
    command = [program, "--quiet", "--mlockall", *(f"--{name}={value}" for name, value in options.items())]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    largest = re.search(r"# Max Latencies: (\d+)", result.stdout)
    if result.returncode or not largest:
        reason = " ".join(result.stderr.split()) or f"exit status {result.returncode}"
        raise PicyclerError(f"cyclictest is left out: it failed ({reason}).")
    bins = [(float(us), int(us) + 1.0, int(n)) for us, n in re.findall(r"(?m)^(\d+)\s+(\d+)", result.stdout)]
    if overflows := re.search(r"# Histogram Overflows: (\d+)", result.stdout):
        bins.append((_HISTOGRAM_US, float(largest[1]), int(overflows[1])))
    return percentiles(bins, float(largest[1]))


def python_sleep_loop(conditions: Conditions) -> Figures:
    with suppress(OSError):  # the loop's own warnings already say what is missing
        os.sched_setaffinity(0, {conditions.cpu})
        if conditions.priority:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(conditions.priority))
    period_s, late_us = conditions.period_s, []
    due_s = time.monotonic() + period_s
    end_s = due_s + conditions.duration_s
    while due_s < end_s:
        time.sleep(max(due_s - time.monotonic(), 0))
        late_s = time.monotonic() - due_s
        late_us.append(round(late_s * 1e6, 3))
        due_s += period_s * (1 + late_s // period_s)
    return percentiles([(late, late, 1) for late in sorted(late_us)], max(late_us))
