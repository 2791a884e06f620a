"""No cell is held beyond its charge voltage or cutoff, unless the recipe names that voltage for a cell."""

import random
from contextlib import closing
from pathlib import Path
from typing import Any

import pytest
import yaml
from pytest import approx

from controller.core.ports import Options
from controller.recipe.loading import load
from controller.runtime.supervisor import Supervisor
from hil_rig.backend import SimulatedBench
from tests.runtime.protection.bench import Result, simulate

FAST = ["loop.rate=1kHz"]
# From the cell files: cutoff and charge voltage.
ENDS_V = {"nmc": (3.0, 4.2), "lfp": (2.5, 3.65)}
TOLERANCE_V = 0.012
CONFIGS = Path(__file__).parents[3] / "configs"


def run(steps: list[Any], soc: float | tuple[float, ...], *overrides: str, bench: str = "pack") -> Result:
    result = simulate(
        load({"name": "T", "steps": steps}, bench=bench, overrides=[*FAST, *overrides]), soc=soc
    )
    assert result.cause is None
    return result


def profile(folder: Path, rows: list[tuple[float, float]]) -> dict[str, str]:
    path = folder / f"trace-{len(list(folder.iterdir()))}.csv"
    path.write_text("time_s,current_A\n" + "".join(f"{t},{i}\n" for t, i in rows))
    return {"profile": str(path)}


def warnings(result: Result) -> list[str]:
    return [event["message"] for event in result.events if event["event"] == "warning"]


def small_cell(name: str = "nmc", **keys: Any) -> dict[str, Any]:
    """A tenth of the capacity, so that bleeding is quick."""
    cell = yaml.safe_load((CONFIGS / "cells" / f"{name}.yaml").read_text())
    return (
        cell
        | {
            "capacity": "0.3 Ah",
            "limits": cell["limits"] | {"charge_current": "6 A", "discharge_current": "9 A"},
        }
        | keys
    )


@pytest.mark.parametrize(
    ("step", "soc", "detail"),
    [
        ({"charge": "0.8C", "until": "voltage > 16.7 V/pack"}, (0.5, 0.92, 0.5, 0.5), "> 4.2 V (cell 2)"),
        ({"charge": "30 W", "until": "voltage > 16.7 V/pack"}, (0.92, 0.5, 0.5, 0.5), "> 4.2 V (cell 1)"),
        ({"discharge": "5 Ohm", "until": "voltage < 12 V/pack"}, (0.5, 0.5, 0.05, 0.5), "< 3 V (cell 3)"),
    ],
)
def test_pack_voltage_gives_way_to_the_first_cell_at_its_end(step, soc, detail):
    result = run([step], soc)

    assert result.summary["steps"][0]["end_detail"].endswith(detail)
    assert not result.summary["steps"][0]["clipped"]
    assert 2.99 < result.truth["min_cell_voltage_V"] < result.truth["max_cell_voltage_V"] < 4.21


def test_voltage_named_for_a_cell_may_go_beyond():
    result = run([{"discharge": "1C", "until": "voltage < 2.7 V/cell"}], (0.5, 0.05, 0.5, 0.5))

    assert result.truth["min_cell_voltage_V"] == approx(2.7, abs=0.01)


def test_profile_that_stays_clipped_warns_and_ends(tmp_path):
    result = run([profile(tmp_path, [(0, 2.5), (9000, 0)]), {"rest": "1 s"}], 0.93, bench="buck")

    first, _ = result.summary["steps"]
    assert first["clipped"]
    assert first["duration_s"] < 600
    assert result.truth["max_cell_voltage_V"] == approx(4.2, abs=0.005)
    assert ["ended early" in message for message in warnings(result)] == [True]


def test_clipped_peaks_of_a_drive_cycle_go_on(tmp_path):
    rows = [row for k in range(20) for row in ((30 * k, 5), (30 * k + 10, -1))]
    result = run([profile(tmp_path, [*rows, (600, 0)])], 0.96, bench="buck")

    assert result.summary["steps"][0]["duration_s"] == approx(600, abs=0.01)
    assert result.truth["max_cell_voltage_V"] < 4.2 + TOLERANCE_V
    assert ["was clipped" in message for message in warnings(result)] == [True]


def test_bound_never_drives_a_current_that_the_profile_does_not_ask_for(tmp_path):
    result = run([profile(tmp_path, [(0, 0), (5, 1), (10, -0.01), (10.1, 0)])], 0.995, bench="buck")

    assert result.summary["steps"][0]["charge_Ah"] == approx(0, abs=2e-5)


@pytest.mark.parametrize(
    ("soc", "overrides"),
    [
        ((0.97, 0.3, 0.9, 0.35), []),
        pytest.param((0.02, 0.2, 0.1, 0.3), ["balancing.strategy=voltage"], marks=pytest.mark.long),
        pytest.param(
            (0.05, 0.99, 0.99, 0.99), ["mismatch.capacity=[40%,130%,100%,70%]"], marks=pytest.mark.long
        ),
    ],
)
def test_storage_brings_every_cell_to_the_storage_voltage(soc, overrides):
    cell = small_cell(storage_voltage="3.75 V")
    result = simulate(load("storage", bench="pack", cell=cell, overrides=[*FAST, *overrides]), soc=soc)

    assert result.summary["status"] == "completed"
    assert result.truth["min_cell_voltage_V"] > 3.0 - TOLERANCE_V
    assert result.summary["cell_voltage_V"] == approx([3.75] * 4, abs=0.012)


def test_storage_without_bleeding_stops_at_the_first_cutoff():
    overrides = [*FAST, "balancing.strategy=none"]
    result = simulate(
        load("storage", bench="pack", cell=small_cell(), overrides=overrides), soc=(0.05, 0.99, 0.99, 0.99)
    )

    assert result.summary["status"] == "completed"
    assert result.truth["min_cell_voltage_V"] == approx(3.0, abs=TOLERANCE_V)


def test_string_without_taps_is_warned_of():
    blind = load("charge", overrides=["cells=2"])

    assert ["only the sum of its 2 cells" in warning for warning in blind.warnings] == [True]
    assert not load("charge", bench="pack").warnings


def generated_step(rng: random.Random, cell: str, folder: Path) -> dict[str, Any]:
    """It names no voltage for a cell beyond the cell's own two."""
    low_V, high_V = ENDS_V[cell]
    amperes = f"{rng.uniform(0.3, 5):.2f} A"
    pack_V = f"{4 * rng.choice([low_V - 0.3, low_V, rng.uniform(low_V, high_V), high_V, high_V + 0.015]):.2f} V/pack"
    voltage = rng.choice([pack_V, pack_V, "charge_voltage", "cutoff_voltage", "storage_voltage"])
    action = rng.choice(["charge", "discharge"])
    amount = rng.choice([amperes, f"{rng.uniform(5, 40):.1f} W", amperes if action == "charge" else "4 Ohm"])
    pulse = {"dcir": amperes, "direction": action, "for": rng.choice(["20 ms", "300 ms"])}
    return rng.choice(
        [
            {
                action: amount,
                "for": "60 s",
                "until": f"voltage {'>' if action == 'charge' else '<'} {voltage}",
            },
            {action: amount, "hold": voltage, "for": "40 s"},
            {"hold": voltage, "limit": amperes, "for": "40 s"},
            {"repeat": 50, "steps": [pulse, {"rest": "20 ms"}]},
            profile(folder, [(8 * k, round(rng.uniform(-5, 5), 2)) for k in range(6)]),
            {"impedance": "2 A", "lowest": "0.2 Hz", "highest": "1 Hz", "points": 2},
        ]
    )


MORE_SEEDS = [pytest.param(k, marks=pytest.mark.long) for k in range(25, 200)]


@pytest.mark.parametrize("seed", [*range(25), *MORE_SEEDS])
def test_no_cell_of_an_unbalanced_pack_is_held_beyond_its_ends(seed, tmp_path):
    rng = random.Random(seed)
    cell = rng.choice(list(ENDS_V))
    soc = tuple(rng.choice([0.03, 0.06, rng.uniform(0.1, 0.9), 0.93, 0.96]) for _ in range(4))
    mismatch = [f"mismatch.capacity={rng.randint(0, 20)}%", f"mismatch.resistance={rng.randint(0, 40)}%"]
    recipe = {"name": "Generated", "steps": [generated_step(rng, cell, tmp_path) for _ in range(4)]}
    setup = load(recipe, bench="pack", cell=small_cell(cell), overrides=[*FAST, *mismatch])
    low_V, high_V = ENDS_V[cell]
    periods_beyond = [0]  # the length of each spell

    def look(_: Supervisor) -> None:
        cell_V = [state.voltage_V for state in backend._truth().cells[0:4]]
        if low_V - TOLERANCE_V < min(cell_V) and max(cell_V) < high_V + TOLERANCE_V:
            periods_beyond.append(0)
        else:
            periods_beyond[-1] += 1

    with closing(SimulatedBench(setup, Options(soc, seed))) as backend:
        supervisor = Supervisor(setup, backend, "simulated")
        supervisor.drive(look)
        summary = supervisor.results()

    assert summary["fault"] is None
    assert max(periods_beyond) <= 5  # half a second: the cells are measured once in a period
