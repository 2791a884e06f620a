"""The battery with its outside charger and load, and the monitor's chips and pins around them."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypedDict

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.monitor import MonitorWiring
from controller.core.ports import Options
from hil_rig.injection import parse_injection
from hil_rig.instruments.cell import WiredCell
from hil_rig.monitor.chips import Ads1115, I2cChip, Ina228
from hil_rig.monitor.lcd import Hd44780

FAULTS = {
    "i2c-error": "no I2C chip answers",
    "meter-frozen": "the I2C meters stop converting",
    "meter-reset": "the I2C meters lose their settings, as after a power cut",
    "display-error": "the display does not answer",
    "relay-stuck": "the load's relay stays closed",
    "overheat": "the battery heats up",
    "next-button": "the button for the next page is pressed once",
    "mute-button": "the mute button is pressed once",
}
_PRESS_S = 0.4
_DRAWN_S = 0.05  # a display that has had no write for this long shows a whole page
_KEPT = 1000  # of the pins' changes, and of the display's pages
_LOAD_STOPS_SHARE = 0.5  # of `stage.bus`: the load's converter stops below this


class PinChange(TypedDict):
    time_s: float
    pin: str
    is_high: bool
    voltage_V: float


class Shown(TypedDict):
    time_s: float
    rows: list[str]


class MonitorCircuit:
    """Its times count from the moment at which the relay first closes. One thread at a time may use it."""

    def __init__(self, bench: Bench, wiring: MonitorWiring, cell: Cell, options: Options) -> None:
        self.cell, self._stage, self._wiring = WiredCell(bench, cell, options), bench.stage, wiring
        self._faults = [parse_injection(text, tuple(FAULTS)) for text in options.inject]
        self._meters: dict[int | None, Ina228 | Ads1115] = {
            one.address: Ina228() if one.chip == "ina228" else Ads1115()
            for one in wiring.inputs.values()
            if one.is_on_i2c
        }
        self.display = Hd44780(wiring.display.columns, wiring.display.rows) if wiring.display else None
        self.levels = {"relay": False, "alarm": False}
        self.changes: deque[PinChange] = deque(maxlen=_KEPT)
        self.shown: deque[Shown] = deque(maxlen=_KEPT)
        self._now_s, self._origin_s = 0.0, math.inf
        self._voltage_V = self.cell.equivalent(0)[0]
        self._was_reset = False

    def i2c_chip(self, address: int) -> I2cChip | None:
        """The chip that acknowledges this address now."""
        if self._has("i2c-error"):
            return None
        if self._wiring.display and address == self._wiring.display.address:
            return None if self._has("display-error") else self.display
        return self._meters.get(address)

    def grounded_pins(self) -> int:
        buttons = {"next-button": self._wiring.next_button, "mute-button": self._wiring.mute_button}
        pressed = {
            buttons.get(fault.name) for fault in self._faults if 0 <= self._time_s - fault.time_s < _PRESS_S
        }
        return sum(1 << pin for pin in pressed if pin)

    def advance(self, now_s: float, high_pins: int, set_spi_pin: Callable[[int, int, float], None]) -> None:
        """`set_spi_pin` takes an MCP's chip select, its channel and the voltage there."""
        step_s, self._now_s = now_s - self._now_s, now_s
        self._follow_pins(high_pins)
        if self._has("overheat"):
            self.cell.inject("overheat")
        charger_A, load_A = self._flow(step_s)
        for (name, one), value in zip(
            self._wiring.inputs.items(), (self._voltage_V, charger_A, load_A), strict=True
        ):
            pin_V = one.zero_V + value / one.scale
            if not one.is_on_i2c:
                set_spi_pin(one.select, one.channel, pin_V)
            elif isinstance(chip := self._meters[one.address], Ads1115):
                chip.pin_V[one.channel] = min(max(pin_V, 0), one.reference_V)
            elif name == "voltage":
                chip.bus_V = pin_V
            else:
                chip.shunt_V = pin_V
        resets, self._was_reset = self._has("meter-reset") and not self._was_reset, self._has("meter-reset")
        for meter in self._meters.values():
            meter.is_frozen = self._has("meter-frozen")
            if resets:
                meter.power_on(now_s)
        if self.display and now_s - self.display.written_s > _DRAWN_S:
            self._note_page(self.display.text())

    @property
    def _time_s(self) -> float:
        return self._now_s - self._origin_s

    def _has(self, name: str) -> bool:
        return any(fault.name == name and fault.time_s <= max(self._time_s, 0) for fault in self._faults)

    def _follow_pins(self, high_pins: int) -> None:
        for name, pin in (("relay", self._wiring.relay), ("alarm", self._wiring.alarm)):
            if (is_high := bool(pin and high_pins >> pin & 1)) != self.levels[name]:
                if name == "relay":
                    self._origin_s = min(self._origin_s, self._now_s)
                self.levels[name] = is_high
                self.changes.append(
                    PinChange(
                        time_s=max(self._time_s, 0), pin=name, is_high=is_high, voltage_V=self._voltage_V
                    )
                )

    def _note_page(self, rows: Sequence[str]) -> None:
        if any(rows) and (not self.shown or self.shown[-1]["rows"] != rows):
            self.shown.append(Shown(time_s=max(self._time_s, 0), rows=list(rows)))

    def _flow(self, step_s: float) -> tuple[float, float]:
        """The load takes a constant power, and the charger holds its voltage within its current limit."""
        stage, charger = self._stage, self._stage.outside_charger
        is_closed = self.levels["relay"] or self._has("relay-stuck")
        is_loaded = is_closed and self._voltage_V > _LOAD_STOPS_SHARE * stage.bus_V
        load_A = stage.bus_V**2 / stage.output_load_Ohm / self._voltage_V if is_loaded else 0.0
        source_V, resistance_Ohm = self.cell.equivalent(step_s)
        charger_A = 0.0
        if charger and charger.is_on(max(self._time_s, 0)):
            charger_A = min(
                max((charger.voltage_V - source_V) / resistance_Ohm + load_A, 0), charger.current_A
            )
        if step_s > 0:
            self.cell.pass_current(charger_A - load_A, step_s)
        self._voltage_V = source_V + resistance_Ohm * (charger_A - load_A)
        return charger_A, load_A
