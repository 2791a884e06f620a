"""`picycler doctor` where there is no Pi, and where there is only a Pi's /proc and /sys."""

import json
import re
from pathlib import Path

import pytest

from controller.config.wiring import Output
from controller.recipe.loading import load_bench
from drivers.doctor.chips import check_overlays
from drivers.pi.board import Board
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


def test_long_interlock_gets_a_warning(tmp_path):
    assert checks_in(tmp_path)["interlock"]["status"] == "ok"
    check = checks_in(tmp_path, "--set", "interlock.timeout=250 ms")["interlock"]
    assert check["status"] == "warn"
    assert "250 ms" in check["fix"]


def cells(*numbers):
    return b"".join(number.to_bytes(4, "big") for number in numbers)


@pytest.mark.parametrize(
    ("pins", "group", "statuses", "fix"),
    [
        ([12], {"brcm,pins": cells(12), "brcm,function": cells(4)}, ["ok"], ""),
        ([12], {"brcm,pins": cells(18), "brcm,function": cells(2)}, ["fail"], "dtoverlay=pwm,pin=12,func=4"),
        ([12], {"brcm,pins": cells(12), "brcm,function": cells(2)}, ["fail"], "dtoverlay=pwm,pin=12,func=4"),
        (
            [12, 13],
            {"brcm,pins": cells(12), "brcm,function": cells(4)},
            ["ok", "fail"],
            "dtoverlay=pwm-2chan,pin=12,func=4,pin2=13,func2=4",
        ),
        ([14], {"brcm,pins": cells(14), "brcm,function": cells(4)}, ["fail"], "UART"),
        ([14], {"pins": b"gpio14\0", "function": b"pwm0\0"}, ["ok"], ""),
    ],
)
def test_pwm_pin_must_be_routed(tmp_path, monkeypatch, pins, group, statuses, fix):
    tree, device = tmp_path / "proc/device-tree", tmp_path / "sys/devices/1f00098000.pwm"
    files = {f"gpio/pwm_pins/{name}": data for name, data in group.items()}
    files |= {"gpio/pwm_pins/phandle": cells(7), "pwm/pinctrl-0": cells(7)}
    files |= {
        "gpio/unused/phandle": cells(8),
        "gpio/unused/pins": b"gpio12\0",
        "gpio/unused/function": b"pwm0\0",
    }
    for name, data in files.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_bytes(data)
    for link, target in (
        (device / "of_node", tree / "pwm"),
        (tmp_path / "sys/class/pwm/pwmchip0/device", device),
    ):
        link.parent.mkdir(parents=True)
        link.symlink_to(target)
    monkeypatch.setenv("PICYCLER_SYSROOT", str(tmp_path))
    outputs = tuple(Output(pin=pin) for pin in pins)
    wiring = load_bench().hardware.model_copy(update={"outputs": outputs})

    found = [one for one in check_overlays(wiring, Board("Raspberry Pi 5", 5)) if one.name == "pwm"]
    assert [one.status for one in found] == statuses
    assert fix in found[-1].fix
