"""The checks of a bench that only measures. They leave the load's relay open."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from controller.config.bench import Bench
from controller.config.monitor import OFFSET_SHARE, Display, MonitorWiring
from controller.config.wiring import Thermometer
from drivers.doctor import Finding, attempt
from drivers.doctor.system import check_persistence
from drivers.monitor.backend import claim_relay, monitor_wiring_of
from drivers.monitor.display import Lcd
from drivers.monitor.meters import Meters
from drivers.pi.board import Board, HardwareError, find_board
from drivers.pi.pins import Line
from drivers.poller import first_reading
from drivers.slow import open_thermometer

_NOTHING_V = 0.3


def examine_monitor(bench: Bench) -> Iterator[Finding]:
    wiring = monitor_wiring_of(bench)
    try:
        board = find_board()
    except HardwareError as error:
        fix = "Use a Pi 3, 4 or 5, or the virtual one: `picycler rig --bench monitor -- picycler doctor ...`."
        yield Finding("board", "fail", error.cause, fix)
        return
    yield Finding("board", "ok", f"{board.model}.")
    persistence = check_persistence(board)
    if persistence.status == "warn":
        persistence = replace(
            persistence, detail="After a crash the load stays connected, and is not watched."
        )
    yield persistence
    with ExitStack() as held:

        def claim() -> str:
            claim_relay(wiring, board, held)
            return f"GPIO {wiring.relay} is free, and low: the load is disconnected."

        # Holding the relay proves that no run is using the chips.
        yield (relay := attempt("relay", claim))
        if relay.status == "fail":
            return
        yield attempt(
            "meters", partial(_check_meters, wiring, board, OFFSET_SHARE * bench.limits.discharge_current_A)
        )
        yield attempt("alarm and buttons", partial(_check_pins, wiring, board))
        if wiring.display:
            yield attempt("display", partial(_check_display, wiring.display))
        for thermometer in wiring.temperature:
            yield attempt("thermometer", partial(_check_thermometer, thermometer, board))


def _check_meters(wiring: MonitorWiring, board: Board, offset_A: float) -> str:
    with ExitStack() as opened:
        voltage_V, charger_A, load_A = first_reading(Meters(wiring, board, opened).read, fails_in_bursts=True)
    found = (
        f"The battery reads {voltage_V:.2f} V, the charger {charger_A:z.3f} A and the load {load_A:z.3f} A."
    )
    if voltage_V < _NOTHING_V:
        raise HardwareError(found, "Connect the battery to the voltage input.")
    if abs(load_A) > offset_A:
        raise HardwareError(found, "The load should draw no current now. Check the relay, and `load.zero`.")
    if charger_A < -offset_A:
        raise HardwareError(
            found, "A charger's current is positive. Check its sensor's wires, and `charger.zero`."
        )
    return found


def _check_pins(wiring: MonitorWiring, board: Board) -> str:
    if wiring.alarm:
        Line(board.gpio_chip(), wiring.alarm, is_output=True).close()
    for pin in filter(None, (wiring.next_button, wiring.mute_button)):
        with closing(Line(board.gpio_chip(), pin, is_output=False)) as button:
            if not button.read():
                raise HardwareError(f"The button on GPIO {pin} is closed.", "Use one that is normally open.")
    return "Their pins are free, and no button is pressed."


def _check_display(settings: Display) -> str:
    with closing(Lcd(settings)) as lcd:
        lcd.show(["picycler doctor", "Display works"])
    return "It should now read `Display works`. If it is blank, turn its contrast trimmer."


def _check_thermometer(thermometer: Thermometer, board: Board) -> str:
    with ExitStack() as opened:
        return f"It reads {first_reading(open_thermometer(thermometer, board, opened), True):.1f} °C."
