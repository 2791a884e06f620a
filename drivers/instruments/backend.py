"""The back end for a bench of instruments."""

import os
import time
from contextlib import ExitStack

from controller.common.json_types import Json, JsonObject
from controller.config.instruments import EMULATED_VARIABLE
from controller.config.setup import Setup
from controller.core import CData, lib
from controller.core.ports import Clock, Options, Readings
from controller.core.segments import Segments
from drivers.instruments.link_thread import LinkThread
from drivers.instruments.pi_parts import PiParts
from drivers.instruments.rack import OffUnconfirmed, Rack

_NOTHING_V = 0.3
# Each exchange has a time-out of its own. These are for an instrument that answers every one only just in time.
_STALE_S, _STALE_TIMEOUTS = 5.0, 3
_OFF_S, _OFF_TIMEOUTS = 5.0, 16
_NO_ANSWER = (
    "The instruments could NOT be confirmed off, because their link has hung. "
    "Switch them off by hand, or disconnect the cell."
)


class InstrumentBench:
    def __init__(self, setup: Setup, options: Options) -> None:
        bench = setup.bench
        assert bench.instruments
        self._stale_s = _STALE_S + _STALE_TIMEOUTS * bench.instruments.timeout_s
        self._off_s = _OFF_S + _OFF_TIMEOUTS * bench.instruments.timeout_s
        self._fault: tuple[str, str] | None = None
        self._off_due_s: float | None = None
        self._is_supervised = self._is_warned = False
        with ExitStack() as opened:
            self._parts = PiParts(bench)
            opened.callback(self._parts.close)
            self._rack = Rack(bench, _stored_files(options.state))
            opened.callback(self._rack.close)
            try:
                is_dead = abs(self._rack.measure().voltage_V) < _NOTHING_V
                self._reads_through_relay = is_dead and bench.instruments.relay is not None
                if self._reads_through_relay:
                    self._close_relay()
                self._link = LinkThread(self._rack, setup, self._beat_until_supervised)
            except BaseException:
                self._rack.off()
                raise
            self._closing = opened.pop_all()
        self.port = self._link.port

    def read(self, report: CData, clock: Clock) -> Readings:
        link, readings, now_s = self._link, self._parts.readings(), time.monotonic()
        self._is_supervised = True
        if link.is_alive and not link.fault and (age_s := now_s - link.read_at_s) > self._stale_s:
            cause = f"No reading has come for {age_s:.1f} s. Check the cables and the network."
            self._fault = self._fault or ("instrument-timeout", cause)
            link.stop()
        # The thread says that it is off, or that it cannot tell, before it ends. So this is read first.
        is_alive = link.is_alive
        self._fault = self._fault or link.fault
        is_under_way = report.state <= lib.LOOP_PAUSED
        self._parts.beat(is_under_way and not self._fault)
        readings.fault = self._fault or readings.fault
        if link.warning:
            readings.warning, link.warning = link.warning, None

        is_turning_off = is_alive and bool(self._fault or not (is_under_way or link.is_off))
        self._off_due_s = (self._off_due_s or now_s + self._off_s) if is_turning_off else None
        has_hung = self._off_due_s is not None and now_s > self._off_due_s
        readings.is_turning_off = is_turning_off and not has_hung
        readings.off_warning = _NO_ANSWER if has_hung else link.off_warning
        self._is_warned |= bool(readings.off_warning) and not is_under_way
        return readings

    def temperature_degC(self) -> float:
        return self._parts.readings().temperature_degC

    def connect(self, wanted: bool) -> bool:
        if self._reads_through_relay and not wanted:
            self._link.sees_cell = False
        is_closed = self._parts.connect(wanted)
        self._link.sees_cell |= is_closed
        return is_closed

    def follow_block(self, segments: Segments) -> None:
        self._link.follow_block(segments)

    def bleed(self, mask: int) -> None:
        """Instruments have no taps."""

    def describe(self) -> JsonObject:
        names = " and ".join(instrument.name for instrument in self._rack.instruments.values())
        return {
            "board": names + " (virtual)" * (EMULATED_VARIABLE in os.environ),
            "instruments": {
                role: {"identity": instrument.identity, "remote_sense": instrument.uses_sense}
                for role, instrument in self._rack.instruments.items()
            },
        }

    def explain(self, fault: CData) -> str:
        return "a reading was not a number"

    def state(self) -> JsonObject:
        """A user's command set goes into the run folder, so that the run resumes without the file."""
        return {"command_sets": dict(self._rack.own_files)} if self._rack.own_files else {}

    def results(self) -> dict[str, object]:
        return {}

    def close(self) -> None:
        """Raises if the outputs cannot be confirmed off, unless the run has said so already."""
        with self._closing:
            self._parts.connect(False)
            self._link.stop(0.0 if self._is_warned else self._off_s)
            warning = _NO_ANSWER if self._link.is_alive else self._link.off_warning
            if warning and not self._is_warned:
                raise OffUnconfirmed(warning)

    def _close_relay(self) -> None:
        """Without sense leads on the cell's side of the relay, the checks before power need it closed."""
        self._parts.beat(True)
        while not self._parts.connect(True):
            time.sleep(0.01)
            self._parts.beat(True)
        time.sleep(self._rack.meter.settle_s)
        self._parts.beat(True)

    def _beat_until_supervised(self) -> None:
        if self._reads_through_relay and not self._is_supervised:
            self._parts.beat(True)


def _stored_files(state: JsonObject | None) -> dict[str, str]:
    stored: Json = (state or {}).get("command_sets")
    return {role: str(text) for role, text in stored.items()} if isinstance(stored, dict) else {}
