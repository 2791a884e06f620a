"""The tick skips its decisions in a steady state. That must change nothing but its speed."""

from functools import partial

import pytest

from controller.core.loop import Loop
from controller.core.ports import Options
from controller.recipe.loading import load
from controller.runtime import supervisor
from controller.runtime.trial import simulate

PULSES = {
    "repeat": 5,
    "until": "charge > 1 mAh",
    "steps": [{"discharge": "2 A", "for": "0.7 s"}, {"rest": "0.3 s"}],
}
CHARGE = {"charge": "3 A", "hold": "charge_voltage", "until": "current < 2.9 A", "for": "20 s"}
STEPS = [
    CHARGE,
    {"rest": "1 s"},
    PULSES,
    {"profile": "trace.csv"},
    {"discharge": "5 W", "until": "energy > 2 mWh"},
    {"discharge": "3 A", "until": "voltage drop > 2 mV/cell", "for": "5 s"},
    {"impedance": "0.2 A", "highest": "50 Hz", "lowest": "5 Hz", "points": 2},
]


def both_ways(low_V: float, high_V: float, limit: str) -> list[dict[str, str]]:
    """Holds that each pick their own stage."""
    return [{"hold": f"{volts} V/cell", "limit": limit, "for": "2 s"} for volts in (low_V, high_V, low_V)]


@pytest.mark.parametrize(
    ("bench", "steps", "inject"),
    [
        ("buck", STEPS, ()),
        ("buck", STEPS, ("bus-sag@2s",)),
        ("pack", [{**CHARGE, "balance": True}, PULSES], ()),
        ("half-bridge", [{"charge": "3 A", "for": "1 s"}, {"rest": "0.5 s"}, PULSES], ()),
        ("half-bridge", both_ways(3.33, 3.345, "20 A"), ()),
        ("balancer", both_ways(3.32, 3.35, "0.3 A"), ()),
        ("ups", both_ways(12.86, 12.91, "1 A"), ()),
    ],
)
def test_same_rows_and_events_without_the_shortcut(files, monkeypatch, bench, steps, inject):
    files.write("trace.csv", "time_s,current_A\n0,-2\n0.4,0.5\n0.7,-1\n1.5,0\n")
    recipe = {"name": "Test", "log": {"every": "20 ms"}, "steps": steps}
    setup, options = load(recipe, bench=bench), Options((0.92,), 1, inject)

    quick = simulate(setup, options)
    monkeypatch.setattr(supervisor, "Loop", partial(Loop, uses_shortcut=False))
    thorough = simulate(setup, options)

    assert quick.summary["status"] == ("tripped" if inject else "completed")
    assert len(quick.rows["time_s"]) > 90
    assert {name: values.tolist() for name, values in quick.rows.items()} == {
        name: values.tolist() for name, values in thorough.rows.items()
    }
    assert quick.events == thorough.events
