"""Each injectable fault in each phase of a run. As a script, it prints the times to off."""

import random
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from controller.config.setup import Setup
from controller.recipe.loading import load
from tests.runtime.protection.bench import Result, simulate

# The causes that fit each fault. A removed cell and an open sense lead look alike when no current flows.
CAUSES = {
    "voltage-stuck": {"voltage-sensor-stuck"},
    "voltage-open": {"voltage-sensor-open"},
    "current-stuck": {"current-sensor-stuck"},
    "current-reversed": {"current-sensor-reversed"},
    "cell-removed": {"cell-removed", "voltage-sensor-open"},
    "cell-short": {"cell-short"},
    "reverse-polarity": {"reverse-polarity"},
    "thermistor-open": {"thermistor-open"},
    "overheat": {"temperature-rise", "over-temperature"},
    "bus-sag": {"bus-out-of-range"},
    "bus-short": {"bus-out-of-range"},
    "adc-error": {"adc-error"},
    "pwm-stuck": {"no-response", "over-current", "over-voltage", "under-voltage"},
    "pins-stuck": {"no-response", "over-current", "over-voltage", "under-voltage"},
    "supervisor-hang": {"supervisor-hang"},
}
CELLS = ("nmc", "lfp")
# The first step, and the state of charge of each cell. `full` and `empty` run at the edge of the headroom.
PHASES = {
    "charge": ({"charge": "0.5C"}, 0.5, 0.5),
    "fast-charge": ({"charge": "9C or less"}, 0.3, 0.3),
    "cv": ({"charge": "1C", "hold": "charge_voltage"}, 0.97, 0.996),
    "full": ({"charge": "9C or less", "hold": "HIGHEST"}, 0.93, 0.999),
    "discharge": ({"discharge": "1C"}, 0.5, 0.5),
    "fast-discharge": ({"discharge": "9C or less"}, 0.7, 0.7),
    "empty": ({"discharge": "9C or less", "hold": "LOWEST"}, 0.004, 0.001),
    "rest": ({"rest": None}, 0.5, 0.5),
    "rest-when-full": ({"rest": None}, 0.99, 0.996),
    "rest-before-pulse": ({"rest": None}, 0.99, 0.996),  # the drive starts before a slow check can tell
}
_EDGES = {
    "nmc": {"HIGHEST": "4.22 V/cell", "LOWEST": "2.53 V/cell"},
    "lfp": {"HIGHEST": "3.77 V/cell", "LOWEST": "2.03 V/cell"},
}
PHASE_S = 2.0


@dataclass(frozen=True)
class Trial:
    label: str
    phase: str
    injected_s: float
    result: Result


def trials(fault: str, seeds: range, bench: str = "buck") -> Iterator[Trial]:
    for cell_index, cell in enumerate(CELLS):
        for phase, (_, *socs) in PHASES.items():
            for seed in seeds:
                label = f"{fault} {cell} {phase} seed={seed}"
                window_s = (PHASE_S - 0.04, PHASE_S) if phase == "rest-before-pulse" else (0.2, PHASE_S - 0.6)
                at_s = round(random.Random(label).uniform(*window_s), 4)
                inject = [f"{fault}@{at_s}s"]
                result = simulate(_setup(cell, phase, bench), soc=socs[cell_index], seed=seed, inject=inject)
                yield Trial(label, phase, at_s, result)


@cache
def _setup(cell: str, phase: str, bench: str) -> Setup:
    """Later steps ask for something new, since some faults do nothing until then."""
    first = {key: _EDGES[cell].get(value, value) for key, value in PHASES[phase][0].items()}
    later = [{"charge": "9C or less", "hold": _EDGES[cell]["HIGHEST"]}, {"discharge": "1C"}] * 2
    steps = [step | {"for": f"{PHASE_S} s"} for step in (first, *later)]
    return load({"name": phase, "steps": [*steps, {"rest": "5 s"}]}, bench=bench, cell=cell)


def main(seeds: int, bench: str) -> None:
    print("| Fault | Named as | Off after, median | Longest | Longest excursion |\n|---|---|---|---|---|")
    for fault in CAUSES:
        every = list(trials(fault, range(seeds), bench))
        names = ", ".join(sorted({f"`{one.result.cause}`" for one in every}))
        off_ms = sorted(1e3 * one.result.truth["off_after_s"] for one in every if "rest" not in one.phase)
        beyond_ms = 1e3 * max(one.result.truth["longest_excursion_s"] for one in every)
        times = " | ".join(f"{x:.1f} ms" for x in (off_ms[len(off_ms) // 2], off_ms[-1], beyond_ms))
        print(f"| `{fault}` | {names} | {times} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
