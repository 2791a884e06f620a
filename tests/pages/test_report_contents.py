"""What a report holds, for each kind of run and each state of its folder."""

import csv
import json
import shutil

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from controller.plots import Figure
from controller.records.folder import Lock
from tests.common import STORED, edit_summary
from tests.end_to_end.harness import picycler
from tests.pages.long_run import CAPACITY_AH, DIP_A, FADE, SPIKE_V, write_long_run
from tests.pages.runs import CYCLES, NAME, Sheet


@pytest.fixture(scope="module")
def tripped(run_recipe):
    recipe = f"name: '{NAME}'{CYCLES}"
    return run_recipe(recipe, "--inject", "cell-removed@15s", cell="nmc", exit_status=3)


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    return Sheet(write_long_run(tmp_path_factory.mktemp("long") / "run", rows=60_001, steps=1200))


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_the_end_of_a_run_gives_the_command_and_it_works(tripped):
    assert f"picycler report {tripped.folder}\n" in tripped.stdout
    said = json.loads(picycler("report", tripped.folder, "--json", cwd=tripped.folder).stdout)
    rows = len(tripped.rows["Voltage / V"])
    assert said["runs"] == [
        {"folder": str(tripped.folder), "status": "tripped", "simulated": True, "rows": rows}
    ]
    assert said["out"] == str(tripped.folder / "report.html")
    assert "&lt;b&gt;co&lt;/b&gt; (simulated)</h1>" in (tripped.folder / "report.html").read_text()


def test_no_csv_file_holds_a_name_or_a_formula(tripped):
    paths = list(tripped.folder.glob("*.csv"))
    assert len(paths) == 3
    for path in paths:
        header, *rows = csv.reader(path.read_text().splitlines())
        assert all(title[0].isalpha() for title in header)
        words = {field for row in rows for field in row if not field.lstrip("-").replace(".", "").isdigit()}
        assert words <= {"CC_CHG", "CC_DCH", "REST"}


def test_a_trip_shows_its_cause_and_the_ticks_around_it(tripped):
    sheet = Sheet(tripped.folder)
    assert sheet.alerts == [f"Tripped at 0:00:15 (cell-removed). {tripped.summary['fault']['message']}"]
    current = sheet.series("Trip", "Current / A")[0]
    assert (current.x[0], current.x[-1]) == approx((-100, 20))
    assert current.y[current.x < -1] == approx(1, abs=0.05)
    assert current.y[current.x > 1] == approx(0, abs=0.05)


def test_steps_cycles_and_capacities_are_those_of_the_recipe(tripped):
    sheet = Sheet(tripped.folder)
    marks = sheet.of("Over time", Figure)[0].marks
    assert [mark.x for mark in marks] == approx([0, 4, 5, 7, 11, 12, 14], abs=0.01)
    assert sheet.column("Steps", "Time")[:3] == ["4 s", "1 s", "2 s"]
    assert [float(x) for x in sheet.column("Cycles", "Out mAh")] == approx([4 / 3.6, 4 / 3.6, 0], abs=0.005)
    charge, discharge = sheet.series("Voltage against capacity", "Voltage / V")[:2]
    assert (charge.x[-1], discharge.x[-1]) == approx((4 / 3.6, 4 / 3.6), rel=0.005)
    assert charge.y.min() > discharge.y.max()
    assert "Capacity fade" not in sheet.sections  # these are pulses


def test_thinning_keeps_a_spike_of_one_row(long):
    (voltage,), (current,) = (long.series("Over time", title) for title in ("Voltage / V", "Current / A"))
    assert len(voltage.y) < 30_000
    assert (max(voltage.y), voltage.x[np.argmax(voltage.y)] * 3600) == approx((SPIKE_V, 20_007))
    assert min(current.y) == DIP_A


def test_fade_and_dq_dv_of_a_known_cell(long):
    (capacity,) = long.series("Capacity fade", "Capacity / Ah")
    assert (capacity.y[0], capacity.y[-1]) == approx((CAPACITY_AH, CAPACITY_AH * (1 - FADE)), rel=1e-4)
    charge, discharge = long.series("dQ/dV", "dQ/dV / Ah/V")[:2]  # 2 Ah over 1 V
    assert (np.median(charge.y), np.median(discharge.y)) == approx((2, -2), rel=0.02)


def test_a_long_table_keeps_both_ends_and_says_so(long):
    numbers = long.column("Steps", "#")
    assert (numbers[0], numbers[-1], len(numbers)) == ("1", "1200", 1000)
    assert "of 1,200 steps" in long.sections["Steps"][-1]


def test_a_pack_shows_which_cell_is_bled(run_recipe):
    recipe = "steps: [{charge: 1 A, for: 200 s, balance: true}]"
    run = run_recipe(recipe, "--bench", "pack", "--soc", "50%,50%,60%,50%", cell="nmc")
    sheet = Sheet(run.folder)
    assert [one.y[-1] for one in sheet.series("Cells", "SOC / %")] == approx([52, 52, 62, 52], abs=1.5)
    assert np.argmax([one.y[-1] for one in sheet.series("Cells", "Voltage / V")]) == 2
    assert [np.ptp(one.y) > 0 for one in sheet.series("Cells", "Bleed switch")] == [False, False, True, False]


def test_nyquist_has_a_capacitance_above_the_axis(stored):
    (stored / "impedance.csv").write_text(
        "Test Time / s,Step Count / 1,Frequency / Hz,Real Impedance / ohm,Imaginary Impedance / ohm\n"
        "1,2,10,0.02,-0.001\n2,2,1,0.03,-0.03\n9,5,10,0.04,0.002\n"
    )
    sheet = Sheet(stored)
    first, second = sheet.series("Impedance", "−Imaginary part / mΩ")
    assert (list(first.x), list(first.y), first.notes) == ([20, 30], [1, 30], ["10 Hz", "1 Hz"])
    assert (second.name, list(second.y)) == ("Step 5", [-2])
    assert sheet.series("Impedance", "Phase / °")[0].y[1] == approx(-45)


def test_a_killed_run_is_told_from_a_live_one_and_its_figures_come_from_its_rows(stored):
    with (stored / "data.bdf.csv").open("a") as file:
        file.write("40.000000,3.69")
    sheet = Sheet(stored)
    assert "interrupted at 0:00:30" in sheet.alerts[0]
    assert sheet.facts["Discharged"] == "0.0056 Ah, 0.02 Wh"
    assert sheet.column("Steps", "Time") == ["20 s", "10 s", "unfinished"]
    lock = Lock(stored)
    assert Sheet(stored).facts["Status"] == "Running (simulated)"
    lock.close()


@pytest.mark.parametrize("lines", [0, 1, 2, 3])
def test_a_nearly_empty_run_opens(stored, lines):
    path = stored / "data.bdf.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:lines]))
    (stored / "events.jsonl").write_text("")
    figures = Sheet(stored).of("Over time", Figure)
    assert [len(one.to_plotly()["data"][0]["x"]) for one in figures] == [lines - 1] * (lines > 1)


def test_a_damaged_side_file_is_named_and_the_rest_is_shown(stored):
    (stored / "events.jsonl").write_text("{\n")
    sheet = Sheet(stored)
    assert "events.jsonl is damaged" in sheet.alerts[1]
    assert len(sheet.series("Over time", "Voltage / V")[0].y) == 7


@pytest.mark.parametrize(("board", "suffix"), [("Pi 4", ""), ("Pi 4 (virtual)", " (simulated)")])
def test_only_a_real_board_is_not_called_simulated(stored, board, suffix):
    edit_summary(stored, mode="hardware", board=board)
    assert Sheet(stored).title == f"recipe{suffix}"


def test_overlaid_runs_are_told_apart(tmp_path):
    folders = [shutil.copytree(STORED, tmp_path / name / "run") for name in "ab"]
    edit_summary(folders[1], mode="hardware", board="Pi 4")
    sheet = Sheet(*folders, folders[0])
    assert sheet.title == "2 runs compared"
    assert [one.name for one in sheet.series("Over time", "Current / A")] == ["a/run (simulated)", "b/run"]


def test_an_overlay_leaves_the_first_runs_own_report(stored, tmp_path):
    other = shutil.copytree(STORED, tmp_path / "other")
    (stored / "report.html").write_text("its own")
    picycler("report", stored, other, cwd=stored)
    assert (stored / "report.html").read_text() == "its own"
    assert "2 runs compared" in (stored / "overlay.html").read_text(encoding="utf-8")


def test_what_is_no_run_is_refused(stored):
    with pytest.raises(InputError, match="there is no such folder"):
        Sheet(stored / "missing")
    with pytest.raises(InputError, match="is a folder of runs"):
        Sheet(stored.parent)
    with pytest.raises(InputError, match=r"missing\.csv"):
        Sheet(stored / "missing.csv")
    edit_summary(stored, cell=None)
    with pytest.raises(InputError, match="not as picycler wrote it"):
        Sheet(stored)


def test_a_runs_own_file_is_never_overwritten(stored):
    said = picycler("report", stored, "--out", stored / "run.json", cwd=stored, exit_status=2)
    assert "End its name in .html" in said.stderr
    assert (stored / "run.json").read_bytes() == (STORED / "run.json").read_bytes()
