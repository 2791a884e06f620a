"""Binds a recipe to a cell and a bench, giving the plan that the supervisor runs."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller.config import drives, impedance, pack_terms
from controller.config.drives import Drive
from controller.config.envelope import Envelope, Loaded
from controller.config.profile import MAX_PROFILE_ROWS, Trace, read_trace
from controller.config.recipe import Entry, Log, Recipe
from controller.config.refusal import KeyPath, Refusal
from controller.config.terms import Amount, Comparison
from controller.config.units import format_duration, format_quantity
from controller.plan import (
    MAX_CONDITIONS,
    MAX_LOOP_DEPTH,
    Condition,
    LogRule,
    Mode,
    Plan,
    Repeat,
    Shift,
    Signal,
    Step,
)

MAX_STEPS = 10_000  # as written, loops included
MAX_TOTAL_PROFILE_ROWS = 5 * MAX_PROFILE_ROWS
DEFAULT_LOG_EVERY_S = 10.0
DEFAULT_PULSE_S = 10.0
FLOOR_END_V = 0.03  # for each cell
HOUR_S = 3600.0
SUPPLY_TIMEOUT_S = 30 * 24 * HOUR_S

_UNITS = {
    Signal.TIME: "s",
    Signal.CHARGE: "Ah",
    Signal.ENERGY: "Wh",
    Signal.VOLTAGE: "V",
    Signal.CURRENT: "A",
    Signal.MEAN_CURRENT: "A",
    Signal.SOC: "%",
    Signal.SPREAD: "%",
    Signal.VOLTAGE_SPREAD: "V",
    Signal.TEMPERATURE: "degC",
    Signal.VOLTAGE_DROP: "V",
}


@dataclass(frozen=True)
class Compiled:
    plan: Plan
    document: dict[str, Any]  # the recipe, standing alone: it loads again to the same plan
    profile_files: dict[str, Path]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Scope:
    """What the loops around a step pass down to it."""

    log: LogRule
    until: tuple[Condition, ...] = ()
    depth: int = 0
    balances: bool = False


def compile_recipe(recipe: Loaded[Recipe], envelope: Envelope, folder: Path) -> Compiled:
    """Profile files are looked up in `folder`."""
    return _Compiler(recipe, envelope, folder).compile()


class _Compiler:
    def __init__(self, recipe: Loaded[Recipe], envelope: Envelope, folder: Path) -> None:
        self.recipe, self.blame, self.mark = recipe.model, recipe.document.blame, recipe.document.mark
        self.envelope, self.folder = envelope, folder
        self.previous = drives.REST
        self.entries = self.steps = self.profile_rows = 0
        self.warnings: list[str] = []
        self.traces: dict[Path, tuple[str, Trace]] = {}

    def compile(self) -> Compiled:
        recipe, envelope = self.recipe, self.envelope
        log = self._log(recipe.log, (), LogRule(DEFAULT_LOG_EVERY_S) if recipe.log else self._default_log())
        document = recipe.model_dump(mode="json", by_alias=True, exclude_unset=True)
        steps = self._entries(recipe.steps, document["steps"], (), _Scope(log))
        filter_s = envelope.bench.loop.filter_s if recipe.filter is None else recipe.filter
        steps = self._precharge(log) + steps
        plan = Plan(recipe.name, steps, envelope.limits, envelope.floor_V, envelope.ceiling_V, filter_s)
        files = {name: path for path, (name, _) in self.traces.items()}
        return Compiled(plan, {"format": recipe.format} | document, files, tuple(self.warnings))

    def _precharge(self, log: LogRule) -> tuple[Step, ...]:
        """Skipped, like any step, unless the cell needs it."""
        envelope, precharge = self.envelope, self.envelope.cell.precharge
        if precharge is None or not envelope.largest_A(+1):
            return ()
        current_A = min(precharge.current_A, envelope.largest_A(+1))
        text = f"Pre-charge at {format_quantity(current_A, 'A')}"
        step = Step(
            id=0,
            place="the cell's `precharge`",
            until=(_condition(Signal.VOLTAGE, True, envelope.end_V(-1), Shift.LOWEST_CELL),),
            timeout_s=precharge.time_s,
            log=log,
            lowest_V=precharge.lowest_V * envelope.bench.cells,
            **vars(Drive("PRECHARGE", text, Mode.CURRENT, current_A, +1, 0.0, current_A)),
        )
        return (step,)

    def _entries(
        self, entries: tuple[Entry, ...], copies: list[dict[str, Any]], parent: KeyPath, scope: _Scope
    ) -> tuple[Step | Repeat, ...]:
        items = []
        for index, (entry, copy) in enumerate(zip(entries, copies, strict=True)):
            path = (*parent, "steps", index)
            copy["written_at"] = entry.written_at or self.mark(path).place
            self.entries += 1
            with self.blame(*path):
                if self.entries > MAX_STEPS:
                    raise Refusal(
                        f"more than the limit of {MAX_STEPS:,} steps", "Use `repeat` or a `profile`."
                    )
                if entry.balance:
                    pack_terms.check_balances(self.envelope)
                balances = bool(entry.balance) if "balance" in entry.model_fields_set else scope.balances
                own = replace(scope, log=self._log(entry.log, path, scope.log), balances=balances)
                build = self._repeat if entry.action == "repeat" else self._step
                items.append(build(entry, copy, path, own))
        return tuple(items)

    def _repeat(self, entry: Entry, copy: dict[str, Any], path: KeyPath, scope: _Scope) -> Repeat:
        if scope.depth == MAX_LOOP_DEPTH:
            raise Refusal(f"loops nest deeper than the limit of {MAX_LOOP_DEPTH}", "Merge two of them.")
        for index, comparison in enumerate(entry.until):
            if comparison.signal is Signal.VOLTAGE_DROP:
                raise Refusal(
                    "a voltage drop is measured within one step", "Move it to the step.", ("until", index)
                )
        until = self._conditions(entry, path, sides=(+1, -1))
        _check_count(until)
        copy["repeat"] = entry.repeat or "forever"
        inner = replace(scope, until=scope.until + until, depth=scope.depth + 1)
        steps = self._entries(entry.steps, copy["steps"], path, inner)
        return Repeat(copy["written_at"], entry.repeat, until, steps, entry.cycle)

    def _step(self, entry: Entry, copy: dict[str, Any], path: KeyPath, scope: _Scope) -> Step:
        for index, comparison in enumerate(entry.until):
            if comparison.signal is Signal.MEAN_CURRENT:
                raise Refusal(
                    "a mean current is that of a loop's pass", "Move it to a `repeat`.", ("until", index)
                )
        direction = _direction(entry)
        sides = (direction,) if direction else () if entry.action in ("rest", "balance") else (+1, -1)
        until = self._conditions(entry, path, sides)
        drive = self.previous = self._drive(entry, copy, path, until)
        if direction and drive.hold_V is None and drive.mode is Mode.CURRENT:
            self.warnings += [f"{copy['written_at']}: {doubt}" for doubt in self._doubts(entry, direction)]
        if isinstance(entry.balance, Amount):
            doubts = pack_terms.doubts(self.envelope, entry.balance)
            self.warnings += [f"{copy['written_at']}: {doubt}" for doubt in doubts]
        until += self._built_in_ends(entry, drive, until)
        _check_count(until)
        if drive.sweep and min(_times_s(until)) < (sweep_s := drive.sweep.tones[-1].end_s):
            doubt = (
                f"the sweep takes {format_duration(sweep_s)}, so this step ends before its lowest frequency."
            )
            self.warnings.append(f"{copy['written_at']}: {doubt}")
        if not until and not scope.until:
            example = "`rest: 10 min`" if drive.mode is Mode.REST else "`until: current < C/20` or `for: 1 h`"
            raise Refusal(
                f"nothing ends this {'rest' if drive.mode is Mode.REST else 'hold'}", f"Write {example}."
            )
        with self.blame(*path, "timeout"):
            timeout_s = (
                self._seconds(entry.timeout) if entry.timeout else self._timeout_s(drive, until, scope)
            )
        self.steps += 1
        step = Step(
            id=self.steps,
            place=copy["written_at"],
            until=until,
            timeout_s=timeout_s,
            log=scope.log,
            hold_shifts=self.envelope.shifts(entry.hold.unit) if entry.hold else Shift.NONE,
            balances=scope.balances,
            measures_resistance=entry.action == "dcir",
            measures_impedance=entry.action == "impedance",
            **vars(drive),
        )
        return pack_terms.naming_hold(self.envelope.bench, step)

    def _drive(
        self, entry: Entry, copy: dict[str, Any], path: KeyPath, until: tuple[Condition, ...]
    ) -> Drive:
        envelope, direction, hold_V = self.envelope, _direction(entry), None
        if entry.action == "impedance":
            return impedance.sine_sweep(envelope, entry)
        if entry.hold:
            with self.blame(*path, "hold"):
                hold_V = envelope.volts(entry.hold)
                envelope.check_voltage(hold_V, +1)
                envelope.check_voltage(hold_V, -1)
        with self.blame(*path, "limit" if entry.limit else entry.action):
            if amount := entry.charge or entry.discharge:
                stops_V = [c.threshold for c in until if c.signal is Signal.VOLTAGE and not c.above]
                stops_V += [hold_V] if hold_V else []
                lowest_V = max(stops_V) if stops_V and direction < 0 else envelope.end_V(-1)
                return drives.constant(envelope, amount, direction, hold_V, lowest_V)
            if hold_V is not None:
                return drives.hold(envelope, hold_V, entry.limit, self.previous)
            if entry.supply:
                return drives.supply(envelope, entry.supply)
            if entry.dcir:
                return drives.resistance_pulse(envelope, entry.dcir, direction)
            if entry.profile:
                copy["profile"], trace = self._trace(entry.profile)
                return drives.follow(envelope, trace, entry.scale, copy["profile"])
        return (
            replace(drives.REST, type="BALANCE", text="Balance") if entry.action == "balance" else drives.REST
        )

    def _conditions(self, entry: Entry, path: KeyPath, sides: tuple[int, ...]) -> tuple[Condition, ...]:
        """Those that the entry names. A voltage approached on one of `sides` must be within reach."""
        conditions = []
        for key, duration in (("rest", entry.rest), ("for", entry.duration)):
            if duration:
                with self.blame(*path, key):
                    conditions.append(_condition(Signal.TIME, True, self._seconds(duration)))
        spread = [pack_terms.spread_below(entry.balance)] if isinstance(entry.balance, Amount) else []
        for index, comparison in enumerate([*entry.until, *spread]):
            with self.blame(*path, "until", index):
                pack_terms.check_watchable(self.envelope, comparison)
                threshold, side = self._threshold(comparison), +1 if comparison.above else -1
                if comparison.signal is Signal.VOLTAGE and side in sides:
                    self.envelope.check_voltage(threshold, side)
            is_voltage = comparison.signal is Signal.VOLTAGE
            shifts = self.envelope.shifts(comparison.threshold.unit) if is_voltage else Shift.NONE
            conditions.append(_condition(comparison.signal, comparison.above, threshold, shifts))
        return pack_terms.naming_cells(self.envelope.bench, conditions)

    def _doubts(self, entry: Entry, direction: int) -> Iterator[str]:
        """A step with no hold runs safely on these, but hardly as its author meant."""
        action, sign = ("charge", ">") if direction > 0 else ("discharge", "<")
        for comparison in entry.until:
            if comparison.signal is Signal.CURRENT and not comparison.above:
                voltage = "charge_voltage" if direction > 0 else "cutoff_voltage"
                yield f"`current <` waits for a held voltage, and none is held. Add `hold: {voltage}`."
            if comparison.signal is Signal.VOLTAGE and comparison.above != (direction > 0):
                beyond_V = direction * (self._threshold(comparison) - self.envelope.end_V(direction))
                if beyond_V > -1e-9:
                    yield (
                        f"`{comparison}` ends this {action} at once. "
                        f"`until` says when to stop: write `voltage {sign} {comparison.threshold.text}`."
                    )

    def _threshold(self, comparison: Comparison) -> float:
        amount, unit = comparison.threshold, _UNITS[comparison.signal]
        if unit == "s":
            return self._seconds(amount)
        if unit == "%" or comparison.signal is Signal.VOLTAGE_SPREAD:
            return amount.value
        if unit == "V":
            return self.envelope.volts(amount)
        if unit == "A":
            return self.envelope.amperes(amount)
        return amount.value * (self.envelope.cell.capacity_Ah if amount.unit == "%" else 1)

    def _built_in_ends(
        self, entry: Entry, drive: Drive, named: tuple[Condition, ...]
    ) -> tuple[Condition, ...]:
        ends = [pack_terms.BALANCED] if entry.action == "balance" else []
        if drive.profile:
            ends.append(_condition(Signal.TIME, True, self._at_least_a_tick(drive.profile.time_s[-1])))
        if drive.sweep:  # the tail outlasts a stall, so that the last tone is always reported
            tail_s = self.envelope.bench.loop.max_stall_s + 2 / self.envelope.bench.loop.rate_Hz
            ends.append(Condition(Signal.TIME, True, drive.sweep.tones[-1].end_s + tail_s, "end of sweep"))
        if entry.dcir and not _times_s(named):
            ends.append(_condition(Signal.TIME, True, DEFAULT_PULSE_S))
        side = -1 if drive.profile else drive.direction
        names_voltage = any(c.signal is Signal.VOLTAGE and c.above == (side > 0) for c in named)
        if side and drive.hold_V is None and not names_voltage:
            shifts = self.envelope.shifts("charge_voltage" if side > 0 else "cutoff_voltage")
            ends.append(_condition(Signal.VOLTAGE, side > 0, self.envelope.end_V(side), shifts))
        if drive.hold_V is not None and drive.min_A > 0 and not names_voltage:
            # The least current that the stage can give pushes a full cell above the hold.
            end_V = min(drive.hold_V + FLOOR_END_V * self.envelope.bench.cells, self.envelope.highest_V)
            ends.append(_condition(Signal.VOLTAGE, True, max(end_V, drive.hold_V + 0.005), Shift.PER_CELL))
        return pack_terms.naming_cells(self.envelope.bench, ends)

    def _timeout_s(self, drive: Drive, until: tuple[Condition, ...], scope: _Scope) -> float:
        if times_s := _times_s(until):
            return _just_beyond(min(times_s))
        timeout_s = 12 * HOUR_S if drive.mode is Mode.REST or drive.hold_V is not None else 0.0
        timeout_s += pack_terms.balancing_time_s(self.envelope) if scope.balances else 0.0
        if drive.mode is Mode.SUPPLY:  # the load is not known
            return SUPPLY_TIMEOUT_S
        if drive.mode is not Mode.REST:
            least_A = min(drive.current_A(self.envelope.end_V(side)) for side in (+1, -1))
            timeout_s += min(2 * self.envelope.cell.capacity_Ah / least_A + 1, 87600) * HOUR_S
        if not until and (times_s := _times_s(scope.until)):  # only its loop's time will end it
            return max(timeout_s, _just_beyond(min(times_s)))
        return timeout_s

    def _seconds(self, amount: Amount) -> float:
        return self._at_least_a_tick(amount.value)

    def _at_least_a_tick(self, time_s: float) -> float:
        tick_s = 1 / self.envelope.bench.loop.rate_Hz
        if time_s < tick_s * (1 - 1e-9):
            raise Refusal(
                f"{format_duration(time_s)} is shorter than one tick of the loop",
                f"Use {format_duration(tick_s)} or more, or raise the bench's `loop.rate`.",
            )
        return time_s

    def _default_log(self) -> LogRule:
        bench = self.envelope.bench
        voltage_V = max(0.005 * bench.cells, 10 * bench.sensors.voltage.noise)
        current_A = max(self.envelope.cell.capacity_Ah / 50, 10 * bench.sensors.current.noise)
        return LogRule(DEFAULT_LOG_EVERY_S, voltage_V, current_A)

    def _log(self, log: Log | None, path: KeyPath, rule: LogRule) -> LogRule:
        if log is None:
            return rule
        if log.every:
            with self.blame(*path, "log", "every"):
                rule = replace(rule, every_s=self._seconds(log.every))
        if "voltage" in log.model_fields_set:
            with self.blame(*path, "log", "voltage"):
                rule = replace(rule, voltage_V=self.envelope.volts(log.voltage) if log.voltage else None)
        if "current" in log.model_fields_set:
            rule = replace(rule, current_A=self.envelope.amperes(log.current) if log.current else None)
        return rule

    def _trace(self, written: str) -> tuple[str, Trace]:
        """The trace, and a name for it that is safe and unique in one flat folder."""
        path = self.folder / written.replace("\\", "/")
        key = path.absolute()
        if key not in self.traces:
            taken = {name.lower() for name, _ in self.traces.values()}
            name = base = re.sub(r"[^\w.+ -]", "_", path.name)
            number = 1
            while name.lower() in taken:
                number += 1
                name = f"{number}-{base}"
            self.traces[key] = name, read_trace(path)
        self.profile_rows += len(self.traces[key][1].values)
        if self.profile_rows > MAX_TOTAL_PROFILE_ROWS:
            raise Refusal(f"profiles add up to more than {MAX_TOTAL_PROFILE_ROWS:,} rows", "Use `repeat`.")
        return self.traces[key]


def _direction(entry: Entry) -> int:
    """The direction that the entry itself states."""
    return {"charge": +1, "discharge": -1, "supply": -1}.get(
        entry.direction if entry.dcir else entry.action, 0
    )


def _condition(signal: Signal, above: bool, threshold: float, shifts: Shift = Shift.NONE) -> Condition:
    name, shown = signal.value.replace("_", " "), format_quantity(threshold, _UNITS[signal])
    return Condition(signal, above, threshold, f"{name} {'>' if above else '<'} {shown}", shifts)


def _check_count(until: tuple[Condition, ...]) -> None:
    if len(until) > MAX_CONDITIONS:
        raise Refusal(
            f"{len(until)} end conditions, built-in ones included, are over the limit of {MAX_CONDITIONS}",
            "Remove those that another always meets first.",
            ("until",),
        )


def _times_s(until: tuple[Condition, ...]) -> list[float]:
    return [condition.threshold for condition in until if condition.signal is Signal.TIME]


def _just_beyond(time_s: float) -> float:
    return time_s * 1.01 + 1
