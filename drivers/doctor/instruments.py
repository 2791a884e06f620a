"""The checks of a bench of instruments, and what becomes of the cell if the computer stops."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial

from controller.common.manual import manual_page
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.instruments import Instruments, Role
from controller.parsing.units import format_duration
from drivers.doctor import Finding, attempt
from drivers.doctor.instruments_off import check_ways_off
from drivers.instruments import Rack, open_instruments
from drivers.instruments.instrument import Instrument, require_modules
from drivers.instruments.pi_parts import PiParts
from drivers.pi.board import HardwareError

_READINGS_PER_STEP = 2  # at least, in the shortest step
_HOST_STOPS = "computer stops"


def examine_instruments(bench: Bench, attached: Cell | None) -> Iterator[Finding]:
    """If a cell or a resistor is given, end by testing each way to turn the power off."""
    settings = bench.instruments
    assert settings
    findings = [attempt("extra", _check_extra)]
    findings += [attempt(f"address: {role}", partial(_address, settings, role)) for role in settings.by_role]
    can_open = all(finding.status != "fail" for finding in findings)
    yield from findings
    with ExitStack() as opened:
        racks: list[Rack] = []
        if can_open:
            findings.append(attempt("instruments", partial(_open, bench, opened, racks)))
            yield findings[-1]
        for finding in (*(_describe(racks[0], settings) if racks else ()), *_check_pi_parts(bench)):
            findings.append(finding)
            yield finding
        yield _if_host_stops(bench, racks[0] if racks else None)
        if attached and all(finding.status != "fail" for finding in findings):
            yield from check_ways_off(bench, attached, racks[0])
        elif attached:
            yield Finding("off", "skip", "No power is applied until the checks above pass.")
        if racks:
            yield attempt("outputs", partial(_close, opened))


def _check_extra() -> str:
    require_modules("pyvisa", "pyvisa_py", "serial", "pymodbus")
    return "pyvisa-py, pyserial and pymodbus are installed."


def _address(settings: Instruments, role: Role) -> str:
    return settings.address_of(role)


def _open(bench: Bench, opened: ExitStack, racks: list[Rack]) -> str:
    racks.append(opened.enter_context(open_instruments(bench)))
    return "Each is a known model, rated for this bench, and confirmed off."


def _close(opened: ExitStack) -> str:
    opened.close()
    return "All are confirmed off."


def _describe(rack: Rack, settings: Instruments) -> Iterator[Finding]:
    for role, instrument in rack.instruments.items():
        yield _identity(role, instrument)
    passes_s: list[float] = []
    reading = attempt("reading", partial(_read, rack, passes_s))
    if passes_s and (needed_s := _READINGS_PER_STEP * passes_s[0]) > settings.shortest_step_s:
        fix = f"That is slow: raise `instruments.shortest_step` to {needed_s + 0.05:.1f} s or more."
        reading = Finding(reading.name, "warn", reading.detail, fix)
    yield reading


def _identity(role: Role, instrument: Instrument) -> Finding:
    if instrument.uses_sense:
        return Finding(role, "ok", f"{instrument.identity}, with remote sense.")
    fix = (
        "Connect its sense leads to the cell, and write `remote_sense: true`."
        if instrument.rating.has_sense
        else "It has no sense input. Use short, thick leads, and measure `stage.lead_resistance`."
    )
    return Finding(role, "warn", f"{instrument.identity}. It reads the leads' drop with the cell.", fix)


def _read(rack: Rack, passes_s: list[float]) -> str:
    rack.rest()
    began_s = time.monotonic()
    voltage_V = rack.measure().voltage_V
    passes_s.append(time.monotonic() - began_s)
    if voltage_V < -0.3:
        raise HardwareError(f"The cell is reversed: it reads {voltage_V:.3f} V.", "Disconnect it now.")
    return f"The {rack.meter.name} reads {voltage_V:.3f} V, in {passes_s[0] * 1e3:.0f} ms."


def _check_pi_parts(bench: Bench) -> Iterator[Finding]:
    assert bench.instruments
    if bench.instruments.needs_pi:
        yield attempt("pi", partial(_open_pi_parts, bench))
    if not bench.has_thermometer:
        fix = "Stay near the cell, or add one under `instruments.thermometer`."
        yield Finding(
            "thermometer", "warn", "There is none, so nothing stops a run if the cell gets hot.", fix
        )


def _open_pi_parts(bench: Bench) -> str:
    assert bench.instruments
    with closing(PiParts(bench)) as parts:
        degC = parts.readings().temperature_degC
    found = ["The relay's pins are free, and low."] if bench.instruments.relay else []
    if bench.has_thermometer:
        low_degC, high_degC = bench.limits.temperature_degC
        if not low_degC <= degC <= high_degC:
            raise HardwareError(
                f"The thermometer reads {degC:.1f} °C, outside the bench's limits.", "Check its wires."
            )
        found.append(f"The thermometer reads {degC:.1f} °C.")
    return " ".join(found)


def _if_host_stops(bench: Bench, rack: Rack | None) -> Finding:
    assert bench.instruments
    alone = " ".join(rack.if_host_stops) if rack else "This cannot be checked until the instruments answer."
    if bench.instruments.relay:
        after = format_duration(bench.interlock.timeout_s)
        detail = (
            f"The relay disconnects the cell from the instruments after {after}. If the relay fails: {alone}"
        )
        return Finding(_HOST_STOPS, "ok", detail)
    if rack is None:
        return Finding(_HOST_STOPS, "skip", f"There is no relay. {alone}")
    risk = "Only the instruments then protect the cell"
    if any(one.holds_voltage and not one.longest_timer_s for one in rack.instruments.values()):
        risk = "The cell is held at that voltage until someone comes, which ages it"
    fix = f"{risk}. `instruments.relay` adds an independent way off. See {manual_page('hardware.md')}"
    return Finding(_HOST_STOPS, "warn", f"There is no relay. {alone}", fix)
