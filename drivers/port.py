"""Sets csrc/io up from a bench's wiring: the chips and pins that the loop itself drives."""

import ctypes
import errno
import os
from typing import NamedTuple

from controller.config.adcs import AdcChip
from controller.config.bench import Bench
from controller.config.drives import require_modulator
from controller.config.wiring import Adc, Hardware, LegSensing, Output
from controller.core import CData, ffi, lib, nanoseconds
from controller.errors import InputError
from controller.laws.delays import tolerates_older_sample
from drivers.calibration.lines import Calibration, find_calibration
from drivers.chips import mcp3x08, ntc
from drivers.pi.board import Board, HardwareError, no_access
from drivers.pi.pwm import start_channel

_PIGPIO_CLOCK_HZ = {3: 250e6, 4: 375e6}
_DAC_STEPS = 4096
_DAC_DRIVERS = {"mcp4922": lib.OUTPUT_MCP4922, "dac128s085": lib.OUTPUT_DAC128S085}
DAC_SPI_MODES = {"mcp4922": 0, "dac128s085": 1}
_HEARTBEAT_S, _EDGES_PER_TIMEOUT = 1e-3, 5
_ANY_CHIP = "the ADC that the bench names"
_CHECK_SPI = "Check the chip's supply, its SPI wires and `hardware.adc`."
# What each code means, and what to do about it.
_ERRORS = {
    lib.IO_NO_MEMORY: ("there is no memory", ""),
    lib.IO_GPIO: ("the enable and heartbeat pins failed ({errno})", ""),
    lib.IO_SPI: ("an SPI transfer failed ({errno})", _CHECK_SPI),
    lib.IO_ADC_CRC: (
        "frames were corrupt (bad CRC or null bit)",
        "Shorten the SPI wires, or lower the `speed`.",
    ),
    lib.IO_MISO_HIGH: ("MISO is stuck high", _CHECK_SPI),
    lib.IO_MISO_LOW: ("MISO is stuck low", _CHECK_SPI),
    lib.IO_ADC_RESET: ("the ADC was reset, and lost its gains", "Check its supply and its SYNC/RESET pin."),
    lib.IO_ADC_STALE: ("the ADC gives only stale frames", "Check its CLKIN and `hardware.adc.clock`."),
    lib.IO_ADC_IDENTITY: ("the chip does not answer as {chip}", _CHECK_SPI),
    lib.IO_ADC_SETTINGS: ("the ADC did not keep its settings", _CHECK_SPI),
    lib.IO_ADC_WITNESS: (
        "the witness channel reads wrong, so the frame or the reference is corrupt",
        _CHECK_SPI,
    ),
    lib.IO_PWM: ("a PWM write failed ({errno})", "Check that nothing else uses the channel."),
    lib.IO_DAC: ("an SPI write to the DAC failed ({errno})", ""),
    lib.IO_PIGPIO_MISSING: ("libpigpio.so.1 is not installed", "Install pigpio, or use `driver: pwm`."),
    lib.IO_PIGPIO_START: (
        "pigpio could not start",
        "It needs root, and pigpiod stopped. `driver: pwm` needs neither.",
    ),
    lib.IO_PIGPIO_PWM: ("a pigpio PWM write failed (code -{number})", "Check the pin and the frequency."),
    lib.IO_LEG_ADC: (
        "the ADC of the load's legs gave a corrupt frame, or its witness channel reads wrong",
        "Check the chip's supply, its SPI wires and `hardware.legs`.",
    ),
}


def explain(code: int, chip: str = _ANY_CHIP) -> str:
    """What an error code of the port means."""
    number = code % lib.IO_ERROR_STEP
    template = _ERRORS.get(code - number, ("a reading was not a number", ""))[0]
    return template.format(errno=os.strerror(number), number=number, chip=chip)


def wiring_of(bench: Bench) -> Hardware:
    if bench.monitor:
        raise InputError(
            f"The bench {bench.name} only measures, and has no converter's wiring.\n"
            "To adjust a reading, correct its `scale` and `zero` under `monitor.wiring`."
        )
    if bench.hardware is None:
        raise InputError(f"The bench {bench.name} is only simulated.\nAdd its wiring under `hardware`.")
    return bench.hardware


class PortCounts(NamedTuple):
    """As `struct io_counts`."""

    reads: int
    bad_frames: int
    adc_transfers: int
    duty_writes: int
    pin_writes: int
    spi_bytes: int


class FastPort:
    """Opens with every output off. While it is open, no other process can use the bench.

    `for_loop` says that it will be called at the loop's rate, which lets it leave out work in each tick.
    """

    def __init__(
        self, bench: Bench, board: Board, *, outputs_only: bool = False, for_loop: bool = False
    ) -> None:
        wiring = wiring_of(bench)
        if not outputs_only:  # `picycler off` must work on any wiring
            require_modulator(bench.stage, wiring)
        self._legs = wiring.legs
        self.calibration = None if outputs_only else find_calibration(bench)
        pins = {
            "gpio_path": bytes(board.gpio_chip()),
            "heartbeat_pin": wiring.heartbeat,
            "enable_count": len(wiring.enables),
            "enable_pins": wiring.enables,
            "output_count": len(wiring.outputs),
            "heartbeat_gap_ns": nanoseconds(heartbeat_gap_s(bench)) if for_loop else 0,
        }
        error = ffi.new("int *")
        self._io = lib.io_claim(ffi.new("struct io_config *", pins), error)
        _check(error[0])
        try:
            outputs = [
                _output_config(output, bench, board) | _modulator_input(output, bench)
                for output in wiring.outputs
            ]
            _check(lib.io_open_outputs(self._io, outputs))
            if not outputs_only:
                chip = wiring.adc.spec
                config = _adc_config(wiring.adc, bench.loop.rate_Hz, board, self.calibration)
                config.accepts_older_sample = for_loop and tolerates_older_sample(bench)
                _check(lib.io_open_adc(self._io, _adc_driver(chip), config), chip.family)
                if wiring.legs:
                    _check(lib.io_open_legs(self._io, _legs_config(wiring.legs, board)))
        except BaseException:
            lib.io_close(self._io)
            raise
        self.port = lib.io_port(self._io)
        self._sample = ffi.new("struct sample *")
        self._names = list(wiring.adc.inputs)

    def sample(self) -> dict[str, float]:
        """Read every input. Like `apply`, this may be called only while no loop is using the port."""
        sample = self._sample
        while True:  # the port fails after a few corrupt frames, so this ends
            _check(self.port.sample(self.port.context, 0, sample))
            if not sample.is_held:
                return dict(zip(self._names, sample.value, strict=True))

    def leg_currents_A(self) -> list[float]:
        """Of a linear load, as of the last `sample`."""
        return list(self._sample.leg_A)[: len(self._legs.channels) if self._legs else 0]

    def heat_sink_degC(self) -> float | None:
        """Of a linear load. This may be called while the loop runs."""
        if not (self._legs and self._io):
            return None
        return ntc.ntc_degC(lib.io_heat_sink_share(self._io), self._legs.heat_sink)

    def counts(self) -> PortCounts:
        """This may be called while the loop runs, and after `close`."""
        if self._io:
            self._counts = lib.io_counts(self._io)
        return PortCounts(*(getattr(self._counts, name) for name in PortCounts._fields))

    def apply(self, duty: float, enabled: bool, heartbeat: bool) -> None:
        """Drive the first stage. If `heartbeat` is true, the heartbeat pin toggles once."""
        output = ffi.new("struct output *", {"drive": [duty], "enabled": int(enabled), "healthy": heartbeat})
        _check(self.port.apply(self.port.context, output))

    def close(self) -> None:
        """Turn the outputs off, and raise if the enable pins could not be driven low.

        Other errors are ignored, because a duty has no effect while the enable pins are low.
        """
        self.counts()
        io, self._io = self._io, None
        code = lib.io_close(io) if io else 0
        if code - code % lib.IO_ERROR_STEP == lib.IO_GPIO:
            raise HardwareError(
                f"Only the interlock has turned the stage off: {explain(code)}.",
                "Switch the bench's supply off, and see what `dmesg` says.",
            )


def heartbeat_gap_s(bench: Bench) -> float:
    """After this time the next tick makes an edge. Half a period is left over for that tick to be late."""
    longest_s = min(_HEARTBEAT_S, bench.interlock.timeout_s / _EDGES_PER_TIMEOUT)
    return max(longest_s - 1.5 / bench.loop.rate_Hz, 0.0)


def _check(code: int, chip: str = _ANY_CHIP) -> None:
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
    raise HardwareError(f"The bench cannot be used: {explain(code, chip)}.", _ERRORS[code - number][1])


def _adc_driver(chip: AdcChip) -> CData:
    """A pointer to the chip's `struct adc_driver`."""
    try:
        if chip.library is None:
            return getattr(lib, f"{chip.driver}_address")
        # ctypes binds every symbol now and never unloads a library, so the pointer stays valid.
        symbol = ctypes.c_char.in_dll(ctypes.CDLL(str(chip.library)), chip.driver)
    except (AttributeError, OSError, ValueError) as error:
        raise HardwareError(
            f"The ADC's driver `{chip.driver}` cannot be loaded: {error}.",
            "Check `driver` and `library` where the chip is registered.",
        ) from None
    return ffi.cast("struct adc_driver *", ctypes.addressof(symbol))


def _adc_config(adc: Adc, loop_rate_Hz: float, board: Board, calibration: Calibration | None) -> CData:
    config = ffi.new("struct adc_config *")
    config.path = bytes(board.spi_path(adc.select, adc.spec.spi_mode))
    config.speed_Hz, config.spi_mode, config.bits = round(adc.speed_Hz), adc.spec.spi_mode, adc.spec.bits
    config.loop_rate_Hz, config.clock_Hz, config.reference_V = loop_rate_Hz, adc.clock_Hz, adc.reference_V
    config.has_checksum = not adc.spec.needs_witness
    if adc.witness:
        config.witness_channel, config.witness_V = adc.witness.channel, adc.witness.voltage_V
    for target, (name, adc_input) in zip(config.inputs, adc.inputs.items(), strict=True):
        gain, offset = calibration.line(name) if calibration else (1.0, 0.0)
        target.channel, target.gain = adc_input.channel, adc_input.gain
        target.scale = gain * adc_input.scale
        target.offset = offset - target.scale * adc_input.zero_V
    return config


def _legs_config(legs: LegSensing, board: Board) -> CData:
    fields = {
        "path": bytes(board.spi_path(legs.select, mcp3x08.SPI_MODE)),
        "speed_Hz": round(legs.speed_Hz),
        "legs": len(legs.channels),
        "channels": [*legs.channels, legs.heat_sink.channel, legs.witness.channel],
        "full_scale_A": legs.scale * legs.reference_V,
        "witness_share": legs.witness.voltage_V / legs.reference_V,
    }
    return ffi.new("struct legs_config *", fields)


def _modulator_input(output: Output, bench: Bench) -> dict[str, float]:
    """The fields of a `struct output_config` that fit a duty to the input range of an external modulator."""
    modulator, full_scale_V = bench.stage.modulator, output.to_modulator_V
    if not (modulator and full_scale_V):
        return {}
    return {"threshold": modulator.input_V[0] / full_scale_V, "span": modulator.V_per_duty / full_scale_V}


def _output_config(output: Output, bench: Bench, board: Board) -> dict[str, float | bytes]:
    """The fields of a `struct output_config`."""
    if output.is_dac:
        return {
            "driver": _DAC_DRIVERS[output.driver],
            "path": bytes(board.spi_path(output.pin, DAC_SPI_MODES[output.driver])),
            "channel": output.channel_number,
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
    board.pwm_channel(output.pin)  # raises if the pin has no PWM
    steps = round(_PIGPIO_CLOCK_HZ[board.generation] / frequency_Hz)
    return {"driver": lib.OUTPUT_PIGPIO, "channel": output.pin, "frequency_Hz": frequency_Hz, "steps": steps}
