"""One known test, split over several files in the ways that testers and users split it."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import picycler
from controller.cli import main
from controller.errors import InputError
from controller.logs import read_log
from tests.logs import made

END = len(made.TIME_S)


@pytest.fixture
def part(tmp_path):
    def write(name, first, end, *, restarts=False, date_s=None, cycles=None, scale=1.0):
        """Rows `first` to `end`. With `date_s` there is a column of dates, which are late by so much."""
        zero = max(first - 1, 0) if restarts else 0
        lines = [
            f"{made.HEADER},Net Capacity (Ah)" + ",Date Time" * (date_s is not None) + ",Cycle" * bool(cycles)
        ]
        for n in range(first, end):
            fields = [made.TIME_S[n] - made.TIME_S[zero], scale * made.VOLTAGE_V[n], made.CURRENT_A[n]]
            fields.append(made.NET_AH[n] - made.NET_AH[zero])
            if date_s is not None:
                fields.append(datetime(2024, 3, 4, 23, 50) + timedelta(seconds=made.TIME_S[n] + date_s))
            if cycles:
                fields.append(cycles[(n - first) * len(cycles) // (end - first)])
            lines.append(",".join(map(str, fields)))
        (tmp_path / name).write_text("\n".join([*lines, ""]))
        return tmp_path / name

    return write


@pytest.mark.parametrize("overlap", [0, 1, 25])
@pytest.mark.parametrize(("restarts", "date_s"), [(False, None), (False, 0), (True, 0)])
def test_parts_with_a_clock_are_joined_in_any_order(part, overlap, restarts, date_s):
    spans = {"a": (120 - overlap, END), "b": (0, 60), "c": (60 - overlap, 120)}
    parts = [part(name, *span, restarts=restarts, date_s=date_s) for name, span in spans.items()]
    made.assert_is_the_test(read_log(parts))


def test_a_folder_of_parts_with_no_clock_is_in_the_order_of_their_numbers(part, tmp_path):
    for name, span in {"p10.csv": (120, END), "p1.csv": (0, 60), "p2.csv": (60, 120)}.items():
        part(name, *span, restarts=True)
    for name in ("README.txt", ".hidden", "~$p1.xlsx", "plot.png"):
        (tmp_path / name).write_text("no log")
    made.assert_is_the_test(read_log(tmp_path))


def test_a_later_export_replaces_the_end_of_an_earlier_one(part):
    made.assert_is_the_test(read_log([part("early", 0, 60), part("late", 0, END)]))


def test_no_charge_is_invented_in_a_pause(part):
    log = read_log([part("a", 0, 60, date_s=0), part("b", 60, END, restarts=True, date_s=7200)])
    assert log.time_s[-1] == made.TIME_S[-1] + 7200
    assert log.net_Ah[-1] == approx(made.NET_AH[-1] + 1.5 * 10 / 3600)
    assert "No charge was counted in the 7,210 s before b. Is a file missing?" in log.notes


@pytest.mark.parametrize(
    ("first", "second", "restarts", "joined"),
    [
        ([1, 2], [1, 2], True, [1, 2, 3, 4]),
        ([0], [0], True, [0, 1]),
        ([1], [1], False, [1]),
        ([1, 2], [2, 3], True, [1, 2, 3]),
        ([1, 2], [7], False, [1, 2, 7]),
    ],
)
def test_cycle_numbers_restart_or_go_on(part, first, second, restarts, joined):
    log = read_log([part("a", 0, 60, cycles=first), part("b", 60, END, restarts=restarts, cycles=second)])
    assert np.unique(log.cycle).tolist() == joined
    assert (np.diff(log.cycle) >= 0).all()


@pytest.mark.parametrize(
    ("span", "options", "words"),
    [
        ((0, 60), {}, "only repeats"),
        ((0, END), {"date_s": 0, "scale": 1.01}, "overlap by 590 s, with different readings"),
        ((30, END), {"scale": 1.01}, "overlap by 290 s"),
        ((60, END), {"scale": 3}, "the voltage jumps"),
    ],
)
def test_files_that_cannot_be_one_test_are_refused(part, span, options, words):
    with pytest.raises(InputError, match=f"a and b cannot be parts of one test: .*{words}"):
        read_log([part("a", 0, 60, date_s=0), part("b", *span, **options)])


def test_commands_and_python_take_several_files_and_overwrite_none(part, tmp_path, capfd):
    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, words)))
        return stop.value.code, "".join(capfd.readouterr())

    parts = [part("b.csv", 60, END), part("a.csv", 0, 60)]
    for sources in (parts, [tmp_path]):
        assert "is the log itself" in run("convert", *sources, "--out", parts[1])[1]
    assert run("report", tmp_path, "--out", tmp_path / "page.html")[0] == 0
    assert "2 files were joined" in (tmp_path / "page.html").read_text()
    assert run("convert", *parts, "--out", tmp_path / "out.csv")[0] == 0
    made.assert_is_the_test(read_log(tmp_path / "out.csv"))
    cycles = json.loads(run("analyse", *parts, "--json")[1])["cycles"]
    assert sum(cycle["discharged_Ah"] for cycle in cycles) == approx(0.5)
    assert sum(cycle.discharged_Ah for cycle in picycler.analyse(parts).cycles) == approx(0.5)
