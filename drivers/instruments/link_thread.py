"""The one thread that talks to the instruments in a run. It stands between them and the tick's mailbox.

A step's time and charge count from when the instrument switched. It ends one command late, because switching
off takes time too. That charge is counted in the next step, or not at all after the last one.
"""

import math
import threading
import time
from collections.abc import Callable

from controller.config.setup import Setup
from controller.core import NS_PER_S, CData, ffi, lib, nanoseconds
from controller.core.segments import Segments
from drivers.instruments.instrument import InstrumentError, Measurement, Setting, WentOff
from drivers.instruments.rack import OffUnconfirmed, Rack
from drivers.instruments.settings import Demand, Planner

_READ_EVERY_S, _POLL_S = 0.2, 0.005
_TICK_SILENT_S = 2.0
_RENEW_BEFORE_S = 5.0  # a timer that is too short for its step is started again this long before it runs out
# A source holds its voltage if it reads this near its bound, with this much less than its current.
_AT_BOUND_SHARE, _BELOW_CURRENT_SHARE = 0.01, 0.01
_NOTHING_V, _A_CELL_V = 0.005, 0.3  # even a short leaves more than the first
_FALL_MARGIN = 4.0  # a cell that is nearly empty falls this many times further than is likely
_STOPPED_SHARE = 0.01
_NEAR_CUT_OFF_V, _PAST_END_V = 0.02, 0.005  # for each cell


class LinkThread:
    """After the first `fault` the outputs are turned off for good, and the thread ends."""

    def __init__(self, rack: Rack, setup: Setup, each_reading: Callable[[], None]) -> None:
        """`each_reading` is called on the thread."""
        self._rack, self._bench, self._each_reading = rack, setup.bench, each_reading
        self._segments = Segments(setup.plan, setup.bench)
        self._segments_lock = threading.Lock()  # a demand must be looked up in the block that it came from
        self._planner = Planner(setup, rack.instrument_for)
        self._step_end_wait_s = 1.0 + 10 * setup.plan.filter_s
        if not (mailbox := lib.mailbox_create()):
            raise MemoryError
        self._mailbox = ffi.gc(mailbox, lib.mailbox_destroy)
        self.port = lib.mailbox_port(self._mailbox)

        self.fault: tuple[str, str] | None = None
        self.off_warning: str | None = None
        self.warning: str | None = None  # whoever records it clears it
        self.is_off = True  # as of the last reading
        self.sees_cell = True  # while it is False, the last voltage is repeated
        self.read_at_s = time.monotonic()
        self._order, self._ordered_s = 0, 0.0  # the order in force, and since when
        self._renew_at_s = math.inf
        self._demand: Demand | None = None
        self._posted_setting: Setting | None = None
        self._has_own_voltage = not setup.cell.load
        self._cell, self._charge_As, self._fall_V = Measurement(0.0, 0.0, time.monotonic()), 0.0, 0.0
        self._post(self._at_the_cell(rack.measure()))
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="instruments", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def follow_block(self, segments: Segments) -> None:
        with self._segments_lock:
            self._segments = segments

    def stop(self, wait_s: float = 0.0) -> None:
        """The thread turns the outputs off as it ends."""
        self._stopping.set()
        self._thread.join(wait_s)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._pass()
        except InstrumentError as error:
            self.fault = error.name, f"{error.cause} {error.fix}".strip()
        except Exception as error:
            self.fault = "internal-error", repr(error)
        try:
            self._rack.off()
        except OffUnconfirmed as error:
            self.off_warning = f"{error.cause} {error.fix}"
            self.fault = self.fault or ("instrument-link", error.cause)
        else:
            self._post(Measurement(self._cell.voltage_V, 0.0, time.monotonic()))

    def _pass(self) -> None:
        """Follow the tick's demand, take one reading, and wait for the next to be due."""
        with self._segments_lock:
            began_s, raw = time.monotonic(), lib.mailbox_demand(self._mailbox)
            self._demand = self._demand_in(raw)
        order: int = raw.order

        def is_urgent() -> bool:
            return self._stopping.is_set() or lib.mailbox_demand(self._mailbox).order != order

        try:
            self._follow(order != self._order, is_urgent)
            if order != self._order:
                self._order, self._ordered_s = order, max(self._rack.switched_s, raw.ordered_ns / NS_PER_S)
            if measurement := self._rack.measure_unless(is_urgent):
                self._check_contact(cell := self._at_the_cell(measurement))
                self._post(cell)
        except WentOff:
            if not self._ends_at_cut_off(order, is_urgent):
                raise
        due_s = began_s + _READ_EVERY_S
        # A reading must not be under way when a timed step ends, or the step would last longer by that much.
        if self._demand and order == self._order and raw.step_time_s > 0:
            ends_s, pass_s = raw.posted_ns / NS_PER_S + self._demand.time_left_s, time.monotonic() - began_s
            if max(due_s, time.monotonic()) + pass_s > ends_s:
                due_s = max(due_s, ends_s + 2 / self._bench.loop.rate_Hz)
        while time.monotonic() < due_s and not is_urgent():
            time.sleep(_POLL_S)

    def _demand_in(self, raw: CData) -> Demand | None:
        if not raw.is_on or time.monotonic() - raw.posted_ns / NS_PER_S > _TICK_SILENT_S:
            return None
        target = raw.target
        limits = target.current_A, target.min_A, target.max_A, target.floor_V, target.ceiling_V
        return Demand(self._segments.step(raw.segment), raw.step_time_s, *limits)

    def _follow(self, is_new_order: bool, is_urgent: Callable[[], bool]) -> None:
        rack, demand = self._rack, self._demand
        setting = self._planner.setting(demand, self._cell, rack.setting) if demand else None
        if rack.active and rack.setting:
            # A timer cannot be set while it runs.
            needs_timer = rack.active.longest_timer_s and (
                is_new_order or time.monotonic() > self._renew_at_s
            )
            if setting and setting.direction == rack.setting.direction and not needs_timer:
                rack.adjust(setting)
                return
            rack.rest()
            self._check_contact(cell := self._at_the_cell(rack.measure()))
            self._post(cell)
            setting = self._planner.setting(demand, self._cell, None) if demand else None
        if setting and not is_urgent():
            self.is_off = False
            rack.apply(setting)
            assert rack.setting
            self._renew_at_s = rack.switched_s + rack.setting.duration_s - _RENEW_BEFORE_S

    def _ends_at_cut_off(self, order: int, is_urgent: Callable[[], bool]) -> bool:
        """Whether a load went off because the cell passed the step's end voltage between two readings.

        The load has then seen a voltage that no reading shows. The tick is shown that until it ends the step.
        """
        rack, demand, last, cells = self._rack, self._demand, self._cell, self._bench.cells
        load, setting = rack.active, rack.setting
        if not (load and setting and demand) or load.holds_voltage:
            return False
        off_s = time.monotonic()
        flowed_until_s = (last.at_s + off_s) / 2
        rack.rest()
        self._check_contact(self._at_the_cell(rack.measure()))
        room_V = last.voltage_V + self._lead_drop_V(last.current_A) - setting.bound_V
        likely_fall_V = self._fall_V + self._planner.string_Ohm * max(last.current_A - setting.current_A, 0)
        is_near = room_V <= max(_FALL_MARGIN * likely_fall_V, _NEAR_CUT_OFF_V * cells)
        if (end_V := demand.end_V(-1)) is None or not (is_near or last.voltage_V <= end_V):
            return False
        if order != self._order:
            self._order, self._ordered_s = order, time.monotonic()
        self.warning = (
            f"The {load.name} switched itself off at {setting.bound_V:.3f} V, between two readings. "
            f"So the end voltage of the step at {demand.step.place} is an estimate."
        )
        seen_V = max(min(last.voltage_V, end_V - _PAST_END_V * cells), setting.bound_V)
        self._post(Measurement(seen_V, 0.0, time.monotonic()), flowed_until_s, setting.current_A)
        while time.monotonic() < off_s + self._step_end_wait_s:
            if is_urgent():
                return True
            self.read_at_s = time.monotonic()
            time.sleep(_POLL_S)
        return False

    def _check_contact(self, cell: Measurement) -> None:
        """Without a cell a source jumps to its bound, which would pass for the end of a step."""
        last, setting = self._cell, self._rack.setting
        is_gone = abs(cell.voltage_V) < _NOTHING_V < _A_CELL_V < last.voltage_V and self._has_own_voltage
        if setting and self._rack.meter.holds_voltage:
            is_unchanged = (
                self._posted_setting is not None and setting.bound_V == self._posted_setting.bound_V
            )
            was_flowing = setting.direction * last.current_A > abs(setting.current_A) / 2 > 0
            has_stopped = abs(cell.current_A) < _STOPPED_SHARE * abs(last.current_A)
            is_gone = is_unchanged and was_flowing and has_stopped and self._is_at_bound(cell)
        if is_gone:
            raise InstrumentError("cell-removed", "")

    def _lead_drop_V(self, current_A: float) -> float:
        """How far the meter reads above the cell."""
        return 0.0 if self._rack.meter.uses_sense else self._bench.stage.lead_resistance_Ohm * current_A

    def _at_the_cell(self, read: Measurement) -> Measurement:
        voltage_V = read.voltage_V - self._lead_drop_V(read.current_A)
        return read._replace(voltage_V=voltage_V if self.sees_cell else self._cell.voltage_V)

    def _is_at_bound(self, cell: Measurement) -> bool:
        active, setting = self._rack.active, self._rack.setting
        if not (active and setting):
            return self._demand is not None
        if not active.holds_voltage:
            return self._planner.is_tapering
        below_bound_V = setting.bound_V - cell.voltage_V - self._lead_drop_V(cell.current_A)
        is_near = setting.direction * below_bound_V <= _AT_BOUND_SHARE * setting.bound_V
        return is_near and abs(cell.current_A) < (1 - _BELOW_CURRENT_SHARE) * abs(setting.current_A)

    def _post(self, cell: Measurement, changed_s: float | None = None, shown_A: float | None = None) -> None:
        """The current changed when a command switched it, or else evenly between the two readings."""
        last, setting, stage = self._cell, self._rack.setting, self._bench.stage
        if changed_s is None:
            switched_s = self._rack.switched_s
            changed_s = switched_s if last.at_s < switched_s < cell.at_s else (last.at_s + cell.at_s) / 2
        self._charge_As += last.current_A * (changed_s - last.at_s) + cell.current_A * (cell.at_s - changed_s)
        self._cell, self._fall_V = cell, last.voltage_V - cell.voltage_V if last.current_A < 0 else 0.0
        is_at_bound = self._is_at_bound(cell)
        # A hold that goes either way has no current of its own, so its voltage sets it even at the limit.
        holds_voltage = is_at_bound or (self._demand is not None and not self._demand.current_A)
        shown_A = cell.current_A if shown_A is None else shown_A
        terminal_V = cell.voltage_V + stage.lead_resistance_Ohm * shown_A
        reading = {
            "order": self._order,
            "switched_ns": nanoseconds(self._ordered_s),
            "at_ns": nanoseconds(cell.at_s),
            "charge_As": self._charge_As,
            "flowing_A": cell.current_A,
            "value": [shown_A, cell.voltage_V, terminal_V, stage.bus_V],
            "programmed_A": setting.current_A if setting and not is_at_bound else math.nan,
            "holds_voltage": holds_voltage,
        }
        lib.mailbox_post(self._mailbox, ffi.new("struct reading *", reading))
        self.read_at_s, self.is_off, self._posted_setting = time.monotonic(), setting is None, setting
        self._each_reading()
