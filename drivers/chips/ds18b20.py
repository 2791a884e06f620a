"""A DS18B20 thermometer, through the kernel's one-wire driver."""

import re

from controller.common import machine
from controller.config.pi_setup import one_wire_overlay
from controller.config.wiring import Thermometer
from drivers.pi.board import HardwareError, add_to_config

_DEVICES = "/sys/bus/w1/devices"
_POWER_ON_DEGC = 85.0
_FIX = "Check its three wires, and the 4.7 kOhm pull-up from its data line to 3.3 V."


class Ds18b20:
    def __init__(self, wiring: Thermometer) -> None:
        self.id = _find(wiring)
        self._last_degC: float | None = None

    def read_degC(self) -> float:
        """Blocks for a conversion, up to 750 ms."""
        text = machine.read_system(f"{_DEVICES}/{self.id}/w1_slave")
        found = re.fullmatch(r"(.*) : crc=\w\w (YES|NO)\n.*t=(-?\d+)", text)
        if not found or not found[1].strip("0 "):  # a line held low gives zeros, which have a valid CRC
            # Newer kernels give no text at all after a wrong CRC.
            raise HardwareError(f"The DS18B20 {self.id} does not answer, or answers with a wrong CRC.", _FIX)
        if found[2] != "YES":
            raise HardwareError(f"The DS18B20 {self.id} answers with a wrong CRC.", _FIX)
        degC = int(found[3]) / 1000
        is_near_last = self._last_degC is not None and abs(degC - self._last_degC) < 5
        if degC == _POWER_ON_DEGC and not is_near_last:
            raise HardwareError(f"The DS18B20 {self.id} gives its power-on value, so it lost power.", _FIX)
        self._last_degC = degC
        return degC


def _find(wiring: Thermometer) -> str:
    folder = machine.system_path(_DEVICES)
    if not folder.is_dir() or not any(folder.iterdir()):
        overlay = one_wire_overlay(wiring.pin)
        raise HardwareError("The one-wire bus is not enabled.", add_to_config(overlay))
    ids = sorted(path.name for path in folder.glob("28-*"))
    if not ids:
        raise HardwareError(f"No DS18B20 answers on GPIO {wiring.pin}.", _FIX)
    if wiring.id is None and len(ids) == 1:
        return ids[0]
    if wiring.id is not None and wiring.id.lower() in ids:
        return wiring.id.lower()
    cause = f"There is no DS18B20 {wiring.id}." if wiring.id else f"There are {len(ids)} DS18B20s."
    raise HardwareError(cause, f"Set its `id` under `hardware.temperature` to one of {', '.join(ids)}.")
