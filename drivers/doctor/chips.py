"""Checks of the overlays and of each chip. Every output stays off."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from statistics import fmean

from controller.config.bench import Bench
from controller.config.drives import require_modulator
from controller.config.pi_setup import kernel_pwm_pins
from controller.config.wiring import Hardware, Thermometer
from controller.runtime.protection.before_power import TERMINAL_TAP, is_terminal_off_the_cell
from drivers.calibration.lines import find_calibration
from drivers.chips import ltc6811, ntc
from drivers.doctor import Finding, attempt
from drivers.pi.board import Board, HardwareError, route_pwm
from drivers.pi.pins import Pins
from drivers.pi.pwm_routing import routed_pins
from drivers.poller import first_reading
from drivers.port import DAC_SPI_MODES, FastPort, wiring_of
from drivers.slow import open_monitor, open_thermometer

_SAMPLES = 50
_NO_CELL_V = 0.3
_IDLE_LEG_SHARE = 0.02  # of a leg's full current


def check_calibration(bench: Bench) -> Finding:
    missing = list(wiring_of(bench).adc.inputs)

    def load() -> str:
        calibration = find_calibration(bench)
        for signal in calibration.signals if calibration else ():
            missing.remove(signal)
        return f"From {calibration.path}." if calibration else ""

    finding = attempt("calibration", load)
    if finding.status == "fail" or not missing:
        return finding
    return Finding(
        "calibration",
        "warn",
        f"Not calibrated, so only as good as the parts: {', '.join(missing)}.",
        "Run `picycler calibrate SIGNAL --bench BENCH` for each.",
    )


def check_overlays(wiring: Hardware, board: Board) -> Iterator[Finding]:
    yield attempt("gpio", lambda: f"The header is {board.gpio_chip().name}.")
    modes: dict[int, int] = {wiring.adc.select: wiring.adc.spec.spi_mode}
    modes |= {wiring.monitor.select: ltc6811.SPI_MODE} if wiring.monitor else {}
    modes |= {output.pin: DAC_SPI_MODES[output.driver] for output in wiring.outputs if output.is_dac}

    def spi(select: int) -> str:
        return f"Chip select GPIO {select} is {board.spi_path(select, modes.get(select, 0)).name}."

    for select in dict.fromkeys(select for _, select, _ in wiring.spi_devices()):
        yield attempt("spi", partial(spi, select))
    for pin in kernel_pwm_pins(wiring):
        yield _check_pwm(pin, kernel_pwm_pins(wiring), board)


def _check_pwm(pin: int, all_pins: list[int], board: Board) -> Finding:
    channel = attempt("pwm", lambda: str(board.pwm_channel(pin)))
    if channel.status == "fail":
        return channel
    try:
        chip = board.pwm_chip(pin)
    except HardwareError as error:
        return Finding("pwm", "fail", error.cause, route_pwm(all_pins))
    detail, routed = f"GPIO {pin} is channel {channel.detail} of {chip.name}", routed_pins(chip)
    if routed is None:
        fix = f"See that `pinctrl get {pin}` shows PWM."
        return Finding(
            "pwm", "warn", f"{detail}, but the device tree does not show whether it is routed.", fix
        )
    if pin not in routed:
        return Finding("pwm", "fail", f"{detail}, but no overlay routes it to that pin.", route_pwm(all_pins))
    return Finding("pwm", "ok", f"{detail}.")


def check_chips(bench: Bench, board: Board) -> Iterator[Finding]:
    wiring = wiring_of(bench)
    with ExitStack() as held:

        def claim() -> str:
            held.enter_context(closing(FastPort(bench, board, outputs_only=True)))
            drivers = dict.fromkeys(output.driver for output in wiring.outputs)
            return f"Enable, heartbeat and {', '.join(drivers)} are off."

        # Holding the outputs proves that no run is using the chips.
        yield (outputs := attempt("outputs", claim))
        if outputs.status == "fail":
            yield Finding("chips", "skip", "They are not tried until the outputs can be held off.")
            return
        yield attempt("pins", partial(_check_pins, wiring, board))
        if wiring.monitor:
            yield attempt("monitor", partial(_check_monitor, wiring, bench.cells, board))
        for thermometer in wiring.temperature:
            yield attempt(
                thermometer.sensor, partial(_check_thermometer, thermometer, wiring, bench.cells, board)
            )
    if bench.stage.kind.gate_signals or bench.stage.modulator:
        yield (modulator := attempt("modulator", partial(_check_modulator, bench)))
        if modulator.status == "fail":
            return
    mean: dict[str, float] = {}
    yield attempt("adc", partial(_check_adc, bench, board, mean))
    if mean:
        yield _check_terminal(bench, mean["voltage"], mean["terminal"])
    if mean and wiring.legs:
        yield attempt("legs", partial(_check_legs, bench, board))


def _check_modulator(bench: Bench) -> str:
    require_modulator(bench.stage, wiring_of(bench))
    modulator = bench.stage.modulator
    assert modulator
    low_V, high_V = modulator.input_V
    return (
        f"The file says that output 1 drives the {modulator.chip} from {low_V:g} V to {high_V:g} V. "
        "Only --test-off tries it."
    )


def _check_legs(bench: Bench, board: Board) -> str:
    with closing(FastPort(bench, board)) as port:
        port.sample()
        legs_A, sink_degC = port.leg_currents_A(), port.heat_sink_degC()
    assert bench.discharger
    if sink_degC in (ntc.OPEN_DEGC, ntc.SHORTED_DEGC):
        state = "open" if sink_degC == ntc.OPEN_DEGC else "shorted"
        raise HardwareError(
            f"The NTC on the heat sink is {state}.", "Check its leads and its series resistor."
        )
    if (highest_A := max(legs_A)) > _IDLE_LEG_SHARE * bench.discharger.leg_current_A:
        raise HardwareError(
            f"Leg {legs_A.index(highest_A) + 1} reads {highest_A:.2f} A while the load is off.",
            "Disconnect the cell. Check that leg's transistor and its amplifier.",
        )
    return f"{', '.join(f'{leg_A:.2f}' for leg_A in legs_A)} A; the heat sink is at {sink_degC:.1f} °C."


def _check_terminal(bench: Bench, voltage_V: float, terminal_V: float) -> Finding:
    detail = (
        f"With the output off, `terminal` reads {terminal_V:.3f} V and the sense leads {voltage_V:.3f} V."
    )
    if is_terminal_off_the_cell(voltage_V, terminal_V):
        return Finding("terminal", "fail", detail, TERMINAL_TAP)
    if abs(terminal_V - voltage_V) > bench.protection.sense_mismatch_V:
        fix = "A run may be refused for that. Check the sense leads, and calibrate `voltage` and `terminal`."
        return Finding("terminal", "warn", detail, fix)
    if abs(voltage_V) < _NO_CELL_V:
        return Finding("terminal", "skip", "Its tap is checked once a cell is attached, and by --test-off.")
    return Finding("terminal", "ok", detail)


def _check_pins(wiring: Hardware, board: Board) -> str:
    with closing(Pins(wiring, board)) as pins:
        if pins.is_stop_pressed():
            raise HardwareError(
                f"The stop button on GPIO {wiring.stop_button} is pressed, or its wire is broken.",
                "Release it. It must be normally closed, to ground.",
            )
    return "Relays and fan are off" + ("; the stop button is released." if wiring.stop_button else ".")


def _check_monitor(wiring: Hardware, cells: int, board: Board) -> str:
    with ExitStack() as opened:
        chain = open_monitor(wiring, cells, board, opened)
        assert chain
        chain.configure(0)
        cell_V = chain.cells_V()
        if taps := chain.find_open_taps():
            raise HardwareError(
                f"A cell tap is open: {', '.join(f'C{tap}' for tap in taps)}.",
                "Check the harness; C0 is the pack's negative end.",
            )
    return f"{chain.chips} x LTC6811: {', '.join(f'{volts:.3f}' for volts in cell_V)} V."


def _check_thermometer(thermometer: Thermometer, wiring: Hardware, cells: int, board: Board) -> str:
    with ExitStack() as opened:
        if thermometer.is_on_monitor and (chain := open_monitor(wiring, cells, board, opened)):
            chain.configure(0)
            degC = ntc.ntc_degC(chain.gpio_ratios()[thermometer.channel - 1], thermometer)
        else:
            degC = first_reading(
                open_thermometer(thermometer, board, opened), thermometer.sensor == "ds18b20"
            )
    where = (
        f"channel {thermometer.channel} of the {thermometer.chip.upper()}"
        if thermometer.sensor == "ntc"
        else f"GPIO {thermometer.pin}"
    )
    if degC in (ntc.OPEN_DEGC, ntc.SHORTED_DEGC):
        state = "open" if degC == ntc.OPEN_DEGC else "shorted"
        raise HardwareError(f"The NTC on {where} is {state}.", "Check its leads and its series resistor.")
    return f"{degC:.1f} °C on {where}."


def _check_adc(bench: Bench, board: Board, mean: dict[str, float]) -> str:
    """Leaves each input's mean reading in `mean`."""
    samples = []
    with closing(FastPort(bench, board)) as port:
        for _ in range(_SAMPLES):
            time.sleep(1 / bench.loop.rate_Hz)
            samples.append(port.sample())
    mean |= {name: fmean(sample[name] for sample in samples) for name in samples[0]}
    lowest_bus_V, highest_bus_V = bench.bus_window_V
    if not lowest_bus_V <= mean["bus"] <= highest_bus_V:
        raise HardwareError(
            f"The ADC answers, but the bus is at {mean['bus']:.2f} V, not {bench.stage.bus_V:g} V.",
            "Switch the supply on, and check `stage.bus` and `hardware.adc.bus`.",
        )
    shown = (f"{name} {value:z.3f} {'A' if name == 'current' else 'V'}" for name, value in mean.items())
    return f"{wiring_of(bench).adc.chip.upper()}: {', '.join(shown)}."
