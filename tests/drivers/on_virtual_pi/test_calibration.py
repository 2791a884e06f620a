"""Calibration against a meter: the fit, its refusals, and its use by a run."""

import pytest
from pytest import approx

from controller.errors import InputError
from controller.recipe.loading import load_bench
from drivers.calibration import lines as calibration
from tests.drivers.on_virtual_pi.virtual import CELL, FILES, RUN, on_rig, write_files
from tests.end_to_end.harness import PICYCLER

POINTS = [(read, 1.02 * read - 0.005) for read in (1.0, 2.0, 3.0, 4.0, 4.2)]


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    return load_bench("buck")


def save(bench):
    path = calibration.calibration_path(bench)
    calibration.save(path, bench.name, {"voltage": calibration.fit(bench, "voltage", POINTS)})
    return path


def test_line_is_found_saved_and_found_again(bench):
    assert calibration.find_calibration(bench) is None
    save(bench)
    found = calibration.find_calibration(bench)
    assert (found.line("voltage"), found.line("current")) == (approx((1.02, -0.005)), (1, 0))


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([*POINTS[:2], (3.0, 3.15), *POINTS[3:]], "Point 3, 3.15 V"),
        ([(3.0, 3.0), (3.01, 3.01)], "apart"),
        ([], "two points"),
        ([(1.0, 1.2), (2.0, 1.9)], "implausible"),
    ],
)
def test_bad_points_are_refused_with_the_cause(bench, points, words):
    with pytest.raises(InputError, match=words):
        calibration.fit(bench, "voltage", points)


def test_calibration_for_other_wiring_is_refused(bench):
    save(bench)
    with pytest.raises(InputError, match="other wiring"):
        calibration.find_calibration(load_bench("buck", ["hardware.adc.voltage.scale=11 V/V"]))


def test_calibration_that_would_hide_a_limit_is_refused(bench):
    line = calibration.fit(bench, "voltage", [(1.0, 0.6), (9.0, 7.85)])  # 12 V reads as 10.57 V
    calibration.save(calibration.calibration_path(bench), bench.name, {"voltage": line})
    assert calibration.find_calibration(bench)
    with pytest.raises(InputError, match="saturates"):
        calibration.find_calibration(load_bench("buck", ["limits.voltage=[-0.3 V, 11 V]"]))


def test_file_of_format_1_opens(bench):
    path = calibration.calibration_path(bench)
    path.parent.mkdir()
    path.write_text(
        "format: 1\nname: buck\nsignals:\n  bus:\n    gain: 0.998\n    offset: 1.0e-05\n    date: '2026-12-21'\n"
        "    wiring: ads131m04 channel 3 gain 1 scale 20 zero 0\n    points:\n    - [10.0, 9.98]\n"
    )
    assert calibration.find_calibration(bench).line("bus") == (0.998, 1e-5)


@pytest.mark.long
@pytest.mark.wall_clock
def test_guided_calibration_corrects_a_shunt_that_is_off(tmp_path):
    write_files(tmp_path, "{charge: 1 A, for: 2 s}")
    (tmp_path / "cell.yaml").write_text(CELL.replace("2 mAh", "2 Ah").replace("10 A", "4 A"))
    # The rig's shunt passes 4 % more than the bench file thinks. The largest set-point is 95 % of 4 A.
    meter = [f"{1.04 * 3.8 * share:.4f} A" for share in (0.1, 0.35, 0.6, -0.1)]
    typed = "\n".join([meter[0], "13.8 A", "1.38", *meter[1:], "", ""])
    off = ["--set", "hardware.adc.current.scale=260 A/V", "--soc", "50%"]
    kept = ["env", f"XDG_CONFIG_HOME={tmp_path}"]  # each command gets a rig, and so a cell, of its own
    guided = on_rig(tmp_path, [*kept, PICYCLER, "calibrate", "current", *FILES], *off, typed=typed)
    result = on_rig(tmp_path, [*kept, *RUN], *off)

    assert (guided.status, result.status) == (0, 0), guided.text + result.text
    assert guided.text.count("Not taken") == 2
    true_charge_As = (result.rig["truth"]["soc"][0] - 0.5) * 2 * 3600
    (duration_s,) = result.run.each("duration_s")  # a stall of the machine can make it longer than 2 s
    assert true_charge_As / duration_s == approx(1, rel=0.01)  # uncalibrated, it would be 4 % more
    assert result.run.summary["calibration"]["signals"]["current"]["gain"] == approx(1.04, abs=0.002)
