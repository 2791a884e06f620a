"""What the page shows, put into words. The browser only lays them out, as text."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from controller.parsing.units import format_duration
from controller.records import headings
from controller.records.health import health_columns, health_facts
from controller.records.layout import DATA_FILE, FORMAT, SOC_STD_FILE
from controller.records.present import Present, PresentStep, TimeSpan, read_present
from controller.records.wording import clock, roughly, signed, soc_of_each_cell, temperature, unknown_soc
from controller.web.events import EventView
from controller.web.runs import DAMAGE_ERRORS, RunFacts, Runs, RunState, read_state
from controller.web.tail import last_row

_MOST_LISTED = 200
_MODES = {"simulated": "Simulated at full speed", "realtime": "Simulated in real time"}
_COMMANDS = {
    "running": ["pause", "stop"],
    "paused": ["continue", "stop"],
    "retrying": ["pause", "stop"],
    "stale": ["pause", "stop"],
}
_SIGNS = {
    "running": ("Running", ""),
    "paused": ("Paused", "The output is off."),
    "retrying": ("Tripped, and may retry", "{fault} The output comes on again if the checks pass."),
    "stale": (
        "Stale data",
        "The run's process is there, but has written nothing for {age}. Do not assume that the output is off.",
    ),
    "died": (
        "The run has died",
        "Its process is gone, and last wrote {age} ago. Check the bench, then {way_on}",
    ),
    "completed": ("Completed", "{output_state}"),
    "stopped": ("Stopped", "{fault} {output_state}"),
    "tripped": ("Tripped", "{fault} {output_state}"),
    "unreadable": ("Unreadable", "{problem}"),
}


class StepView(TypedDict):
    title: str
    progress: float | None
    rows: list[tuple[str, str]]


class _Heading(TypedDict):
    title: str
    folder: str
    about: str
    state: str
    sign: str  # the state, in words


class RunView(_Heading):
    events: list[EventView]
    detail: str
    wishes: list[str]  # the commands that the run accepts now
    readings: list[tuple[str, str]]
    step: StepView | None
    cells: list[list[str]]
    totals: list[tuple[str, str]]


class RunCard(_Heading):
    key: str
    line: str
    step: str | None


class ListView(TypedDict):
    title: str
    runs: list[RunCard]
    note: str


def list_view(runs: Runs) -> ListView:
    """Live runs come first, by name. The others follow, the most recently written first."""
    states = {key: read_state(folder) for key, folder in runs.every().items()}

    def order(key: str) -> tuple[bool, float, str]:
        has_ended = states[key].state not in _COMMANDS
        return has_ended, states[key].age_s if has_ended else 0.0, key

    cards = [_card(key, states[key]) for key in sorted(states, key=order)[:_MOST_LISTED]]
    note = f"{len(states) - len(cards):,} older runs are left out." if len(states) > len(cards) else ""
    return {
        "title": runs.root.name,
        "runs": cards,
        "note": note if states else "No runs yet. They will appear here.",
    }


def _card(key: str, run: RunState) -> RunCard:
    view = run_view(run, {}, [])
    values = [value for _, value in view["readings"][:2] if view["wishes"]]
    return {
        "title": view["title"],
        "folder": view["folder"],
        "about": view["about"],
        "state": view["state"],
        "sign": view["sign"],
        "key": key,
        "line": " · ".join([*values, *(value for name, value in view["readings"] if name == "Time")]),
        "step": view["step"]["title"] if view["step"] else None,
    }


def run_view(run: RunState, took_s: Mapping[int, float], events: list[EventView]) -> RunView:
    """`took_s` is how long each step, by its ID, lasted the last time that it ran."""
    facts, (sign, detail) = run.facts, _SIGNS[run.state]
    resume = f"go on from a terminal: picycler resume {shlex.quote(str(run.folder))}"
    view: RunView = {
        "events": events,
        "title": facts.recipe or run.folder.name,
        "folder": f"{run.folder.name}/",
        "about": "",
        "state": run.state,
        "sign": sign,
        "detail": detail.format(
            fault=facts.fault,
            output_state=facts.output_state,
            problem=run.problem,
            age=format_duration(round(run.age_s)),
            way_on="run the script again." if facts.is_script else resume,
        ).strip(),
        "wishes": _COMMANDS.get(run.state, []),
        "readings": [],
        "step": None,
        "cells": [],
        "totals": [],
    }
    if run.state == "unreadable":
        return view
    mode = _MODES.get(facts.mode, f"Hardware: {facts.board}")
    view["about"] = f"{mode} · {facts.cell} on {facts.bench}"
    row = last_row(run.folder / DATA_FILE)
    with suppress(*DAMAGE_ERRORS):  # there may be no row yet
        view["totals"] = _totals(facts, row)
    with suppress(*DAMAGE_ERRORS):
        present = read_present(run.folder) if facts.status == "running" else None
        present = present or _from_row(row, _last_soc_std(run.folder))
        health = present.setdefault("health", list(facts.health))
        view["readings"], view["cells"] = _readings(present), _cells(present)
        view["totals"] += health_facts(health).items()
        view["step"] = _step(present["step"], run, took_s) if present["step"] else None
        if view["step"] and (note := present.get("balancing_note")):
            view["step"]["rows"].append(("Balancing", note))
    return view


def _last_soc_std(folder: Path) -> float | None:
    with suppress(*DAMAGE_ERRORS):
        return float(last_row(folder / SOC_STD_FILE)[headings.SOC_STD])
    return None


def _from_row(row: dict[str, str], soc_std: float | None) -> Present:
    def of_cells(kind: str) -> list[float]:
        return [
            float(value) for name, value in row.items() if name.startswith("Cell ") and name.endswith(kind)
        ]

    return {
        "format": FORMAT,
        "time_s": float(row[headings.TIME]),
        "voltage_V": float(row[headings.VOLTAGE]),
        "current_A": float(row[headings.CURRENT]),
        "temperature_degC": float(row[headings.TEMPERATURE]),
        "net_charge_Ah": float(row[headings.NET_CHARGE]),
        "cell_V": of_cells(headings.VOLTAGE),
        "soc": of_cells(headings.SOC) or ([float(row[headings.SOC])] if headings.SOC in row else []),
        "soc_std": [soc_std],
        "bleeding": [bool(switch) for switch in of_cells(headings.BLEED)],
        "standby": {},
        "step": None,
    }


def _readings(present: Present) -> list[tuple[str, str]]:
    readings = [
        ("Voltage", f"{present['voltage_V']:.4f} V"),
        ("Current", f"{signed(present['current_A'], 3)} A"),
        ("Temperature", temperature(present["temperature_degC"])),
        ("Net charge", f"{signed(present['net_charge_Ah'], 4)} Ah"),
    ]
    if soc := present["soc"]:
        unknown = unknown_soc(soc, present.get("soc_std", ()))
        readings.append(("SOC, estimated", unknown or f"{100 * sum(soc) / len(soc):.1f} %"))
    readings.append(("Time", clock(present["time_s"])))
    readings += present.get("variables", {}).items()
    standby = present["standby"].items()
    return readings + [("Battery lasts" if name == "Time left" else name, words) for name, words in standby]


def _totals(facts: RunFacts, row: dict[str, str]) -> list[tuple[str, str]]:
    """Read from the data file, which is more recent than run.json."""
    moved = [
        (name, f"{float(row[f'{way} Capacity / Ah']):.4f} Ah, {float(row[f'{way} Energy / Wh']):.3f} Wh")
        for name, way in (("Charged", "Charging"), ("Discharged", "Discharging"))
    ]
    return [("Started", facts.started[:19].replace("T", " ")), ("Cycle", row[headings.CYCLE]), *moved]


def _step(step: PresentStep, run: RunState, took_s: Mapping[int, float]) -> StepView:
    holding = ", at constant voltage" if step["regulating_voltage"] else ""
    rows = [
        ("Waiting for", step["waiting_for"]),
        ("So far", f"{clock(step['time_s'])}, {signed(step['charge_Ah'], 4)} Ah{holding}"),
        *(("Loop", loop) for loop in step["loops"]),
        *([("Sine", step["sine"])] if step["sine"] else []),
    ]
    if run.state in ("running", "paused"):
        clock_name = " of simulated time" if run.facts.mode == "simulated" else ""
        before_s = took_s.get(step["id"])
        unknown = f"unknown; last time it took {format_duration(before_s)}" if before_s else "unknown"
        rows += [
            (
                "Left in step",
                _left(step["step_left"], step.get("predicted_step_left_s"), clock_name) or unknown,
            ),
            (
                "Left in run",
                _left(step["run_left"], step.get("predicted_run_left_s"), clock_name) or "unknown",
            ),
        ]
    rows += [("Time-out", format_duration(step["timeout_s"])), ("Recipe line", step["place"])]
    return {"title": f"Step {step['count']:,}: {step['text']}", "progress": step["progress"], "rows": rows}


def _left(span: TimeSpan | None, predicted_s: float | None, clock_name: str) -> str:
    if predicted_s is not None and not (span and span["is_exact"]):
        return f"{roughly(predicted_s)}{clock_name}"
    if span is None:
        return ""
    return f"{'' if span['is_exact'] else 'at most '}{format_duration(round(span['most_s']))}{clock_name}"


def _cells(present: Present) -> list[list[str]]:
    """A table, titles first."""
    if not (cell_V := present["cell_V"]):
        return []
    every = {
        "Cell": [str(k + 1) for k in range(len(cell_V))],
        "Voltage": [f"{voltage_V:.4f} V" for voltage_V in cell_V],
        "Over lowest": [f"{1e3 * (voltage_V - min(cell_V)):.0f} mV" for voltage_V in cell_V],
        "SOC": soc_of_each_cell(present["soc"], present.get("soc_std", ()), " %"),
        "Bleed": ["on" if is_on else "off" for is_on in present["bleeding"]],
        **health_columns(present.get("health", ()), " %"),
    }
    columns = [[title, *values] for title, values in every.items() if len(values) == len(cell_V)]
    return [list(row) for row in zip(*columns, strict=True)]
