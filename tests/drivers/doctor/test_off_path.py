"""The commissioning test against benches with defects, on a clock of its own."""

from types import SimpleNamespace

import pytest

from controller.core.ports import Readings
from controller.recipe.loading import load_bench, load_cell
from drivers.doctor import off_path
from tests.runtime.protection.test_loads import RESISTOR


class IdealBench:
    """12 V into a resistor. Stands in for the port, the slow I/O and the clock."""

    def __init__(self, ignores="", timeout_s=0.005, source_V=0.0, load_Ohm=2.0, stalls=0, offset_A=0.0):
        self.stalls, self.offset_A = stalls, offset_A
        self.ignores, self.timeout_s, self.source_V, self.load_Ohm = ignores, timeout_s, source_V, load_Ohm
        self.now_s = self.edge_s = self.duty = 0.0
        self.enabled = self.was_enabled = self.closed = False

    def sleep(self, time_s):
        self.now_s += time_s
        if self.stalls and self.enabled and self.duty > 0.02:
            self.stalls, self.now_s = self.stalls - 1, self.now_s + 0.02

    def monotonic(self):
        return self.now_s

    def apply(self, duty, enabled, heartbeat):
        self.duty, self.enabled, self.was_enabled = duty, enabled, self.was_enabled or enabled
        self.edge_s = self.now_s if heartbeat else self.edge_s

    def sample(self):
        alive = self.now_s - self.edge_s < self.timeout_s
        paths = {"enable": self.enabled, "contactor": self.closed, "heartbeat": alive, self.ignores: True}
        current_A = all(paths.values()) * 12 * self.duty / self.load_Ohm
        return {"current": current_A + self.offset_A, "voltage": 0.0, "terminal": self.source_V * self.closed}

    def set_contactor(self, closed):
        self.closed = closed

    def readings(self):
        return Readings(25.0)

    def close(self):
        self.enabled = self.closed = False


@pytest.fixture
def commission(tmp_path, monkeypatch):
    (tmp_path / "resistor.yaml").write_text(RESISTOR)

    def run(**defects):
        bench = IdealBench(**defects)
        monkeypatch.setattr(off_path, "time", bench)
        monkeypatch.setattr(off_path, "FastPort", lambda *_: bench)
        monkeypatch.setattr(off_path, "SlowIo", lambda *_: bench)
        findings = list(off_path.check_off_path(load_bench(), load_cell(tmp_path / "resistor.yaml"), None))
        assert (bench.enabled, bench.closed) == (False, False)
        return SimpleNamespace(statuses=[one.status for one in findings], last=findings[-1], bench=bench)

    return run


@pytest.mark.parametrize(("timeout_s", "status", "shown"), [(0.0049, "ok", 4.8), (0.0499, "warn", 49.8)])
def test_interlock_is_timed(commission, timeout_s, status, shown):
    result = commission(timeout_s=timeout_s)
    assert result.statuses == ["ok", "ok", status]
    assert f"within {shown} ms" in result.last.detail


@pytest.mark.parametrize("path", ["enable", "contactor", "heartbeat"])
def test_path_that_does_not_cut_is_named(commission, path):
    last = commission(ignores=path).last
    assert (last.name, last.status) == (f"off: {path}", "fail")
    assert "still flows" in last.detail


def test_cell_behind_the_contactor_is_never_driven(commission):
    result = commission(source_V=3.7)
    assert "not a resistor" in result.last.detail
    assert not result.bench.was_enabled


def test_open_circuit_does_not_pass_for_off(commission):
    result = commission(load_Ohm=1e6)
    assert result.statuses == ["fail"]
    assert "nothing to cut" in result.last.detail


def test_stall_that_opens_the_interlock_is_named(commission):
    result = commission(stalls=99)
    assert result.statuses == ["fail"]
    assert "stalled for 20.2 ms" in result.last.detail


def test_one_stall_is_tried_again(commission):
    assert commission(stalls=1).statuses == ["ok"] * 3


def test_offset_of_an_uncalibrated_sensor_is_not_taken_for_a_current(commission):
    assert commission(offset_A=0.2).statuses == ["ok"] * 3
