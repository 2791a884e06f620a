"""A bench's emulated instruments, running in this process.

with emulate(bench, cell, Options(soc=(0.9,))) as emulated:
    ...  # connect to emulated.addresses["load"], or run a command with emulated.variables
    emulated.inject("load:cable-pulled")
    emulated.leave_for(24 * 3600)
    emulated.summary()["truth"]
"""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypedDict

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.instruments import EMULATED_VARIABLE, Role, address_variable
from controller.core.ports import Options
from controller.parsing.refusal import Refusal, quote
from controller.records.summary import Truth
from hil_rig.injection import parse_injection
from hil_rig.instruments.cell import WiredCell
from hil_rig.instruments.circuit import Circuit
from hil_rig.instruments.instrument import Instrument
from hil_rig.instruments.links import Link
from hil_rig.instruments.models import build_instruments
from hil_rig.instruments.scpi import ScpiInstrument
from hil_rig.virtual_pi.models import MODELS, PiModel
from hil_rig.virtual_pi.relay_pi import RelayPi, start_relay_pi
from hil_rig.virtual_pi.rig import temporary_folder


class LinkFault(NamedTuple):
    effect: str
    begin: Callable[[Instrument, Link], None]


CELL_FAULTS = ("cell-removed", "cell-short", "reverse-polarity", "overheat", "thermistor-open")
LINK_FAULTS: dict[str, LinkFault] = {
    "timeout": LinkFault(
        "Replies are lost, but commands are obeyed", lambda _, link: setattr(link, "loses_replies", True)
    ),
    "cable-pulled": LinkFault(
        "Nothing passes, and a serial device disappears", lambda _, link: setattr(link, "is_pulled", True)
    ),
    "stray-reply": LinkFault(
        "One extra reply comes before the next true one",
        lambda _, link: setattr(link, "owes_stray_reply", True),
    ),
    "queue-error": LinkFault(
        "One error in the queue, or one Modbus exception", lambda instrument, _: instrument.report_error()
    ),
    "overflow": LinkFault(
        "Readings are 9.9e37, or 65535 over Modbus",
        lambda instrument, _: setattr(instrument, "overflows", True),
    ),
    "panel-off": LinkFault(
        "The output is switched off at the front panel", lambda instrument, _: instrument.switch(False)
    ),
    "panel-on": LinkFault(
        "The output is switched on at the front panel", lambda instrument, _: instrument.switch(True)
    ),
}
_TICK_S = 0.02  # how often the circuit is advanced when no message comes


class BenchSummary(TypedDict):
    truth: Truth  # as in run.json
    final_current_A: float  # the cell's current at the end
    outputs_on: dict[Role, bool]  # for each role, whether its output is on at the end
    were_on_together: bool  # whether the supply and the load were ever both on
    relay_closed: bool | None  # at the end; None without a relay
    charged_Ah: float  # into the cell, through the power leads
    discharged_Ah: float  # out of the cell, through the power leads


class EmulatedBench:
    def __init__(self, circuit: Circuit, pi: RelayPi | None, has_relay: bool, real_time: bool) -> None:
        self.instruments = circuit.instruments
        self.links: dict[Role, Link] = {}
        self.addresses: dict[Role, str] = {}
        self._circuit, self._pi, self._has_relay, self._real_time = circuit, pi, has_relay, real_time
        self._lock = threading.Lock()
        self._clock_s = pi.now_s if pi else time.monotonic
        self._offset_s = -self._now_s()  # from that clock to the circuit's time
        self._relay_opens_at_s: float | None = None  # as last read from the Pi, on its clock
        for instrument in self.instruments.values():
            instrument.wait = self._wait
        self._catch_up()

    @property
    def variables(self) -> dict[str, str]:
        """The environment variables that lead a command to these instruments, and to the virtual Pi."""
        addresses = {address_variable(role): address for role, address in self.addresses.items()}
        return addresses | {EMULATED_VARIABLE: "1"} | (self._pi.variables if self._pi else {})

    def inject(self, fault: str) -> None:
        """`[ROLE:]NAME[@TIME]`. The time counts from when an output first goes on; without one, it begins now."""
        role_text, _, named = fault.rpartition(":")
        injection = parse_injection(named, (*LINK_FAULTS, *CELL_FAULTS))
        roles = [role for role in self.instruments if role_text.strip().lower() in ("", role)]
        if not roles:
            hint = f"It has: {', '.join(self.instruments)}."
            raise Refusal(f"--inject: the bench has no {quote(role_text)}", hint)
        if injection.name in CELL_FAULTS:
            actions = [partial(self._circuit.cell.inject, injection.name)]
        else:
            begin = LINK_FAULTS[injection.name].begin
            actions = [partial(begin, self.instruments[role], self.links[role]) for role in roles]
        with self.in_use():
            for action in actions:
                if injection.time_s:
                    self._circuit.schedule(injection.time_s, action)
                else:
                    action()

    def leave_for(self, seconds: float) -> None:
        """Move the cell and the instruments' timers on in emulated time, with no message and no heartbeat."""
        with self._lock:
            self._catch_up()
            self._circuit.advance(self._circuit.time_s + seconds)
            self._offset_s = self._circuit.time_s - self._now_s()

    def summary(self) -> BenchSummary:
        with self.in_use():
            circuit = self._circuit
            return BenchSummary(
                truth=circuit.cell.truth(),
                final_current_A=circuit.cell.current_A,
                outputs_on={role: instrument.is_on for role, instrument in self.instruments.items()},
                were_on_together=circuit.were_on_together,
                relay_closed=circuit.is_connected if self._has_relay else None,
                charged_Ah=circuit.charged_As / 3600,
                discharged_Ah=circuit.discharged_As / 3600,
            )

    @property
    def time_s(self) -> float:
        with self.in_use():
            return self._circuit.time_s

    def off_after_s(self, since_s: float) -> float | None:
        """From a time until the cell was parted from the last output. None if one is still on, or none ever was."""
        with self.in_use():
            circuit = self._circuit
            is_on = circuit.is_connected and any(one.is_on for one in self.instruments.values())
            return None if is_on or circuit.last_on_s is None else max(circuit.last_on_s - since_s, 0)

    def close_links(self) -> None:
        for link in self.links.values():
            link.close()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with self._lock:
            self._catch_up()
            yield
            self._circuit.advance(self._circuit.time_s)

    def keep_time(self, stop: threading.Event) -> None:
        while not stop.wait(_TICK_S):
            with self._lock:
                self._catch_up()

    def _now_s(self) -> float:
        return self._clock_s() if self._real_time else 0.0

    def _catch_up(self) -> None:
        circuit, now_s = self._circuit, self._now_s() + self._offset_s
        if self._pi and self._has_relay:
            opens_at_s = self._pi.relay_opens_at_s()
            if not circuit.is_connected or opens_at_s < 0:  # a contact moves now, not in the past
                circuit.advance(now_s)
            if opens_at_s != self._relay_opens_at_s:
                self._relay_opens_at_s = opens_at_s
                circuit.relay_opens_at_s = opens_at_s + self._offset_s if opens_at_s >= 0 else 0
        circuit.advance(now_s)
        if self._pi:
            self._pi.set_probe(circuit.cell.probe_degC)

    def _wait(self, seconds: float) -> None:
        """An instrument takes time over a command. The others go on meanwhile."""
        if self._real_time:
            self._lock.release()
            try:
                time.sleep(seconds)
            finally:
                self._lock.acquire()
        self._catch_up()


@contextmanager
def emulate(
    bench: Bench,
    cell: Cell,
    options: Options | None = None,
    models: Sequence[str] = (),
    *,
    serial: bool = False,
    pi_model: PiModel = MODELS[4],
    real_time: bool = True,
) -> Iterator[EmulatedBench]:
    """Without `real_time`, replies come at once and only `leave_for` moves the time."""
    assert bench.instruments
    options, has_relay = options or Options(), bench.instruments.relay is not None
    instruments = build_instruments(bench.instruments, models)
    for role, instrument in instruments.items():
        instrument.random = Random(f"{options.seed} {role}")
    circuit = Circuit(WiredCell(bench, cell, options), instruments, bench.stage.lead_resistance_Ohm)
    if has_relay:
        circuit.relay_opens_at_s = 0
    with ExitStack() as stack:
        pi = stack.enter_context(start_relay_pi(pi_model, bench)) if bench.instruments.needs_pi else None
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="picycler-tty-", dir=temporary_folder())))
        emulated = EmulatedBench(circuit, pi, has_relay, real_time)
        stack.callback(emulated.close_links)
        for role, instrument in instruments.items():
            is_scpi = isinstance(instrument, ScpiInstrument)
            device = folder / role if serial or not is_scpi else None
            link = emulated.links[role] = Link(instrument, emulated.in_use, device)
            emulated.addresses[role] = link.visa_resource if is_scpi else str(device)
        for fault in options.inject:
            emulated.inject(fault)
        stop = threading.Event()
        clock = threading.Thread(target=emulated.keep_time, args=(stop,), name="emulated-bench", daemon=True)
        clock.start()
        stack.callback(clock.join)
        stack.callback(stop.set)
        yield emulated
