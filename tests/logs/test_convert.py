import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from controller.cli import main
from controller.logs import Log, read_log
from controller.logs.bdf import write_bdf
from tests.logs.made import HEADER, assert_is_the_test, text

# From the data's own README: rows, last time, the ranges of voltage and current, and the integrated current.
EXPORTS = {
    "arbin_lfp_fastcharge.csv": (287, 1022.89, (3.2987, 3.6000), (0.000155449, 6.60064), 0.60295),
    "maccor_diagnostic.070": (1166, 13264.79, (3.0000, 4.1008), (-9.40513, 9.40101), -0.38326),
    "neware_halfcell.csv": (1487, 77580.00, (0.1791, 2.9570), (-0.00024875, 0), -0.0023749),
    "biologic_btlab.txt": (994, 99.22, (3.4905, 3.5181), (-0.900063, 0), -0.022313),
    "sintef_g20m7_c30.bdf.csv": (2397, 23940.00, (3.3067, 3.8168), (0, 0.165002), 1.0967),
}


@pytest.fixture
def convert(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(source, out="out.csv", *options):
        with pytest.raises(SystemExit) as stop:
            main(["convert", str(source), "--out", str(out), *options])
        return stop.value.code, "".join(capfd.readouterr())

    return invoke


def assert_reads_the_same(source, out):
    first, second = read_log(source), read_log(out)
    for name in ("time_s", "voltage_V", "current_A", "temperature_degC", "cycle"):
        np.testing.assert_array_equal(getattr(second, name), getattr(first, name))
    assert second.net_Ah == approx(first.net_Ah, abs=1e-9)


@pytest.mark.parametrize("name", EXPORTS)
def test_measured_export_converts_to_its_published_figures(convert, shared, name):
    source = shared / f"data/cycler_exports/{name}"
    assert convert(source)[0] == 0
    rows, last_s, volts, amperes, charge_Ah = EXPORTS[name]
    time_s, voltage_V, current_A, *_, in_Ah, out_Ah, net_Ah = np.loadtxt(
        "out.csv", delimiter=",", skiprows=1
    ).T
    assert (len(time_s), time_s[0], time_s[-1]) == approx((rows, 0, last_s), abs=0.005)
    assert (voltage_V.min(), voltage_V.max()) == approx(volts, abs=5.1e-5)
    assert (current_A.min(), current_A.max()) == approx(amperes, rel=1e-5)
    assert np.diff(time_s) @ (current_A[1:] + current_A[:-1]) / 7200 == approx(charge_Ah, rel=5e-5)
    assert net_Ah[-1] == approx(charge_Ah, rel=0.01)
    assert in_Ah - out_Ah == approx(net_Ah, abs=1e-8)
    assert_reads_the_same(source, "out.csv")


@pytest.mark.peer
@pytest.mark.parametrize("name", EXPORTS)
def test_batterydf_accepts_the_result(convert, shared, name):
    bdf = pytest.importorskip("bdf", reason="needs batterydf: ./dev peers")
    convert(shared / f"data/cycler_exports/{name}", "out.bdf.csv")
    assert bdf.validate(Path("out.bdf.csv"))["ok"]


@pytest.mark.long
def test_the_pulse_tests_counter_survives(convert, shared):
    source = shared / "data/panasonic_18650pf/hppc_25degC.csv.gz"
    summary = json.loads(convert(source, "out.csv", "--json")[1])
    assert (summary["rows"], summary["net_Ah"]) == approx((102800, -2.77280))
    assert_reads_the_same(source, "out.csv")


@pytest.mark.parametrize("out", ["out.csv", "out.csv.gz"])
def test_temperature_and_cycles_are_kept(convert, out):
    content = text(f"{HEADER},Temp (degC),Cycle", "{t},{v},{i},{state},{step}", states=["", 21.5, 22, "", 23])
    Path("in.csv").write_text(content)
    assert convert("in.csv", out)[0] == 0
    assert_is_the_test(read_log(out))
    assert_reads_the_same("in.csv", out)
    assert Path(out).read_bytes().startswith(b"\x1f\x8b" if out.endswith("gz") else b"Test Time / s,")


@pytest.mark.parametrize("decimals", [0, 1, 5, 12, 30])
def test_every_number_is_written_exactly(tmp_path, decimals):
    random = np.random.default_rng(decimals)
    values = (random.normal(size=500) * 10.0 ** random.integers(-8, 3, 500)).round(decimals)
    write_bdf(
        Log(Path("made"), np.arange(500.0), values, values, values, None, None, ()), tmp_path / "out.csv"
    )
    assert np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1].tolist() == values.tolist()


def test_no_input_or_record_is_overwritten(convert):
    Path("run").mkdir()
    Path("run/run.json").write_text("{}")
    Path("run/data.bdf.csv").write_text(text())
    Path("link.csv").symlink_to("run/data.bdf.csv")
    for source, out in [("run", "link.csv"), ("link.csv", "run/data.bdf.csv"), ("run", "run/run.json")]:
        assert convert(source, out)[0] == 2
    assert (Path("run/data.bdf.csv").read_text(), Path("run/run.json").read_text()) == (text(), "{}")


def test_a_failed_write_leaves_the_old_file_and_no_other(convert, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("in.csv").write_text(text())
    Path("out.csv").write_text("old")
    assert [convert("in.csv", out)[0] for out in (".", "missing/out.csv")] == [2, 2]
    monkeypatch.setattr("os.fsync", full)
    assert "No space left" in convert("in.csv")[1]
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "out.csv"]
    assert Path("out.csv").read_text() == "old"
