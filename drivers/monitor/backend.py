"""The back end for a bench that only measures. The tick has only a mailbox, so no bus can hold it up."""

import threading
import time
from contextlib import ExitStack, closing

from controller.common.json_types import JsonObject
from controller.config.bench import Bench
from controller.config.monitor import MonitorWiring
from controller.core import NS_PER_S, CData, ffi, lib
from controller.core.ports import Clock, Panel, Readings
from controller.errors import InputError
from drivers.chips import ntc
from drivers.monitor.front import FrontPanel
from drivers.monitor.meters import Measured, Meters
from drivers.pi.board import Board, find_board
from drivers.pi.pins import Line
from drivers.poller import Poller
from drivers.slow import poll_thermometer

METER_PERIOD_S, STALE_S = 0.1, 2.0
_PIN_PERIOD_S, _STALE_PINS_S, _JOIN_S = 0.04, 5.0, 0.5


def monitor_wiring_of(bench: Bench) -> MonitorWiring:
    if not (bench.monitor and bench.monitor.wiring):
        raise InputError(f"The bench {bench.name} is only simulated.\nAdd its wiring under `monitor.wiring`.")
    return bench.monitor.wiring


def claim_relay(wiring: MonitorWiring, board: Board, opened: ExitStack) -> Line:
    """It starts open, and is left open. Holding it makes this process the bench's one owner."""
    relay = opened.enter_context(closing(Line(board.gpio_chip(), wiring.relay, is_output=True)))
    opened.callback(relay.write, False)  # a released pin may keep its level
    return relay


def force_off(bench: Bench) -> None:
    """Opens the relay and ends the alarm, as after a crash."""
    wiring, board = monitor_wiring_of(bench), find_board()
    for pin in filter(None, (wiring.relay, wiring.alarm)):
        Line(board.gpio_chip(), pin, is_output=True).close()


class MonitorBench:
    def __init__(self, bench: Bench) -> None:
        wiring, self._board, self._ambient_degC = monitor_wiring_of(bench), find_board(), bench.ambient_degC
        mailbox = lib.mailbox_create()
        if not mailbox:
            raise MemoryError
        self._mailbox = ffi.gc(mailbox, lib.mailbox_destroy)
        self.port = lib.mailbox_port(mailbox)
        self._reading = ffi.new("struct reading *")
        self._order = (0, 0)  # the tick's last order that the relay has followed, and when it did
        self._is_connected, self._relay_lock = False, threading.Lock()
        with ExitStack() as opened:
            self._relay = claim_relay(wiring, self._board, opened)
            self._front = FrontPanel(wiring, self._board, opened)
            self._meters = Meters(wiring, self._board, opened)
            self._measured = Poller("meter", self._measure, METER_PERIOD_S, STALE_S, fails_in_bursts=True)
            opened.callback(self._measured.stop, _JOIN_S)
            self._thermometers = [poll_thermometer(one, self._board, opened) for one in wiring.temperature]
            self._pins = Poller("relay", self._poll_pins, _PIN_PERIOD_S, _STALE_PINS_S)
            opened.callback(self._pins.stop, _JOIN_S)
            opened.callback(self.connect, False)  # runs first, before any thread is waited for
            self._closing = opened.pop_all()

    def read(self, report: CData, clock: Clock) -> Readings:
        problems = [("meter-error", self._measured.problem()), ("relay-error", self._pins.problem())]
        problems += [("sensor-error", thermometer.problem()) for thermometer in self._thermometers]
        degC = [thermometer.value for thermometer in self._thermometers] or [self._ambient_degC]
        if warning := self._front.warning:
            self._front.warning = None
        measured = self._measured.value
        return Readings(
            ntc.OPEN_DEGC if ntc.OPEN_DEGC in degC else max(degC),  # an open NTC reads cold
            fault=next(((name, problem) for name, problem in problems if problem), None),
            warning=warning,
            charger_A=measured.charger_A,
            load_A=measured.load_A,
            coldest_degC=min(degC),
        )

    def show(self, panel: Panel) -> None:
        self._front.panel = panel

    def connect(self, wanted: bool) -> bool:
        """The relay closes only while this allows it and the tick asks for it."""
        with self._relay_lock:
            was_connected, self._is_connected = self._is_connected, wanted
            if was_connected and not wanted:
                self._relay.write(False)
        return wanted

    def bleed(self, mask: int) -> None:
        """A monitor has no taps."""

    def describe(self) -> JsonObject:
        return {"board": self._board.model}

    def explain(self, fault: CData) -> str:
        return "a reading was not a number"

    def state(self) -> JsonObject:
        return {}

    def results(self) -> dict[str, object]:
        return {}

    def close(self) -> None:
        self._closing.close()

    def _poll_pins(self) -> None:
        demand = lib.mailbox_demand(self._mailbox)
        with self._relay_lock:
            self._relay.write(self._is_connected and demand.is_on)
        if demand.order != self._order[0]:
            self._order = demand.order, time.monotonic_ns()
        self._front.poll()

    def _measure(self) -> Measured:
        reading, order = self._reading, self._order
        measured, now_ns = self._meters.read(), time.monotonic_ns()
        # A current is not known to have gone on through a gap that made its reading stale.
        reading.charge_As += reading.flowing_A * min((now_ns - reading.at_ns) / NS_PER_S, STALE_S)
        (reading.order, reading.switched_ns), reading.at_ns = order, now_ns
        reading.flowing_A = reading.value[lib.INPUT_CURRENT] = measured.charger_A - measured.load_A
        reading.value[lib.INPUT_VOLTAGE] = reading.value[lib.INPUT_TERMINAL] = measured.voltage_V
        lib.mailbox_post(self._mailbox, reading)
        return measured
