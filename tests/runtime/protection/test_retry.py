"""Automatic retry: opt-in, bounded, and only for causes that can pass."""

import pytest
from pytest import approx

from tests.runtime.protection.bench import simulate
from tests.samples import Files, recipe_of

CHARGE = recipe_of("{charge: 2 A, for: 10 s}")
RETRY = "protection.retry={attempts: 2, wait: 5 s}"


def cold_spell(clock_s: float) -> float:
    return -0.5 if 2 < clock_s < 4 else 0.5


def test_there_is_no_retry_unless_asked_for(files: Files):
    result = simulate(files.load(CHARGE), probe=cold_spell)

    assert (result.cause, result.named("retry")) == ("under-temperature", [])


def test_retry_finishes_the_step_once_the_cause_has_passed(files: Files):
    result = simulate(files.load(CHARGE, RETRY), probe=cold_spell, stop_s=60)
    times_s = [event["time_s"] for event in result.events]

    assert (result.summary["status"], result.cause) == ("completed", None)
    assert (result.named("trip"), len(result.named("retry"))) == (["under-temperature"], 1)
    assert [step["charge_Ah"] for step in result.summary["steps"]] == approx([2 * 10 / 3600], rel=0.005)
    assert result.summary["duration_s"] == approx(10 + 5 + 0.3, abs=0.3)  # the contactor takes the 0.3 s
    assert times_s == sorted(times_s)


def test_cell_too_cold_at_the_start_is_charged_once_warm(files: Files):
    result = simulate(files.load(CHARGE, RETRY), probe=lambda t: -0.5 if t < 3 else 0.5, stop_s=60)

    assert result.summary["status"] == "completed"
    assert [step["charge_Ah"] for step in result.summary["steps"]] == approx([2 * 10 / 3600], rel=0.005)


def test_cause_that_keeps_coming_back_uses_up_the_attempts(files: Files):
    result = simulate(files.load(CHARGE, RETRY), probe=lambda t: cold_spell(t % 7), stop_s=60)

    assert (result.summary["status"], len(result.named("retry"))) == ("tripped", 2)
    assert len(result.black_boxes) == len(result.named("trip")) == 3


def test_cause_that_stays_is_never_powered_again(files: Files):
    result = simulate(files.load(CHARGE, RETRY), inject=["bus-sag@1s"])

    assert (result.cause, result.named("retry")) == ("bus-out-of-range", [])
    assert result.named("warning") == ["bus-out-of-range"] * 2
    assert result.truth["off_after_s"] < 0.01


@pytest.mark.parametrize(
    "fault", ["cell-short", "voltage-stuck", "current-reversed", "thermistor-open", "adc-error", "overheat"]
)
def test_short_runaway_or_sensor_fault_is_never_retried(files: Files, fault: str):
    result = simulate(files.load(CHARGE, RETRY), inject=[f"{fault}@1s"])

    assert result.summary["status"] == "tripped"
    assert result.named("retry") == result.named("warning") == []


def test_over_current_is_not_retried_even_when_the_bus_caused_it(files: Files):
    setup = files.load(recipe_of("{discharge: 7.6 A, for: 5 s}"), RETRY, "protection.bus_tolerance=50 %")
    result = simulate(setup, inject=["bus-sag@1s", "pwm-stuck@1s"])

    assert min(tick.current_A for tick in result.black_boxes[0]) < -8
    assert result.summary["status"] == "tripped"
    assert result.named("retry") == result.named("warning") == []


def test_sensor_that_fails_during_the_wait_ends_the_retries(files: Files):
    result = simulate(files.load(CHARGE, RETRY), probe=lambda t: -100 if 5 < t < 9 else cold_spell(t))

    assert (result.summary["status"], result.named("retry")) == ("tripped", [])
