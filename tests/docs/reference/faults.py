"""Every fault, alarm and named warning, from the table of faults and its kin."""

import math
import re
from collections.abc import Mapping

import controller
from controller.parsing.units import format_quantity
from controller.records import events
from controller.runtime.protection.rule import Reaction, Rule
from controller.runtime.protection.table import fault_table, rules_by_group
from controller.runtime.standby import monitor, watch
from controller.runtime.vetting import verdict
from tests.docs.reference.markdown import Page, code, table
from tests.docs.reference.source import constant_notes, literal_notes, member_notes

_REST = {"steps": [{"rest": "1 s"}]}


def page() -> Page:
    buck, pack, watching = (controller.load(_REST, bench=name) for name in ("buck", "pack", "monitor"))
    groups = rules_by_group(buck) | {"Packs": rules_by_group(pack)["Packs"]}
    reactions = [(Reaction[name].value, note) for name, note in member_notes(Reaction).items()]
    parts = [
        "Each meaning quotes the message, in which a run fills in *value* and *detail*. Thresholds and delays "
        "are those of the simulated `buck` with its default cell, or of `pack` for packs. A fault with *retry* "
        "[may be retried](../safety.md#retry).",
        table(("Reaction", "Meaning"), reactions),
    ]
    for heading, rules in groups.items():
        parts += [f"## {heading}", _rules(rules)]
    on_buck = fault_table(buck)
    changed = [
        (code(name), _reaction(rule))
        for name, rule in fault_table(watching).items()
        if _reaction(rule) != _reaction(on_buck[name])
    ]
    warnings = {events.SOC_NOT_KNOWN: constant_notes(events)["SOC_NOT_KNOWN"]} | monitor.WARNINGS
    parts += [
        "## The monitor",
        f"On the bench `monitor`, a crossed limit is an alarm, and the run goes on. An alarm begins when its cause "
        f"has lasted {watch.RAISE_AFTER_S:g} s, and ends {watch.CLEAR_AFTER_S:g} s after the cause has gone. "
        "`load-off` has no such delay.",
        _named("Alarm", watch.ALARMS),
        "These faults have another reaction there.",
        table(("Fault", "Reaction"), changed),
        "## Other warnings",
        "The run goes on after these. Warnings that are not listed here have a message, but no name.",
        _named("Warning", warnings),
        "## Refusals of a control law",
        "A law of your own that fails [its rehearsal](../safety.md#a-law-of-your-own) may not drive hardware.",
        _named("Cause", literal_notes(verdict, "Cause")),
    ]
    holds = "Every fault, alarm and named warning: what it means, the reaction, and what to check."
    return Page("Faults", holds, "the table of faults in `controller/runtime/protection`", parts)


def _rules(rules: Mapping[str, Rule]) -> str:
    columns = {
        "Fault": [code(name) for name in rules],
        "Reaction": [_reaction(rule) for rule in rules.values()],
        "Threshold": [_figure(rule.threshold, rule.unit) for rule in rules.values()],
        "Delay": [_figure(rule.persistence_s, "s") for rule in rules.values()],
        "Meaning": [_meaning(rule) for rule in rules.values()],
    }
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    return table(list(filled), zip(*filled.values(), strict=True))


def _named(kind: str, meanings: Mapping[str, str]) -> str:
    return table((kind, "Meaning"), ((code(name), meaning) for name, meaning in meanings.items()))


def _reaction(rule: Rule) -> str:
    return rule.reaction.value + ", retry" * (rule.may_retry and rule.reaction is Reaction.TRIP)


def _figure(value: float, unit: str) -> str:
    is_set = math.isfinite(value) and bool(value)
    return format_quantity(float(f"{value:.3g}"), unit) if is_set else ""


def _meaning(rule: Rule) -> str:
    """A detail that is a whole sentence of the message is left out, and the rule's note stands in for it."""
    text = re.sub(r"(?<=\.) ?\{detail\}$|(?<=\.)\{detail\}|^\{detail\}(\. |$)", "", rule.message)
    text = text.format(
        value="*value*", detail="*detail*", threshold=_figure(rule.threshold, rule.unit) or "*limit*"
    )
    return f"{rule.note} {text}" if rule.message.startswith("{detail}") else f"{text} {rule.note}"
