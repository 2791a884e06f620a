"""The same recipe by the wall clock. The bounds leave room for a machine that stalls."""

import time

import pytest
from pytest import approx

from tests.end_to_end.harness import RunRecipe
from tests.runtime.recording.support import REALTIME

pytestmark = pytest.mark.wall_clock

RECIPE = """
    steps:
      - {charge: 0.5 A, until: voltage > 3.5 V}
      - repeat: 2
        steps:
          - {charge: 0.5 A, until: charge > 0.1 mAh}
          - rest: 0.3 s
      - {discharge: 2 W, for: 0.8 s}
    """


def test_short_recipe_gives_the_same_steps_in_real_time(run_recipe: RunRecipe):
    stepped = run_recipe(RECIPE)
    started = time.time()
    realtime = run_recipe(RECIPE, *REALTIME)

    for key in ("step_id", "type", "cycle", "end_reason", "skipped"):
        assert realtime.each(key) == stepped.each(key)
    # A stall can only make a step longer, so the other side is left open.
    for late, exact in zip(realtime.steps, stepped.steps, strict=True):
        assert late["duration_s"] >= 0.9 * exact["duration_s"]
        assert late["end_voltage_V"] == approx(exact["end_voltage_V"], abs=0.05)
    assert started <= realtime.rows["Unix Time / s"][0] <= realtime.rows["Unix Time / s"][-1] <= time.time()
    assert {"ticks", "missed", "cpu_percent", "wake_us", "work_us"} <= realtime.summary["timing"].keys()
