"""Reads and checks a log, and notes what was assumed and dropped."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.common.arrays import Floats
from controller.logs.charge import net_charge_Ah
from controller.logs.cycle_numbers import add_nested_cycles, cycle_numbers
from controller.logs.header import split
from controller.logs.hints import Hints
from controller.logs.incomplete import drop_incomplete
from controller.logs.sign import apply_states, check_sign, is_discharge_after_rest
from controller.logs.table import LogColumns, read_table
from controller.logs.time_units import settle_time_unit
from controller.logs.times import repair_time
from controller.parsing.refusal import quote
from controller.records.layout import DATA_FILE

_NEEDED = ("time", "voltage", "current")
WANTED = [[name] for name in _NEEDED]
_HIGHEST_V = 1000
_HIGHEST_CELL_V, _LARGEST_CELL_A = 5, 400


@dataclass(frozen=True)
class NamedTest:
    """The rows of a named step, loop or include that is not part of a run's ordinary cycling."""

    name: str
    cycle: int
    first: int
    last: int
    is_in_cycle: bool


@dataclass(frozen=True)
class Log:
    """Positive current charges. Time never falls, but may repeat or jump."""

    path: Path
    time_s: Floats
    voltage_V: Floats
    current_A: Floats
    net_Ah: Floats  # from 0; it may move across a gap where no current was logged
    temperature_degC: Floats | None  # NaN where it was not recorded
    cycle: Floats | None
    notes: tuple[str, ...]
    # Only a run folder has these two, and `analysis.with_run_steps` fills them in.
    outside_cycles: frozenset[int] = frozenset()  # the rows where a cycle ends although its number goes on
    named_tests: tuple[NamedTest, ...] = ()
    tester: str = ""  # if the header shows it
    headings: tuple[str, ...] = ()  # of all the file's columns
    start_unix_s: float | None = None  # the date of the first row, if it was read


def read_text_log(path: str | Path, hints: Hints | None = None) -> Log:
    """`path` is a text file or a run folder."""
    path, hints = Path(path), hints or Hints()
    table = read_table(path / DATA_FILE if (path / DATA_FILE).exists() else path, WANTED, hints)
    if hints.columns.get("cycle") != "none":
        add_nested_cycles(table)
    columns = table.header.columns
    read = ", ".join(f"{name} from {quote(columns[name].heading)}" for name in _NEEDED)
    tester = table.header.tester
    table.notes.insert(0, f"Read as {f'{tester}' if tester else 'a plain table'}: {read}.")
    if table.torn_line:
        table.notes.append(f"The last row (line {table.torn_line}) is torn, and was dropped.")
    drop_incomplete(table)
    settle_time_unit(table)
    table.demand_units("current")
    _assume_units(table, hints)
    _note_wild_voltages(table)
    repair_time(table, hints.timezone)
    _settle_sign(table, hints)
    found = table.columns
    degC, cycle = found.get("temperature"), cycle_numbers(table)
    net_Ah = net_charge_Ah(table)
    return Log(
        path,
        found["time"],
        found["voltage"],
        found["current"],
        net_Ah,
        None if degC is None or np.isnan(degC).all() else degC,
        cycle,
        tuple(table.notes),
        tester=tester,
        headings=tuple(split(table.header.text, table.header.delimiter)),
        start_unix_s=table.start_unix_s,
    )


def _assume_units(table: LogColumns, hints: Hints) -> None:
    columns, highest = table.header.columns, np.percentile(np.abs(table.columns["voltage"]), 50)
    if highest > _HIGHEST_V:
        cause = f"{quote(columns['voltage'].heading)} is about {highest:,.0f}, which is no battery's voltage"
        raise table.error(table.header.line, cause, "If it is in millivolts, give `--unit voltage=mV`.")
    largest_A = np.abs(table.columns["current"]).max()
    if (
        largest_A > _LARGEST_CELL_A
        and highest < _HIGHEST_CELL_V
        and not table.header.tester
        and "current" not in hints.units
    ):
        cause = f"{quote(columns['current'].heading)} reaches {largest_A:,.0f} A, which is a lot for one cell"
        raise table.error(
            table.header.line, cause, "Give `--unit current=mA`, or `--unit current=A` if it is so."
        )
    if implied := [f"{name} in {columns[name].implied}" for name in _NEEDED if columns[name].implied]:
        table.notes.append(
            f"Where the header has no unit, the tester's usual one was taken: {', '.join(implied)}."
        )
    for name, unit in (("voltage", "volts"), ("temperature", "°C")):
        if name in columns and columns[name].unit is None:
            table.notes.append(f"{quote(columns[name].heading)} has no unit, and was taken to be in {unit}.")


def _note_wild_voltages(table: LogColumns) -> None:
    """Loggers write such values as 0, -999 or 65535 for a reading that failed."""
    voltage_V = table.columns["voltage"]
    usual_V = np.median(voltage_V)
    if usual_V > 1 and (is_wild := (voltage_V <= 0) | (voltage_V > 4 * usual_V)).any():
        row = np.argmax(is_wild)
        table.notes.append(
            f"Unlikely voltages ({is_wild.sum():,}) were kept, "
            f"the first {voltage_V[row]:g} V at line {table.lines[row]}."
        )


def _settle_sign(table: LogColumns, hints: Hints) -> None:
    by_states = apply_states(table, "current")
    if not by_states and hints.sign < 0:
        table.columns["current"] = -table.columns["current"] + 0.0
    if not (by_states or hints.sign) and is_discharge_after_rest(
        table.columns["current"], table.columns["voltage"]
    ):
        table.columns["current"] = -table.columns["current"] + 0.0
        table.notes.append(
            "The current has no sign and the voltage falls from rest, so it was read as a discharge."
        )
    verdict = check_sign(table.columns["current"], table.columns["voltage"])
    if verdict == "nothing" and not (hints.sign or by_states or table.header.tester):
        table.notes.append(
            "A positive current was taken to charge; the voltage does not show it. "
            "If it discharges, give `--sign discharge-positive`."
        )
    if verdict in ("agrees", "nothing"):
        return
    cause, hint = {
        "reversed": (
            "the voltage falls where this current would charge: its sign contradicts the voltage",
            "If a positive current discharges in this log, give `--sign discharge-positive`.",
        ),
        "unsigned": (
            "the current has one sign throughout, but the voltage shows both charge and discharge",
            "Name the column that tells them apart with `--column state=HEADING`; `--sign` overrules this check.",
        ),
    }[verdict]
    if not hints.sign:
        raise table.error(table.header.line, cause, hint)
    table.notes.append(f"The sign is as --sign says, although {cause}.")
