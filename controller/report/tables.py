"""The report's words and tables: how a run ended, its steps, its events and its input."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import yaml

from controller.parsing.units import format_duration, format_quantity
from controller.plots import Alert, Code, Facts, Section, Table
from controller.plots.page import Part
from controller.records.headings import CURRENT, TEMPERATURE, VOLTAGE
from controller.records.health import health_columns, health_facts
from controller.records.layout import EVENTS_FILE, SUMMARY_FILE
from controller.records.wording import (
    clock,
    counted,
    ended_by,
    estimated_soc,
    milliohms,
    signed,
    step_figures,
    variable_list,
)
from controller.report.run import LoggedStep, ReportedRun, has_ended
from controller.report.source import Source, absolute_unit

Item = TypeVar("Item")

_MOST_EVENTS = 300
_MOST_INPUT = 30_000  # characters
_DRAWN_ELSEWHERE = ("step_start", "step_end", "balance", "impedance")
_UNFINISHED = {
    "running": "This run is still going. The report shows it up to {}.",
    "paused": "This run is paused. The report shows it up to {}.",
    "broken off": "This run was interrupted at {}, by a kill, a crash or a power cut.",
    "stopped": "This run was stopped at {}, before the end of its recipe.",
}


def overview(run: ReportedRun) -> Section:
    summary, totals, raw = run.summary, run.totals, run.summary["extremes"]
    facts = {
        "Status": f"{run.status.capitalize()} ({run.where})",
        "Cell": str(summary["cell"]["name"]),
        "Bench": _bench(run),
        "Duration": format_duration(run.duration_s),
        "Executed": f"{counted(run.step_count, 'step')}, {counted(run.cycle_count, 'cycle')}",
        "Charged": f"{totals['charged_Ah']:.4f} Ah, {totals['charged_Wh']:.2f} Wh",
        "Discharged": f"{totals['discharged_Ah']:.4f} Ah, {totals['discharged_Wh']:.2f} Wh",
    }
    if voltages_V := _extremes(run, VOLTAGE, [raw["min_voltage_V"], raw["max_voltage_V"]] if raw else []):
        facts["Voltage"] = f"{min(voltages_V):.3f} to {max(voltages_V):.3f} V"
    if currents_A := _extremes(run, CURRENT, [raw["min_current_A"], raw["max_current_A"]] if raw else []):
        facts["Current"] = f"{signed(min(currents_A), 3)} to {signed(max(currents_A), 3)} A"
    if degC := _extremes(run, TEMPERATURE, [raw["max_temperature_degC"]] if raw else []):
        facts["Temperature"] = f"up to {max(degC):.1f} °C"
    if variables := summary.get("variables"):
        facts["Variables"] = variable_list(variables)
    facts |= _mass(run)
    health = summary.get("health", [])
    parts: list[Part] = [*map(Alert, alerts(run)), Facts(facts | health_facts(health))]
    if len(health) > 1 and (columns := health_columns(health, " %")):
        rows = [[str(k), *row] for k, row in enumerate(zip(*columns.values(), strict=True), 1)]
        parts.append(Table(["Cell", *columns], rows))
    return Section("", parts)


def log_overview(source: Source) -> Section:
    log, unit = source.log, absolute_unit([source])
    in_Ah, out_Ah = _moved_Ah(source)
    facts = {
        "Rows": f"{source.rows:,}",
        "Duration": format_duration(source.duration_s),
        "Cycles": f"{source.cycle_count:,}",
        "Charged": f"{in_Ah * unit.per_Ah[0]:.4f} {unit.name}",
        "Discharged": f"{out_Ah * unit.per_Ah[0]:.4f} {unit.name}",
        "Voltage": f"{log.voltage_V.min():.3f} to {log.voltage_V.max():.3f} V",
        "Current": " to ".join(format_quantity(A, "A") for A in (log.current_A.min(), log.current_A.max())),
    }
    if log.temperature_degC is not None:
        facts["Temperature"] = f"up to {np.nanmax(log.temperature_degC):.1f} °C"
    return Section("", [Facts(facts | _mass(source)), *source.warnings])


def _mass(source: Source) -> dict[str, str]:
    if not (mass_g := source.mass_g):
        return {}
    return {"Mass": f"{mass_g:g} g" if mass_g >= 1 else f"{1000 * mass_g:g} mg"}


def _moved_Ah(source: Source) -> tuple[float, float]:
    if isinstance(source, ReportedRun):
        return source.totals["charged_Ah"], source.totals["discharged_Ah"]
    moved_Ah = np.diff(source.log.net_Ah)
    return float(moved_Ah[moved_Ah > 0].sum()), abs(float(moved_Ah[moved_Ah < 0].sum()))


def comparison(sources: Sequence[Source]) -> Section:
    runs, unit = [source for source in sources if isinstance(source, ReportedRun)], absolute_unit(sources)
    described = ["Recipe", "Cell", "Bench", "Status"] * bool(runs)
    titles = ["Run", *described, "Duration", "Cycles", f"In {unit.name}", f"Out {unit.name}"]
    rows = [
        [
            source.label,
            *(_description(source) if runs else []),
            *(format_duration(source.duration_s), f"{source.cycle_count:,}"),
            *(f"{Ah * unit.per_Ah[0]:.4f}" for Ah in _moved_Ah(source)),
        ]
        for source in sources
    ]
    messages = [Alert(f"{run.label}: {text}") for run in runs for text in alerts(run)]
    notes = [f"{log.label}: {' '.join(log.warnings)}" for log in sources if log not in runs and log.warnings]
    return Section("", [Table(titles, rows, worded=["Run", *described]), *messages, *notes])


def _description(run: Source) -> list[str]:
    if not isinstance(run, ReportedRun):
        return ["", "", "", "a log"]
    return [run.name, str(run.summary["cell"]["name"]), _bench(run), f"{run.status} ({run.where})"]


def alerts(run: ReportedRun) -> list[str]:
    if fault := run.summary["fault"]:
        messages = [
            f"{run.status.capitalize()} at {clock(fault['time_s'])} ({fault['name']}). {fault['message']}"
        ]
    else:
        messages = (
            [_UNFINISHED[run.status].format(clock(run.duration_s))] if run.status in _UNFINISHED else []
        )
        if run.status == "broken off" and not run.summary.get("script"):
            messages[0] += " `picycler resume` takes it up."
    return messages + run.warnings


def steps(runs: Sequence[Source], most: int) -> Section:
    parts: list[Part] = []
    for run in runs:
        if not isinstance(run, ReportedRun) or not (shown := _both_ends(run.steps, most)):
            continue
        titles = ["#", "Cycle", "Step", "Time", "Ah", "Wh", "End V", "End A", "Ended by"]
        titles += ["DC mΩ"] * any(step.get("resistance_Ohm") is not None for step in shown)
        parts += [run.label] * (len(runs) > 1)
        rows = [(_step_row(step) + [""] * len(titles))[: len(titles)] for step in shown]
        parts.append(Table(titles, rows, worded=["Step", "Ended by"]))
        if any(step.get("clipped") for step in shown):
            parts.append("* Clipped: the current was reduced to keep the voltage inside the limits.")
        parts += _left_out(shown, run.steps, "steps")
    return Section("Steps", parts)


def events(run: ReportedRun) -> Section:
    listed = [event for event in run.events if event["event"] not in _DRAWN_ELSEWHERE]
    shown = _both_ends(listed, _MOST_EVENTS)
    rows = [[clock(event["time_s"]), event["event"], str(event.get("message", ""))] for event in shown]
    table = Table(["At", "Event", "Message"], rows, worded=["Message"])
    return Section("Events", [table, *_left_out(shown, listed, "events")] if rows else [])


def setup(run: ReportedRun) -> Section:
    summary = run.summary
    facts = {
        "Folder": run.label,
        "Started": summary["started"].replace("T", " ").replace("+00:00", " UTC"),
        "Mode": "simulated fast, with an ideal source"
        if summary.get("fast")
        else {"realtime": "simulated in real time"}.get(summary["mode"], summary["mode"]),
        "Board": summary.get("board"),
        "Seed": str(summary["seed"]) if summary["mode"] != "hardware" else None,
        "Injected": ", ".join(summary["inject"]),
        "SOC by": summary["estimate"]["method"] if "estimate" in summary else None,
        "Last SOC": estimated_soc(summary["estimate"]["soc"], summary["estimate"].get("soc_std", ()))
        if "estimate" in summary and run.rows
        else None,
        "picycler": summary["versions"]["picycler"],
    }
    parts: list[Part] = [Facts({name: text for name, text in facts.items() if text})]
    for key in ("recipe", "cell", "bench"):
        text = yaml.safe_dump(summary[key], sort_keys=False, allow_unicode=True, default_flow_style=None)
        rest = f"\n... {SUMMARY_FILE} has the rest." * (len(text) > _MOST_INPUT)
        parts.append(Code(text[:_MOST_INPUT] + rest, folded_under=f"The {key}, as it was run"))
    return Section("Set-up", parts)


def _bench(run: ReportedRun) -> str:
    bench = run.summary["bench"]
    return str(bench["name"]) if bench["cells"] == 1 else f"{bench['name']}, {bench['cells']} cells"


def _extremes(run: ReportedRun, column: str, of_samples: Sequence[float | None]) -> list[float]:
    """The extremes in run.json, and those of the logged rows, which may be newer."""
    known = run.data[column][np.isfinite(run.data[column])]
    raw = [value for value in of_samples if value is not None]
    return raw + ([known.min(), known.max()] if len(known) else [])


def _both_ends(items: list[Item], most: int) -> list[Item]:
    return items if len(items) <= most else items[: most // 2] + items[-(most // 2) :]


def _left_out(shown: list[Item], every: list[Item], noun: str) -> list[str]:
    note = (
        f"The first and last {len(shown) // 2:,} of {len(every):,} {noun} are shown; {EVENTS_FILE} has all."
    )
    return [note] * (len(shown) < len(every))


def _step_row(step: LoggedStep) -> list[str]:
    start = [
        str(step["step_count"]),
        str(step["cycle"]),
        step["text"] + (" *" if step.get("clipped") else ""),
    ]
    if not has_ended(step):
        return [*start, "unfinished"]
    resistance_Ohm = step.get("resistance_Ohm")
    return [
        *start,
        *step_figures(step),
        signed(step["end_current_A"], 3),
        ended_by(step),
        "" if resistance_Ohm is None else milliohms(resistance_Ohm),
    ]
