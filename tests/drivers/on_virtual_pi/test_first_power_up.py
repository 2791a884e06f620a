"""The first power-up of docs/guides/own-bench.md, in order, with its own commands, on a bench of imperfect parts."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from pytest import approx

from tests.drivers.on_virtual_pi.virtual import MODEST_LOOP
from tests.end_to_end.harness import HANG_S, PICYCLER, Run

pytestmark = [pytest.mark.long, pytest.mark.wall_clock]

PAGE = Path(__file__).parents[3] / "docs/guides/own-bench.md"
ERRORS = ("voltage=1%", "terminal=-1%", "bus=1%", "current=1%", "current=125mA")
RESISTOR_OHM, LEADS_OHM = 2.0, 0.01
SETPOINTS_A = (0.38, 1.33, 2.28)  # 10, 35 and 60 % of the largest, which is 95 % of the resistor's 4 A


def commands_by_step() -> dict[int, list[list[str]]]:
    section = PAGE.read_text(encoding="utf-8").partition("## First power-up")[2]
    return {
        int(number): [shlex.split(command) for command in re.findall(r"(?m)^ +((?:picycler|sudo) .*)", text)]
        for number, text in re.findall(r"(?ms)^(\d+)\. (.*?)(?=^\S)", section)
    }


class Table:
    """The bench on the table. Each command gets a rig of its own, and the calibration stays."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.attached = folder, "resistor.yaml"

    def do(self, command, *rig_options, status=0, typed="", within=()):
        errors = [word for error in ERRORS for word in ("--sensor-error", error)]
        rig = [PICYCLER, "rig", "--pi", "5", "--json", "--bench", "my-bench.yaml", "--cell", self.attached]
        done = subprocess.run(
            [*rig, *errors, *rig_options, "--", *within, PICYCLER, *command[1:]],
            cwd=self.folder, input=typed, capture_output=True, text=True, timeout=HANG_S, check=False,
        )  # fmt: skip
        self.text = done.stdout + done.stderr
        assert done.returncode == status, self.text
        self.rig = json.loads(done.stdout.splitlines()[-1])
        assert self.rig["final_current_A"] == approx(0, abs=1e-3)

    def checks(self, status: str) -> set[str]:
        return {name.strip() for name in re.findall(rf"(?m)^{status.upper():5} (.{{20}})", self.text)}

    def take_run(self) -> Run:
        (folder,) = (self.folder / "runs").iterdir()
        return Run(folder.rename(self.folder / f"run-{len(list(self.folder.glob('run-*')))}"))


def meter(values, unit):
    return "".join(f"{value:.5f} {unit}\n" for value in values) + "\n"


def test_first_power_up(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    steps, table = commands_by_step(), Table(tmp_path / "lab")

    init, install = steps.pop(1)
    subprocess.run([PICYCLER, *init[1:]], cwd=tmp_path, check=True, capture_output=True)
    with (table.folder / "my-bench.yaml").open("a") as bench:
        bench.write(MODEST_LOOP)
    boot = tmp_path / "card/boot/firmware"
    boot.mkdir(parents=True)
    (boot / "config.txt").write_text("")
    (boot / "cmdline.txt").write_text("rootwait\n")
    subprocess.run([*install[1:], tmp_path / "card"], cwd=table.folder, check=True, capture_output=True)
    assert "dtoverlay=pwm,pin=12,func=4" in (boot / "config.txt").read_text()

    (doctor,) = steps.pop(2)
    table.do(doctor, "--set", "stage.bus=1 V", status=1)
    assert table.checks("fail") == {"adc"}
    assert "Switch the supply on" in table.text
    assert steps.pop(3) == []

    (doctor,) = steps.pop(4)
    table.do(doctor)
    assert "calibration" in table.checks("warn")
    table.do(doctor, "--inject", "stop-button@0", status=1)
    assert table.checks("fail") == {"pins"}

    (latency,) = steps.pop(5)
    table.do(latency)
    assert table.rig["off_after_s"] is None

    (test_off,) = steps.pop(6)
    table.do(test_off)
    assert {"off: enable", "off: contactor", "off: heartbeat"} <= table.checks("ok")

    # The meter's readings follow from the errors and Ohm's law. Once calibrated, the bench drives its set-points.
    current, voltage, terminal, bus = steps.pop(7)
    table.do(current, typed=meter([amperes / 1.01 for amperes in SETPOINTS_A], "A"))
    table.do(voltage, typed=meter([amperes * RESISTOR_OHM for amperes in SETPOINTS_A], "V"))
    table.do(terminal, typed=meter([amperes * (RESISTOR_OHM + LEADS_OHM) for amperes in SETPOINTS_A], "V"))
    table.do(bus, typed=meter([12], "V"))

    run, off = steps.pop(8)
    table.do(run, "--inject", "stop-button@2s", status=3)
    summary = table.take_run().summary
    assert summary["fault"]["name"] == "stop-button"
    lines = summary["calibration"]["signals"]
    gains = {"current": 1 / 1.01, "voltage": 1 / 1.01, "terminal": 1 / 0.99, "bus": 1 / 1.01}
    assert {name: line["gain"] for name, line in lines.items()} == approx(gains, abs=0.002)
    assert lines["current"]["offset"] == approx(-0.125 / 1.01, abs=0.003)
    kill = """
        "$@" & run=$!
        until [ "$(cat runs/*/data.bdf.csv 2>/dev/null | grep -c CC_CHG)" -gt 2 ]; do
            kill -0 $run || exit
            sleep 0.05
        done
        kill -9 $run; wait $run
    """
    table.do(run, within=["sh", "-c", kill, "sh"], status=137)
    assert table.rig["truth"]["max_abs_current_A"] > 0.99
    assert 0.004 < table.rig["off_after_s"] <= 0.005
    assert table.take_run().summary["status"] == "running"
    table.do(off)

    (run,) = steps.pop(9)
    table.do(run, "--set", "interlock.current=0.8 A", status=3)
    assert table.take_run().summary["fault"]["name"] == "no-response"
    assert table.rig["truth"]["max_abs_current_A"] < 0.9

    table.attached = "cell.yaml"
    doctor, run = steps.pop(10)
    table.do(doctor)
    assert {"calibration", "terminal", "interlock"} <= table.checks("ok")
    table.do(run)
    assert table.take_run().summary["status"] == "completed"
    assert table.rig["truth"]["soc"] == approx([0.5], abs=1e-5)  # the offset alone would make it 1e-4

    # The cycle takes hours, so it is begun and then stopped with the button.
    (run,) = steps.pop(11)
    table.do(run, "--inject", "stop-button@2s", status=3)
    assert table.take_run().summary["fault"]["name"] == "stop-button"
    assert table.rig["truth"]["soc"][0] > 0.5
    assert not steps
