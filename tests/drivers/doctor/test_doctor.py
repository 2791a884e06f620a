"""`picycler doctor` where there is no Pi, and where there is only a Pi's /proc and /sys."""

import json
import re
from pathlib import Path

import pytest

from controller.recipe.loading import load_bench
from tests.end_to_end.harness import picycler


def checks_in(folder, *options):
    report = json.loads(picycler("doctor", "--json", *options, cwd=folder, exit_status=1).stdout)
    assert not report["ready"]
    return {one["name"]: one for one in report["checks"]}


def test_other_machine_is_told_so_and_still_examined(tmp_path):
    text = picycler("doctor", cwd=tmp_path, exit_status=1).stdout
    assert "not a Raspberry Pi" in text
    assert all(name in text for name in ("kernel", "priority", "isolation", "calibration"))


def test_fresh_pi_gets_the_exact_fixes(tmp_path, monkeypatch):
    for path, text in {
        "proc/device-tree/model": "Raspberry Pi 5 Model B Rev 1.0\0",
        "proc/sys/kernel/version": "#1 SMP PREEMPT",
        "sys/module/pinctrl_rp1/parameters/persist_gpio_outputs": "Y",
        "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor": "ondemand",
    }.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    monkeypatch.setenv("PICYCLER_SYSROOT", str(tmp_path))
    checks = checks_in(tmp_path, "--set", "loop.cpu=0")
    for name, status, fix in [
        ("kernel", "warn", "kernel=kernel8_rt.img"),
        ("isolation", "warn", ""),
        ("governor", "warn", "echo performance"),
        ("persist_gpio_outputs", "warn", "pinctrl_rp1.persist_gpio_outputs=0"),
        ("spi", "fail", "dtparam=spi=on"),
        ("pwm", "fail", "dtoverlay=pwm,pin=12,func=4"),
    ]:
        assert checks[name]["status"] == status
        assert fix in checks[name]["fix"]


@pytest.mark.parametrize("options", [["--test-off"], ["--test-off", "--cell", "nmc"]])
def test_off_path_is_tested_only_on_a_resistor(tmp_path, options):
    assert "load: resistor" in picycler("doctor", *options, cwd=tmp_path, exit_status=2).stderr


def test_documented_bench_file_loads(tmp_path):
    page = (Path(__file__).parents[3] / "docs/hardware.md").read_text(encoding="utf-8")
    (tmp_path / "bench.yaml").write_text(re.findall(r"(?s)```yaml\n(.*?)```", page)[0])
    assert load_bench(tmp_path / "bench.yaml").hardware.fan == 17
