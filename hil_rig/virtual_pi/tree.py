"""The system files of a correctly configured Pi. Device files are empty, because the rig emulates them."""

import os
from pathlib import Path

from controller.config.wiring import Hardware
from hil_rig.virtual_pi.models import PiModel

_RELEASE = "6.12.47+rpt-rpi-v8-rt"
_VERSION = "#1 SMP PREEMPT_RT Debian 1:6.12.47-1+rpt1"


def write_tree(root: Path, model: PiModel, hardware: Hardware, cpu: int) -> None:
    files = _system(model, cpu) | _devices(model, hardware)
    files["boot/firmware/config.txt"] = "".join(f"{line}\n" for line in _boot_lines(model, hardware))
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    for name in ("run/lock", "config", "proc/device-tree/system"):
        (root / name).mkdir(parents=True)
    (root / "proc/device-tree/system/linux,revision").write_bytes(model.revision.to_bytes(4, "big"))
    for number, _, device in model.pwm_chips:
        (root / "sys/devices/platform" / device).mkdir(parents=True)
        (root / f"sys/class/pwm/pwmchip{number}/device").symlink_to(f"../../../devices/platform/{device}")


def _system(model: PiModel, cpu: int) -> dict[str, str]:
    cpus = range(max(os.cpu_count() or 1, cpu + 1))
    processors = "".join(f"processor\t: {core}\n\n" for core in cpus)
    return {
        "proc/device-tree/model": f"{model.name}\0",
        "proc/cpuinfo": f"{processors}Revision\t: {model.revision:x}\nModel\t\t: {model.name}\n",
        "proc/cmdline": f"isolcpus={cpu} {model.pinctrl}.persist_gpio_outputs=1\n",
        "proc/version": f"Linux version {_RELEASE} {_VERSION}\n",
        "proc/sys/kernel/osrelease": f"{_RELEASE}\n",
        "proc/sys/kernel/version": f"{_VERSION}\n",
        "sys/devices/system/cpu/isolated": f"{cpu}\n",
        f"sys/module/{model.pinctrl}/parameters/persist_gpio_outputs": "Y\n",
        "sys/module/spidev/parameters/bufsiz": "4096\n",
    } | {f"sys/devices/system/cpu/cpu{core}/cpufreq/scaling_governor": "performance\n" for core in cpus}


def _devices(model: PiModel, hardware: Hardware) -> dict[str, str]:
    names = [model.spi_path(select).lstrip("/") for _, select, _ in hardware.spi_devices()]
    names += [f"dev/gpiochip{number}" for number, _, _ in model.gpio_chips]
    for number, _, _ in model.pwm_chips:
        names += [f"sys/class/pwm/pwmchip{number}/{name}" for name in ("export", "unexport", "npwm")]
    for index, thermometer in enumerate(hardware.temperature):
        if thermometer.sensor == "ds18b20":
            serial = Path(thermometer.id).name if thermometer.id else f"28-{0x5E2FDC3 + index:012x}"
            names += [f"sys/bus/w1/devices/{serial}/{name}" for name in ("w1_slave", "temperature")]
    return dict.fromkeys(names, "")


def _boot_lines(model: PiModel, hardware: Hardware) -> list[str]:
    lines = ["kernel=kernel8_rt.img", "dtparam=audio=off", "force_turbo=1"]
    for bus in sorted({model.spi[select][0] for _, select, _ in hardware.spi_devices()}):
        suffix = "-pi5" if (model.generation, bus) == (5, 3) else ""
        lines.append(f"dtoverlay=spi{bus}-1cs{suffix}" if bus else "dtparam=spi=on")
    for output in hardware.outputs:
        if output.driver == "pwm":
            lines.append(f"dtoverlay=pwm,pin={output.pin},func={2 if output.pin >= 18 else 4}")
    pins = sorted(
        {
            thermometer.pin
            for thermometer in hardware.temperature
            if thermometer.sensor == "ds18b20" and thermometer.pin
        }
    )
    return lines + [f"dtoverlay=w1-gpio,gpiopin={pin}" for pin in pins]
