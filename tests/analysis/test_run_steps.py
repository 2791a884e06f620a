"""A run's steps outside its cycles, and its reference tests. The charges are the recipe's currents times its times."""

import shutil

import pytest
from pytest import approx

import picycler
from controller.report import curves
from controller.report.run import ReportedRun

RECIPE = """
name: Checked
steps:
  - repeat: 2
    steps:
      - repeat: 2
        cycle: true
        steps:
          - {charge: 0.36 A, for: 10 s}
          - {discharge: 0.36 A, for: 10 s, name: ordinary}
      - {charge: 0.36 A, for: 20 s, name: filling}
      - {discharge: 0.36 A, for: 20 s, name: check}
"""


@pytest.fixture(scope="module")
def folder(run_recipe):
    return run_recipe(RECIPE).data_file.parent


def test_steps_after_a_loop_stay_out_of_its_last_cycle(folder):
    found = picycler.analyse(folder)
    for cycles in (found.cycles, ReportedRun(folder).cycles):
        assert [cycle.number for cycle in cycles] == [1, 2, 3, 4]
        assert [cycle.discharged_Ah for cycle in cycles] == approx([0.001] * 4, rel=0.01)
    assert [cycle.number for cycle in found.outside_cycles] == [2, 4]
    assert [cycle.discharged_Ah for cycle in found.outside_cycles] == approx([0.002] * 2, rel=0.01)


def test_named_discharges_between_the_cycles_are_a_series_of_their_own(folder):
    tests = picycler.analyse(folder).reference_tests
    assert [(test.name, test.cycle) for test in tests] == [("check", 2), ("check", 4)]
    panel = curves.fade([ReportedRun(folder)]).parts[0].panels[0]
    drawn = panel.series[-1]
    assert panel.y_title == "Capacity / mAh"
    assert (drawn.name, drawn.x, drawn.y) == ("Reference test: check", [2, 4], approx([2, 2], rel=0.01))


def test_overlaid_reference_tests_have_the_colour_of_their_run(folder):
    series = curves.fade([ReportedRun(folder)] * 2).parts[0].panels[0].series
    assert [drawn.colour for drawn in series if drawn.name.endswith(": check")] == [0, 1]


def test_damaged_events_give_a_note(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "events.jsonl").write_text("{\n")
    assert "may be counted in its last cycle" in picycler.analyse(copy).notes[-1]


@pytest.mark.long
def test_the_ageing_study_has_its_reference_tests_and_leaves_out_the_storage_charge(run_recipe):
    run = run_recipe("ageing-study", "--fast", "--with", "cycles=2", "--with", "blocks=1", cell="nmc")
    found = picycler.analyse(run.data_file.parent)
    assert [cycle.reference_test for cycle in found.cycles] == ["reference", None, None, "reference"]
    assert [cycle.charges for cycle in (*found.cycles, *found.outside_cycles)] == [1] * 5
