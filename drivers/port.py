"""Sets csrc/io up from a bench's wiring: the chips and pins that the loop itself drives."""

import errno
import os
from typing import Any

from controller.config.bench import Bench
from controller.config.wiring import Adc, Hardware, Output
from controller.core import ffi, lib
from controller.errors import InputError
from drivers.board import Board, HardwareError, no_access
from drivers.calibration import Calibration, find_calibration
from drivers.pwm import start_channel

_CHIPS = {
    "ads131m04": (lib.ADC_ADS131M04, 1),
    "mcp3208": (lib.ADC_MCP3208, 0),
    "mcp3008": (lib.ADC_MCP3008, 0),
}
_PIGPIO_CLOCK_HZ = {3: 250e6, 4: 375e6}
_DAC_STEPS = 4096
_SAMPLES_PER_TICK = 3  # the ADS131M04's filter settles in three
_CHECK_SPI = "Check the chip's supply, its SPI wires and `hardware.adc`."
# What each code means, and what to do about it.
_ERRORS = {
    lib.IO_NO_MEMORY: ("there is no memory", ""),
    lib.IO_GPIO: ("the enable and heartbeat pins failed ({errno})", ""),
    lib.IO_SPI: ("an SPI transfer failed ({errno})", _CHECK_SPI),
    lib.IO_ADC_CRC: (
        "a frame was corrupt (bad CRC or null bit)",
        "Shorten the SPI wires, or lower the `speed`.",
    ),
    lib.IO_MISO_HIGH: ("MISO is stuck high", _CHECK_SPI),
    lib.IO_MISO_LOW: ("MISO is stuck low", _CHECK_SPI),
    lib.IO_ADC_RESET: ("the ADC was reset, and lost its gains", "Check its supply and its SYNC/RESET pin."),
    lib.IO_ADC_STALE: ("the ADC gives only stale frames", "Check its CLKIN and `hardware.adc.clock`."),
    lib.IO_ADC_IDENTITY: ("the chip does not answer as an ADS131M04", _CHECK_SPI),
    lib.IO_ADC_SETTINGS: ("the ADC did not keep its settings", _CHECK_SPI),
    lib.IO_ADC_WITNESS: ("the witness channel is off, so the frame or the reference is corrupt", _CHECK_SPI),
    lib.IO_PWM: ("a PWM write failed ({errno})", "Check that nothing else uses the channel."),
    lib.IO_DAC: ("an SPI write to the DAC failed ({errno})", ""),
    lib.IO_PIGPIO_MISSING: ("libpigpio.so.1 is not installed", "Install pigpio, or use `driver: pwm`."),
    lib.IO_PIGPIO_START: (
        "pigpio could not start",
        "It needs root, and pigpiod stopped. `driver: pwm` needs neither.",
    ),
    lib.IO_PIGPIO_PWM: ("a pigpio PWM write failed (code -{number})", "Check the pin and the frequency."),
}


def explain(code: int) -> str:
    number = code % lib.IO_ERROR_STEP
    words = _ERRORS.get(code - number, ("a reading was not a number", ""))[0]
    return words.format(errno=os.strerror(number), number=number)


def wiring_of(bench: Bench) -> Hardware:
    if bench.hardware is None:
        raise InputError(f"The bench {bench.name} is only simulated.\nAdd its wiring under `hardware`.")
    return bench.hardware


class FastPort:
    """Open means off. While it is open, no other process can have the bench."""

    def __init__(self, bench: Bench, board: Board, *, outputs_only: bool = False) -> None:
        wiring = wiring_of(bench)
        self.calibration = None if outputs_only else find_calibration(bench)
        pins = {
            "gpio_path": bytes(board.gpio_chip()),
            "heartbeat_pin": wiring.heartbeat,
            "enable_count": len(wiring.enables),
            "enable_pins": wiring.enables,
            "output_count": len(wiring.outputs),
        }
        error = ffi.new("int *")
        self._io = lib.io_claim(ffi.new("struct io_config *", pins), error)
        _check(error[0])
        try:
            _check(lib.io_open_outputs(self._io, [_output(one, bench, board) for one in wiring.outputs]))
            if not outputs_only:
                adc = _adc(wiring.adc, bench.loop.rate_Hz, board, self.calibration)
                _check(lib.io_open_adc(self._io, ffi.new("struct adc_config *", adc)))
        except BaseException:
            lib.io_close(self._io)
            raise
        self.port = lib.io_port(self._io)
        self._names = list(wiring.adc.inputs)

    def sample(self) -> dict[str, float]:
        """Only while no loop has the port, as is `apply`."""
        sample = ffi.new("struct sample *")
        _check(self.port.sample(self.port.context, 0, sample))
        return dict(zip(self._names, sample.value, strict=True))

    def apply(self, duty: float, enabled: bool, heartbeat: bool) -> None:
        """For the first stage. With `heartbeat`, the pin makes one edge."""
        output = ffi.new("struct output *", {"drive": [duty], "enabled": int(enabled), "healthy": heartbeat})
        _check(self.port.apply(self.port.context, output))

    def close(self) -> None:
        """Raises if the enable pins failed. With them low, a duty that cannot be zeroed drives nothing."""
        io, self._io = self._io, None
        code = lib.io_close(io) if io else 0
        if code - code % lib.IO_ERROR_STEP == lib.IO_GPIO:
            raise HardwareError(
                f"Only the interlock has turned the stage off: {explain(code)}.",
                "Switch the bench's supply off, and see what `dmesg` says.",
            )


def _check(code: int) -> None:
    if not code:
        return
    number = code % lib.IO_ERROR_STEP
    if code == lib.IO_GPIO + errno.EBUSY:
        raise HardwareError(
            "The bench is in use: another process or an overlay has its enable or heartbeat pin.",
            "Stop the other run; `gpioinfo` shows who has each pin.",
        )
    if number in (errno.EACCES, errno.EPERM) and code < lib.IO_PIGPIO_MISSING:
        group = "spi" if code - number in (lib.IO_SPI, lib.IO_DAC) else "gpio"
        raise no_access(PermissionError(number, os.strerror(number)), group)
    raise HardwareError(f"The bench cannot be used: {explain(code)}.", _ERRORS[code - number][1])


def _adc(adc: Adc, rate_Hz: float, board: Board, calibration: Calibration | None) -> dict[str, Any]:
    chip, spi_mode = _CHIPS[adc.chip]
    inputs = []
    for name, one in adc.inputs.items():
        gain, offset = calibration.line(name) if calibration else (1.0, 0.0)
        scale = gain * one.scale
        inputs.append(
            {"channel": one.channel, "gain": one.gain, "scale": scale, "offset": offset - scale * one.zero_V}
        )
    return {
        "chip": chip,
        "path": bytes(board.spi_path(adc.select, spi_mode)),
        "speed_Hz": round(adc.speed_Hz),
        "inputs": inputs,
        "clock_Hz": adc.clock_Hz,
        "least_rate_Hz": _SAMPLES_PER_TICK * rate_Hz,
        "reference_V": adc.reference_V,
        "witness_V": adc.witness.voltage_V if adc.witness else 0.0,
        "witness_channel": adc.witness.channel if adc.witness else 0,
    }


def _output(output: Output, bench: Bench, board: Board) -> dict[str, Any]:
    if output.driver == "mcp4922":
        return {
            "driver": lib.OUTPUT_MCP4922,
            "path": bytes(board.spi_path(output.pin, 0)),
            "channel": "ab".index(output.channel),
            "frequency_Hz": round(output.speed_Hz),
            "steps": _DAC_STEPS,
        }
    pwm = bench.stage.pwm
    frequency_Hz = round(pwm.frequency_Hz)
    if output.driver == "pwm":
        path = bytes(start_channel(board, output.pin, frequency_Hz))
        return {"driver": lib.OUTPUT_PWM, "path": path, "frequency_Hz": frequency_Hz, "steps": pwm.steps}
    if board.generation not in _PIGPIO_CLOCK_HZ:
        raise HardwareError(
            f"pigpio does not work on a {board.model}.", "Use the kernel's PWM: `driver: pwm`."
        )
    board.pwm_channel(output.pin)
    steps = round(_PIGPIO_CLOCK_HZ[board.generation] / frequency_Hz)
    return {"driver": lib.OUTPUT_PIGPIO, "channel": output.pin, "frequency_Hz": frequency_Hz, "steps": steps}
