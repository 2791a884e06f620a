"""Reports of other testers' logs, against the closed form of a cell with a straight open-circuit voltage."""

import json

import numpy as np
import pytest
from pytest import approx

from controller import write_report
from controller.cli import main
from controller.errors import InputError
from tests.common import STORED
from tests.pages.runs import Sheet, write_log

# From full: a quarter of the charge is removed, and then comes a pulse each way.
PULSES = [(0, 60), *[(-1, 1800), (0, 60), (-2, 10), (0, 60), (2, 10), (0, 60)] * 3, (-1, 1800)]
DRIFT_MOHM = 1000 * 10 / 7200  # the open-circuit voltage moves during the 10 s


def sloped_Ohm(soc, current_A):
    return (0.06 if current_A > 0 else 0.05) - 0.02 * soc


def test_pulse_resistance_is_drawn_against_soc_for_each_direction(tmp_path):
    log = write_log(tmp_path / "pulses.csv", PULSES, sloped_Ohm, soc=1)
    series = {one.name: one for one in Sheet(log).series("DC resistance", "After 10 s / mΩ")}
    for name, style, expected in (("Discharge", "down", [35, 40, 45]), ("Charge", "up", [45, 50, 55])):
        pulses = series[f"{name}, 2 A"]
        assert (pulses.style, pulses.x) == (style, approx([75, 50, 25], abs=0.3))
        assert pulses.y == approx(np.add(expected, DRIFT_MOHM), abs=0.07)
    larger = Sheet(log, rated_Ah=4).series("DC resistance", "After 10 s / mΩ")[-1]
    assert larger.x == approx([87.5, 75, 62.5], abs=0.3)


def test_a_few_pulses_alone_give_no_soc(tmp_path):
    sheet = Sheet(write_log(tmp_path / "short.csv", [(0, 60), (-2, 10), (0, 60)], soc=0.5))
    assert sheet.sections["DC resistance"][0].x_title == "Time / s"
    assert "not known for 1 of the 1" in sheet.sections["DC resistance"][1]


def test_a_mass_gives_specific_capacity(tmp_path):
    sheet = Sheet(write_log(tmp_path / "log.csv", [(2, 3600), (-2, 3600)] * 8), masses_g=[40])
    assert sheet.column("Cycles", "Out mAh/g") == ["50.00"] * 8
    assert sheet.series("Capacity fade", "Capacity / mAh/g")[0].y == approx([50] * 8)
    assert np.median(sheet.series("dQ/dV", "dQ/dV / mAh/g/V")[0].y) == approx(50, rel=0.02)
    curves = sheet.series("Voltage against capacity", "Voltage / V")
    assert [(one.cycle, one.x[-1]) for one in curves[::2]] == [(k, approx(50)) for k in range(1, 9)]


def test_tests_are_ranked_by_capacity_or_by_specific_capacity(tmp_path):
    small = write_log(tmp_path / "small.csv", PULSES[:-1], lambda *_: 0.02, soc=1)
    large = write_log(tmp_path / "large.csv", PULSES, sloped_Ohm, soc=1)
    sheet = Sheet(small, STORED, large)
    assert sheet.column("Ranking", "Run") == ["large.csv", "small.csv", "no-checksum (simulated)"]
    assert [float(x) for x in sheet.column("Ranking", "Capacity Ah")[:2]] == approx([2, 1.5], abs=0.01)
    mOhm = [float(x) - DRIFT_MOHM for x in sheet.column("Ranking", "Resistance mΩ")[:2]]
    assert mOhm == approx([40, 20], abs=0.07)
    assert sheet.column("Ranking", "Resistance from")[0] == "discharge at 2 A, after 10 s, SOC 50 %"

    sheet = Sheet(large, small, masses_g=[50, 25])
    assert sheet.column("Ranking", "Run") == ["small.csv", "large.csv"]
    assert sheet.column("Ranking", "Resistance rank") == ["1", "2"]
    with pytest.raises(InputError, match="--mass is given 2 times, for 3 tests"):
        Sheet(small, STORED, large, masses_g=[1, 2])


def test_an_anode_is_paired_and_ranked_by_its_charge(tmp_path):
    log = write_log(tmp_path / "anode.csv", [(-2, 3600), (2, 3240)], soc=1)
    sheet = Sheet(log, STORED, anode=True)
    assert sheet.column("Cycles", "Coulombic %") == ["90.00"]
    assert sheet.column("Ranking", "Capacity Ah")[0] == "1.8000"
    page = write_report(log, anode=True, mass="10 g").read_text(encoding="utf-8")
    assert "<td>180.00</td><td>200.00</td>" in page
    assert "<td>90.00</td>" in page


def test_the_command_takes_the_log_options_and_never_overwrites_the_log(tmp_path, capfd):
    def report(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["report", *map(str, arguments)])
        return stop.value.code, *capfd.readouterr()

    log = write_log(tmp_path / "log.html", [(2, 3600), (-2, 3600)])
    log.write_text(log.read_text().replace("Current (A)", "Shunt"))
    options = ["--column", "current=Shunt", "--unit", "current=mA", "--mass", "10mg"]
    assert json.loads(report(log, *options, "--json")[1])["out"] == f"{log}.report.html"
    assert "<td>200.00</td>" in (tmp_path / "log.html.report.html").read_text(encoding="utf-8")
    assert "is the log itself" in report(log, *options, "--out", log)[2]
    assert "is not a mass" in report(log, "--mass", "3 V")[2]
