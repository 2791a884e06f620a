"""The report's words and tables: how a run ended, its steps, its events and its input."""

from collections.abc import Sequence

import numpy as np
import yaml

from controller.parsing.units import format_duration
from controller.plots import Alert, Code, Facts, Section, Table
from controller.plots.page import Part
from controller.records.headings import CURRENT, TEMPERATURE, VOLTAGE
from controller.records.layout import EVENTS_FILE, SUMMARY_FILE
from controller.records.wording import (
    Record,
    clock,
    counted,
    ended_by,
    estimated_soc,
    milliohms,
    signed,
    step_figures,
)
from controller.report.run import Run

_MOST_EVENTS = 300
_MOST_INPUT = 30_000  # characters
_DRAWN_ELSEWHERE = ("step_start", "step_end", "balance", "impedance")
_UNFINISHED = {
    "running": "This run is still going. The report shows it up to {}.",
    "paused": "This run is paused. The report shows it up to {}.",
    "broken off": "This run was broken off at {}, by a kill, a crash or a power cut. `picycler resume` takes it up.",
    "stopped": "This run was stopped at {}, before the end of its recipe.",
}


def overview(run: Run) -> Section:
    summary, totals = run.summary, run.totals
    facts = {
        "Status": f"{run.status.capitalize()} ({run.where})",
        "Cell": summary["cell"]["name"],
        "Bench": _bench(run),
        "Duration": format_duration(run.duration_s),
        "Executed": f"{counted(run.step_count, 'step')}, {counted(run.cycle_count, 'cycle')}",
        "Charged": f"{totals['charged_Ah']:.4f} Ah, {totals['charged_Wh']:.2f} Wh",
        "Discharged": f"{totals['discharged_Ah']:.4f} Ah, {totals['discharged_Wh']:.2f} Wh",
    }
    if voltages_V := _extremes(run, VOLTAGE, "min_voltage_V", "max_voltage_V"):
        facts["Voltage"] = f"{min(voltages_V):.3f} to {max(voltages_V):.3f} V"
    if currents_A := _extremes(run, CURRENT, "min_current_A", "max_current_A"):
        facts["Current"] = f"{signed(min(currents_A), 3)} to {signed(max(currents_A), 3)} A"
    if degC := _extremes(run, TEMPERATURE, "max_temperature_degC"):
        facts["Temperature"] = f"up to {max(degC):.1f} °C"
    return Section("", [*map(Alert, alerts(run)), Facts(facts)])


def comparison(runs: Sequence[Run]) -> Section:
    titles = ["Run", "Recipe", "Cell", "Bench", "Status", "Duration", "Cycles", "In Ah", "Out Ah"]
    rows = [
        [
            *(run.label, run.name, run.summary["cell"]["name"], _bench(run), f"{run.status} ({run.where})"),
            *(format_duration(run.duration_s), f"{run.cycle_count:,}"),
            *(f"{run.totals[key]:.4f}" for key in ("charged_Ah", "discharged_Ah")),
        ]
        for run in runs
    ]
    said = [Alert(f"{run.label}: {text}") for run in runs for text in alerts(run)]
    return Section("", [Table(titles, rows, worded=["Recipe", "Cell", "Status"]), *said])


def alerts(run: Run) -> list[str]:
    if fault := run.summary["fault"]:
        said = [
            f"{run.status.capitalize()} at {clock(fault['time_s'])} ({fault['name']}). {fault['message']}"
        ]
    else:
        said = [_UNFINISHED[run.status].format(clock(run.duration_s))] if run.status in _UNFINISHED else []
    return said + run.warnings


def steps(runs: Sequence[Run], most: int) -> Section:
    parts: list[Part] = []
    for run in runs:
        if not (shown := _both_ends(run.steps, most)):
            continue
        titles = ["#", "Cycle", "Step", "Time", "Ah", "Wh", "End V", "End A", "Ended by"]
        titles += ["DC mΩ"] * any(one.get("resistance_Ohm") is not None for one in shown)
        parts += [run.label] * (len(runs) > 1)
        rows = [(_step_row(one) + [""] * len(titles))[: len(titles)] for one in shown]
        parts.append(Table(titles, rows, worded=["Step", "Ended by"]))
        if any(one.get("clipped") for one in shown):
            parts.append("* Clipped: the current was held back to keep the voltage inside the limits.")
        parts += _left_out(shown, run.steps, "steps")
    return Section("Steps", parts)


def events(run: Run) -> Section:
    told = [one for one in run.events if one["event"] not in _DRAWN_ELSEWHERE]
    shown = _both_ends(told, _MOST_EVENTS)
    rows = [[clock(one["time_s"]), one["event"], str(one.get("message", ""))] for one in shown]
    table = Table(["At", "Event", "Message"], rows, worded=["Message"])
    return Section("Events", [table, *_left_out(shown, told, "events")] if rows else [])


def setup(run: Run) -> Section:
    summary = run.summary
    facts = {
        "Folder": run.label,
        "Started": summary["started"].replace("T", " ").replace("+00:00", " UTC"),
        "Mode": {"realtime": "simulated in real time"}.get(summary["mode"], summary["mode"]),
        "Board": summary.get("board"),
        "Seed": str(summary["seed"]) if summary["mode"] != "hardware" else None,
        "Injected": ", ".join(summary["inject"]),
        "SOC by": summary.get("estimate", {}).get("method"),
        "Last SOC": estimated_soc(summary["estimate"]["soc"]) if "estimate" in summary and run.rows else None,
        "picycler": summary["versions"]["picycler"],
    }
    parts: list[Part] = [Facts({name: text for name, text in facts.items() if text})]
    for key in ("recipe", "cell", "bench"):
        text = yaml.safe_dump(summary[key], sort_keys=False, allow_unicode=True, default_flow_style=None)
        rest = f"\n... {SUMMARY_FILE} has the rest." * (len(text) > _MOST_INPUT)
        parts.append(Code(text[:_MOST_INPUT] + rest, folded_under=f"The {key}, as it was run"))
    return Section("Set-up", parts)


def _bench(run: Run) -> str:
    bench = run.summary["bench"]
    return f"{bench['name']}, {bench['cells']} cells" if bench["cells"] > 1 else str(bench["name"])


def _extremes(run: Run, column: str, *keys: str) -> list[float]:
    """Of the raw samples, and of the rows that run.json has not caught up with."""
    known = run.data[column][np.isfinite(run.data[column])]
    raw = [x for key in keys if (x := (run.summary["extremes"] or {}).get(key)) is not None]
    return raw + ([known.min(), known.max()] if len(known) else [])


def _both_ends(items: list[Record], most: int) -> list[Record]:
    return items if len(items) <= most else items[: most // 2] + items[-(most // 2) :]


def _left_out(shown: list[Record], every: list[Record], noun: str) -> list[str]:
    said = (
        f"The first and last {len(shown) // 2:,} of {len(every):,} {noun} are shown; {EVENTS_FILE} has all."
    )
    return [said] * (len(shown) < len(every))


def _step_row(step: Record) -> list[str]:
    start = [str(step["step_count"]), str(step["cycle"]), step["text"] + " *" * step.get("clipped", False)]
    if "end_reason" not in step:
        return [*start, "unfinished"]
    return [
        *start,
        *step_figures(step),
        signed(step["end_current_A"], 3),
        ended_by(step),
        "" if step.get("resistance_Ohm") is None else milliohms(step["resistance_Ohm"]),
    ]
