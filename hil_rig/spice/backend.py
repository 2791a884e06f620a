"""A back end whose port samples the circuit in ngspice and drives its pins."""

import math
import random
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from controller.common.arrays import Floats
from controller.common.json_types import Json
from controller.config.bench import CurrentSensor, VoltageSensor, resolution
from controller.core import NS_PER_S, CData, ffi
from controller.core.ports import Clock, Readings
from controller.errors import PicyclerError
from hil_rig.spice.circuit import ADC_NODES, PROBES, Circuit, netlist, pwm_pulses
from hil_rig.spice.library import Transient

_HEARTBEAT_EVERY_S = 1e-3  # the longest time between two edges that the drivers allow themselves


@dataclass(frozen=True)
class Waveforms:
    """Every point that ngspice computed. These are true values, which no sensor has filtered."""

    time_s: Floats
    inductor_A: Floats
    cell_A: Floats
    cell_V: Floats
    capacitor_V: Floats
    terminal_V: Floats
    gates: Floats
    armature: Floats
    heartbeat: Floats

    def crossings_s(self, logic: Floats, *, rising: bool) -> Floats:
        changes = np.diff((logic > 0.5).astype(int))
        return self.time_s[1 + np.flatnonzero(changes == (1 if rising else -1))]

    def peak(self, values: Floats, from_s: float, to_s: float = math.inf) -> float:
        """The largest magnitude, or NaN if the simulation did not reach that time."""
        inside = values[(self.time_s >= from_s) & (self.time_s <= to_s)]
        return float(np.abs(inside).max()) if len(inside) else math.nan

    def means(self, values: Floats, edges_s: Floats) -> Floats:
        """The mean between each edge and the next."""
        integral = np.cumsum(np.diff(self.time_s) * (values[1:] + values[:-1]) / 2)
        means: Floats = np.diff(np.interp(edges_s, self.time_s[1:], integral)) / np.diff(edges_s)
        return means


class SpiceBench:
    """A tick samples at the start of a PWM period. Its enable acts at once, and its duty one tick later."""

    def __init__(self, circuit: Circuit, seed: int = 0) -> None:
        self._bench = bench = circuit.bench
        self._tick_s, self._tick_time_s = 1 / bench.loop.rate_Hz, 0.0
        self._transient = Transient(netlist(circuit, self._period_start_s(self._tick_s)))
        self._noise = random.Random(seed)
        self._sensors: tuple[CurrentSensor | VoltageSensor, ...] = (
            bench.sensors.current,
            bench.sensors.voltage,
            bench.sensors.terminal,
            bench.sensors.bus,
        )
        self._levels: dict[str, float] = {}
        self._duty = self._next_duty = self._dither_carry = 0.0
        self._heartbeat_s, self._settled_s = -math.inf, math.inf
        self._starts_mid_pulse = circuit.starts_mid_pulse
        self._is_frozen = self._is_start_pending = False
        self._error: BaseException | None = None
        self._callbacks = {
            "sample": ffi.callback(
                "int(void *, int64_t, struct sample *)", self._sample, 1, self._keep_error
            ),
            "apply": ffi.callback("int(void *, const struct output *)", self._apply, 1, self._keep_error),
        }
        self._port = ffi.new("struct port *", self._callbacks)
        self.port = self._port[0]

    @property
    def time_s(self) -> float:
        return self._transient.time_s

    def freeze_pins(self) -> None:
        """As when the process dies: every pin keeps its level, and the PWM keeps switching."""
        self._is_frozen = True

    def short_bus(self) -> None:
        self._transient.set_level("vsupply", 0)

    def waveforms(self) -> Waveforms:
        return Waveforms(**{field: self._transient.waveform(name) for field, name in PROBES.items()})

    def read(self, report: CData, clock: Clock) -> Readings:
        if self._error:
            raise self._error
        # The string is one source in the circuit, so its cells are alike.
        cells = self._bench.cells
        taps_V = (self._transient.latest("adc_voltage") / cells,) * cells if self._bench.taps else ()
        return Readings(self._bench.ambient_degC, taps_V)

    def connect(self, wanted: bool) -> bool:
        self._set_pin("vcontactor", wanted)
        closed_s = self.time_s + self._bench.interlock.contactor_delay_s
        self._settled_s = min(self._settled_s, closed_s) if wanted else math.inf
        return self.time_s >= self._settled_s - 1e-9

    def bleed(self, mask: int) -> None:
        """The circuit has no bleed resistors."""

    def describe(self) -> dict[str, Json]:
        return {}

    def explain(self, fault: CData) -> str:
        return str(self._error)

    def state(self) -> dict[str, Json]:
        raise PicyclerError("A run in ngspice cannot be resumed.")

    def results(self) -> dict[str, object]:
        return {}

    def close(self) -> None:
        self._transient.close()

    def _keep_error(self, _kind: object, error: BaseException, _traceback: object) -> None:
        """An exception cannot pass through the tick, so `read` raises it."""
        self._error = self._error or error

    def _period_start_s(self, time_s: float) -> float:
        frequency_Hz = self._bench.stage.pwm.frequency_Hz
        return math.floor(time_s * frequency_Hz + 1e-3) / frequency_Hz

    def _sample(self, _context: CData, now_ns: int, sample: CData) -> int:
        if self._error:
            return 1
        self._tick_time_s = now_ns / NS_PER_S
        end_s = self._period_start_s(self._tick_time_s)
        # While enable is low the driver ignores the PWM, so its edges are left out to save time.
        from_s = self.time_s if self._levels.get("venable") or self._is_start_pending else end_s
        for source, pulse in pwm_pulses(self._bench.stage, self._duty, from_s).items():
            self._transient.set_pulse(source, pulse)
            # ngspice loses the corners of a pulse that is changed during a run, so it is told each one.
            _, _, start_s, rise_s, fall_s, width_s, period_s = pulse
            for k in range(round((end_s - from_s) / period_s)):
                for corner_s in accumulate((start_s + k * period_s, rise_s, width_s, fall_s)):
                    if corner_s > from_s:
                        self._transient.add_breakpoint(corner_s)
        if self._is_start_pending:
            self._transient.advance(from_s + max(self._duty / 2, 0.01) / self._bench.stage.pwm.frequency_Hz)
            self._set_pin("venable", True)
        self._transient.advance(end_s)
        self._duty = self._dithered(self._next_duty)
        for k, (node, sensor) in enumerate(zip(ADC_NODES, self._sensors, strict=True)):
            low, high = sensor.range
            step = resolution(sensor)
            value = self._transient.latest(node) + self._noise.gauss(0, sensor.noise)
            sample.value[k] = min(max(round(value / step) * step, low), high)
        return 0

    def _dithered(self, duty: float) -> float:
        """Whole steps of the PWM, with the rounding error carried into the next tick, as the drivers do."""
        steps = self._bench.stage.pwm.steps
        wanted = duty * steps + self._dither_carry
        self._dither_carry = wanted - round(wanted)
        return round(wanted) / steps

    def _apply(self, _context: CData, output: CData) -> int:
        if self._is_frozen:
            return 0
        self._next_duty = output.drive[0]
        is_start = bool(output.enabled) and not self._levels.get("venable")
        self._is_start_pending = is_start and self._starts_mid_pulse
        self._set_pin("venable", bool(output.enabled) and not self._is_start_pending)
        if (
            output.healthy
            and self._tick_time_s + self._tick_s > self._heartbeat_s + _HEARTBEAT_EVERY_S + 1e-9
        ):
            self._heartbeat_s = self._tick_time_s
            self._set_pin("vheartbeat", not self._levels.get("vheartbeat"))
        return 0

    def _set_pin(self, source: str, is_high: bool) -> None:
        if not self._is_frozen and self._levels.get(source, 0) != is_high:
            self._levels[source] = is_high
            self._transient.set_level(source, is_high)
