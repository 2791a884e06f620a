"""Builds one step from its keys, checked against the envelope."""

from __future__ import annotations

from dataclasses import dataclass, replace

from controller.parsing.document import Document
from controller.parsing.refusal import Refusal
from controller.parsing.units import format_duration, format_quantity
from controller.plan import DEFAULT_LOG_EVERY_S, Condition, LogRule, Mode, Shift, Signal, Step, times_s
from controller.recipe import actions, cell_bounds, ends, impedance, instruments, pack_terms
from controller.recipe.envelope import Envelope
from controller.recipe.schema import Entry, Log
from controller.recipe.terms import CURRENTS, Amount
from controller.recipe.tree import StepItem


@dataclass(frozen=True)
class Scope:
    """What the loops and includes around a step pass down to it."""

    log: LogRule
    until: tuple[Condition, ...] = ()
    balances: bool = False
    name: str = ""
    is_known: bool = True  # False while a file loads, inside a loop whose own keys only the run will tell


@dataclass(frozen=True)
class PreviousStep:
    """What a `hold` on its own takes from the step before it."""

    type: str
    mode: Mode
    setpoint: float
    direction: int  # 0 for a profile
    min_A: float
    max_A: float

    @classmethod
    def of(cls, step: Step) -> PreviousStep:
        direction = 0 if step.profile else step.direction
        return cls(step.type, step.mode, step.setpoint, direction, step.min_A, step.max_A)


AT_REST = PreviousStep.of(actions.REST)


def build(
    envelope: Envelope, item: StepItem, entry: Entry, scope: Scope, previous: PreviousStep
) -> tuple[Step, list[str]]:
    """The step, and warnings about it."""
    document, direction = item.keys.document, _direction(entry)
    scope = scope_of(envelope, entry, document, scope)
    for index, comparison in enumerate(entry.until):
        if Signal.MEAN_CURRENT in comparison.signals:
            raise Refusal(
                "a mean current is that of a loop's pass", "Move it to a `repeat`.", ("until", index)
            )
    sides = (direction,) if direction else () if entry.action in ("rest", "balance") else (+1, -1)
    until = ends.named(envelope, document, entry, sides)
    step = _action(envelope, item, entry, until, previous)
    levels = entry.level and pack_terms.can_level(envelope.bench)
    hold_shifts = envelope.shifts(entry.hold.unit) if entry.hold else Shift.NONE
    step = replace(step, hold_shifts=hold_shifts, balances=scope.balances or levels, levels=levels)
    if envelope.cell.limits.charge_table and step.max_A > 0:
        step = replace(step, follows_charge_table=_may_be_cut(entry))
    warnings: list[str] = []
    if direction and step.hold_V is None and step.mode is Mode.CURRENT:
        warnings += ends.warnings(envelope, entry, direction)
    if isinstance(entry.balance, Amount):
        warnings += pack_terms.warnings(envelope, entry.balance)
    until += ends.built_in(envelope, entry, step, until)
    ends.check_count(until)
    warnings += cell_bounds.warnings(envelope, replace(step, until=until))
    warnings += ends.joined_warnings(replace(step, until=until))
    warnings += instruments.drop_warnings(envelope.bench, until)
    if step.sweep and min(times_s(until)) < (sweep_s := step.sweep.tones[-1].end_s):
        warnings.append(
            f"the sweep takes {format_duration(sweep_s)}, so this step ends before its lowest frequency."
        )
    if not until and not scope.until:
        example = "`rest: 10 min`" if step.mode is Mode.REST else "`until: current < C/20` or `for: 1 h`"
        raise Refusal(
            f"nothing ends this {'rest' if step.mode is Mode.REST else 'hold'}", f"Write {example}."
        )
    with document.blame("timeout"):
        timeout_s = (
            ends.step_time_s(envelope, entry.timeout.value)
            if entry.timeout
            else ends.timeout_s(envelope, step, until, scope.until)
        )
    step = replace(
        step,
        id=item.id,
        place=item.place,
        name=scope.name,
        until=until,
        timeout_s=timeout_s,
        log=scope.log,
        measures_resistance=entry.action == "dcir",
        measures_impedance=entry.action == "impedance",
    )
    return pack_terms.naming_hold(envelope.bench, cell_bounds.bounded(envelope, step, scope.until)), warnings


def scope_of(envelope: Envelope, entry: Entry, document: Document, outer: Scope) -> Scope:
    if entry.balance:
        pack_terms.check_balances(envelope)
    return replace(
        outer,
        log=log_rule(envelope, entry.log, document, outer.log),
        balances=bool(entry.balance) if "balance" in entry.model_fields_set else outer.balances,
        name=entry.name or outer.name,
    )


def precharge(envelope: Envelope, log: LogRule) -> tuple[Step, ...]:
    """Skipped, like any step, unless the cell needs it."""
    settings = envelope.cell.precharge
    if settings is None or not envelope.largest_A(+1):
        return ()
    current_A = min(settings.current_A, envelope.largest_A(+1))
    step = Step(
        type="PRECHARGE",
        text=f"Pre-charge at {format_quantity(current_A, 'A')}",
        mode=Mode.CURRENT,
        setpoint=current_A,
        direction=+1,
        max_A=current_A,
        follows_charge_table=envelope.cell.limits.charge_table is not None,
        id=0,
        place="the cell's `precharge`",
        until=(ends.condition(Signal.VOLTAGE, True, envelope.end_V(-1), Shift.LOWEST_CELL),),
        timeout_s=settings.time_s,
        log=log,
        lowest_V=settings.lowest_V * envelope.bench.cells,
    )
    return (step,)


def default_log(envelope: Envelope) -> LogRule:
    bench = envelope.bench
    voltage_V = max(0.005 * bench.cells, 10 * bench.sensors.voltage.noise)
    current_A = max(envelope.cell.capacity_Ah / 50, 10 * bench.sensors.current.noise)
    return LogRule(DEFAULT_LOG_EVERY_S, voltage_V, current_A, ignores_ripple=True)


def log_rule(envelope: Envelope, log: Log | None, document: Document, rule: LogRule) -> LogRule:
    """`rule`, with the keys that `log` gives."""
    if log is None:
        return rule
    if log.every:
        with document.blame("log", "every"):
            rule = replace(rule, every_s=ends.at_least_a_tick(envelope, log.every.value))
    if log.voltage or log.current:
        rule = replace(rule, ignores_ripple=False)
    if "voltage" in log.model_fields_set:
        with document.blame("log", "voltage"):
            rule = replace(rule, voltage_V=envelope.volts(log.voltage) if log.voltage else None)
    if "current" in log.model_fields_set:
        rule = replace(rule, current_A=envelope.amperes(log.current) if log.current else None)
    return rule


def _action(
    envelope: Envelope, item: StepItem, entry: Entry, until: tuple[Condition, ...], previous: PreviousStep
) -> Step:
    blame, direction, hold_V = item.keys.document.blame, _direction(entry), None
    if entry.action == "impedance":
        instruments.check_sweep(envelope.bench)
        return impedance.sine_sweep(envelope, entry)
    if entry.hold:
        with blame("hold"):
            hold_V = envelope.volts(entry.hold)
            envelope.check_voltage(hold_V, +1)
            envelope.check_voltage(hold_V, -1)
    with blame("limit" if entry.limit else entry.action):
        if amount := entry.charge or entry.discharge:
            stops_V = [c.threshold for c in cell_bounds.voltage_ends(until, -1)]
            stops_V += [hold_V] if hold_V else []
            lowest_V = max(stops_V) if stops_V and direction < 0 else envelope.end_V(-1)
            return actions.constant(envelope, amount, direction, hold_V, lowest_V)
        if hold_V is not None:
            return actions.hold(envelope, hold_V, entry.limit, Step(text="", **vars(previous)))
        if entry.supply:
            return actions.supply(envelope, entry.supply)
        if entry.dcir:
            return actions.resistance_pulse(envelope, entry.dcir, direction)
        if item.profile:
            name, trace = item.profile
            instruments.check_profile(envelope.bench, trace, name)
            return actions.follow(envelope, trace, entry.scale, name)
    return (
        replace(actions.REST, type="BALANCE", text="Balance") if entry.action == "balance" else actions.REST
    )


def _may_be_cut(entry: Entry) -> bool:
    """Only a stated current must be kept to. A power, a hold and a profile are clipped to any bound."""
    amount = entry.charge or entry.dcir
    if amount and amount.unit in CURRENTS:
        return amount.or_less
    return entry.action != "impedance"  # a clipped sine would give a wrong impedance


def _direction(entry: Entry) -> int:
    """The direction that the entry itself states."""
    if entry.bias:
        return +1
    return {"charge": +1, "discharge": -1, "supply": -1}.get(
        entry.direction if entry.dcir else entry.action, 0
    )
