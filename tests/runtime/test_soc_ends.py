"""`soc` end conditions, and what is shown, with an estimator that counts charge and has a scripted uncertainty."""

import pytest
from pytest import approx

import controller
from controller.core.ports import Options
from controller.estimation import Coulomb
from controller.recipe.loading import load
from controller.report.run import ReportedRun
from controller.report.traces import readings
from controller.runtime import tracker
from controller.runtime.fast import with_ideal_source
from controller.runtime.rehearsal import rehearse
from tests.runtime.protection.bench import simulate

START = 0.5


@pytest.fixture
def known_from(monkeypatch):
    """The SOC is known from the given one upward, and has a standard deviation of 15 points below it."""

    def script(first_known_soc):
        class Scripted(Coulomb):
            soc_std = property(lambda self: 0.01 if self.soc >= first_known_soc else 0.15)

        monkeypatch.setattr(tracker, "make_estimator", Scripted)

    return script


def setup_of(*steps, **keys):
    return load({"name": "Test", "steps": list(steps)}, **({"cell": "lfp"} | keys))


def fast(*steps, soc=START, **keys):
    return simulate(with_ideal_source(setup_of(*steps, **keys)), soc=soc, stop_s=30_000)


def warnings(result):
    return [event["message"] for event in result.events if event.get("name") == "soc-not-known"]


def test_step_waits_until_the_soc_is_known_and_says_so_once(known_from):
    known_from(0.7)
    result = fast({"charge": "1C", "until": "soc > 60 %"})
    (step,), (warning,) = result.summary["steps"], warnings(result)
    assert (step["end_reason"], step["soc_std"]) == ("soc", 0.01)
    assert 0.7 <= result.truth["soc"][0] < 0.74
    assert "`soc > 60 %`" in warning
    assert "15.0 points" in warning


def test_known_soc_ends_the_step_on_time_with_no_warning(known_from):
    known_from(0)
    result = fast({"charge": "1C", "until": "soc > 60 %"})
    assert (result.truth["soc"][0], warnings(result)) == (approx(0.6, abs=0.005), [])


@pytest.mark.parametrize(
    ("step", "end_V"),
    [
        ({"charge": "1C", "until": "soc > 40 %"}, 3.65),
        ({"discharge": "1C", "until": "soc < 60 %"}, 2.5),
        ({"charge": "1C", "hold": "charge_voltage", "until": "soc > 80 %"}, 3.65),
        ({"charge": "1C", "hold": "3.3 V", "until": "soc > 80 %"}, 3.3),
        ({"repeat": "forever", "until": "soc > 80 %", "steps": [{"charge": "1C", "hold": "3.3 V"}]}, 3.3),
    ],
)
def test_voltage_ends_a_step_whose_soc_is_never_known(known_from, step, end_V):
    known_from(2)
    result = fast(step)
    (ended,) = result.summary["steps"]
    assert (result.summary["status"], ended["end_reason"], ended["skipped"]) == (
        "completed",
        "voltage",
        False,
    )
    assert ended["end_voltage_V"] == approx(end_V, abs=0.01)
    assert len(warnings(result)) == 1


@pytest.mark.parametrize(
    ("action", "until", "soc"), [("charge", "soc > 80 %", 1), ("discharge", "soc < 20 %", 0)]
)
def test_endless_loop_whose_soc_is_never_known_ends_at_the_cells_voltage(known_from, action, until, soc):
    known_from(2)
    result = fast(
        {"repeat": "forever", "until": until, "steps": [{action: "1C", "for": "10 min"}, {"rest": "1 min"}]}
    )
    assert result.summary["status"] == "completed"
    assert result.summary["steps"][-1]["end_detail"] == f"voltage bound, in place of {until} (loop)"
    assert result.truth["soc"][0] == approx(soc, abs=0.02)


def test_step_after_a_hold_that_gave_up_waits_for_itself(known_from):
    known_from(0.9)
    result = fast(
        {"charge": "1C", "hold": "3.3 V", "until": "soc > 70 %"}, {"charge": "1C", "until": "soc > 80 %"}
    )
    assert [step["end_reason"] for step in result.summary["steps"]] == ["voltage", "soc"]
    assert result.truth["soc"][0] > 0.9


def test_one_known_cell_of_a_pack_is_enough_to_end_a_step(known_from):
    known_from(0.7)
    result = fast({"charge": "1C", "until": "soc > 80 %"}, bench="pack", soc=(0.3, 0.3, 0.3, 0.78))
    assert result.summary["steps"][0]["end_reason"] == "soc"
    assert result.summary["estimate"]["soc_known"] == [False, False, False, True]
    assert result.truth["soc"][3] == approx(0.8, abs=0.01)


def test_balance_step_that_cannot_know_ends_and_does_not_claim_a_level_pack(known_from):
    known_from(2)
    result = fast({"balance": "1 %"}, bench="pack", soc=(0.4, 0.45, 0.5, 0.55))
    assert result.summary["steps"][0]["end_detail"] == "no clear difference; SOC not known"
    assert result.summary["balancing"]["switchings"] == [0] * 4
    assert "may not be level" in warnings(result)[-1]


def test_hold_that_balances_outlasts_a_weak_bleed_until_the_soc_is_known(known_from):
    known_from(0.95)
    step = {"charge": "0.5C", "hold": "charge_voltage", "until": "current < C/20", "balance": True}
    weak = ["balancing.bleed=33Ohm"]  # 110 mA, and C/20 is 125 mA
    result = fast(step, bench="pack", soc=(0.93, 0.93, 0.93, 0.995), overrides=weak)
    assert result.summary["steps"][0]["end_reason"] == "current"
    assert min(result.truth["soc"]) == approx(0.95, abs=0.005)


def test_rehearsal_tells_of_the_wait_only_if_the_recipe_acts_on_soc(known_from):
    known_from(2)
    told = [
        rehearse(with_ideal_source(setup_of({"charge": "1C", "until": until})), Options()).soc_warnings
        for until in ("soc > 60 %", "time > 5 min")
    ]
    assert [len(messages) for messages in told] == [1, 0]


def test_run_folder_and_report_show_when_the_soc_was_not_known(known_from, tmp_path):
    known_from(0.6)
    record = controller.run(
        setup_of({"charge": "1C", "for": "12 min"}), out=tmp_path / "run", soc=START, fast=True
    )
    (_, changed_s), soc_std = record.soc_std["Test Time / s"], record.soc_std["SOC Standard Deviation / 1"]
    assert (360 <= changed_s < 460, list(soc_std)) == (True, [0.15, 0.01])  # 10 points take 360 s at 1C

    figure, notes = readings([ReportedRun(record.folder)]).parts
    band = figure.panels[-1].series[-1]
    assert (band.style, band.y[0], band.y[-1]) == ("area", approx(50 + 45, abs=1), approx(50 - 45, abs=1))
    assert "the SOC was not known" in notes


def test_script_sees_whether_the_soc_is_known(known_from, tmp_path):
    known_from(0.6)
    with controller.open_bench(cell="lfp", soc=START, out=tmp_path / "run", fast=True) as bench:
        early, reading = bench.step({"charge": "1C", "for": "1 min"}), bench.read()
        late = bench.step({"charge": "1C", "for": "11 min"})
    assert (early.soc_known, reading.soc_known, reading.soc_std) == (False, False, (0.15,))
    assert (late.soc_known, late.soc, late.soc_std) == (True, approx(0.7, abs=0.005), 0.01)
