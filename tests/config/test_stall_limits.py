"""The stall limit and the interlock of a hardware run, and the warnings about longer ones."""

import pytest

from controller.parsing.presets import presets
from controller.recipe.loading import load, load_bench, load_documents

REST = {"name": "rest", "steps": [{"rest": "1 s"}]}
WIRED = [preset.name for preset in presets("benches") if load_bench(preset.name).hardware]


def limits(setup):
    return setup.bench.loop.max_stall_s, setup.bench.interlock.timeout_s


def warnings(setup):
    return [text for text in setup.warnings if "max_stall" in text or "interlock.timeout" in text]


@pytest.mark.parametrize("bench", [name for name in WIRED if name != "balancer"])
def test_presets_are_strict_on_hardware_and_lenient_in_simulation(bench):
    real, simulated = load(REST, bench=bench, hardware=True), load(REST, bench=bench)
    assert (limits(real), limits(simulated)) == ((0.004, 0.005), (0.2, 0.25))
    assert warnings(real) == warnings(simulated) == []


def test_slow_loop_gets_an_interlock_that_outlasts_its_period_and_is_told_so():
    setup = load(REST, bench="balancer", hardware=True)
    assert limits(setup) == (0.004, 0.014)
    (warning,) = warnings(setup)
    assert "100 Hz needs an interlock of 14 ms" in warning


def test_file_may_ask_for_the_long_values_and_is_warned_of_each():
    setup = load(REST, overrides=["loop.max_stall=200 ms", "interlock.timeout=250 ms"], hardware=True)
    assert limits(setup) == (0.2, 0.25)
    stall, interlock = warnings(setup)
    assert "200 ms" in stall
    assert "250 ms" in interlock


@pytest.mark.parametrize("hardware", [False, True])
def test_stall_limit_above_the_interlock_is_never_silent(hardware):
    setup = load(REST, overrides=["interlock.timeout=3 ms"], hardware=hardware)
    (warning,) = warnings(setup)
    assert "without being reported" in warning


@pytest.mark.parametrize(
    ("was_strict", "kept", "count"), [(True, (0.004, 0.005), 0), (False, (0.2, 0.25), 2)]
)
def test_stored_hardware_run_keeps_its_values(tmp_path, was_strict, kept, count):
    stored = load_documents({**load(REST, hardware=was_strict).documents, "mode": "hardware"}, tmp_path)
    assert (limits(stored), len(warnings(stored))) == (kept, count)
