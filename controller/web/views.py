"""What the page shows, put into words. The browser only lays them out, as text."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from controller.parsing.units import format_duration
from controller.records import headings
from controller.records.layout import DATA_FILE
from controller.records.present import read_present
from controller.records.wording import Record, clock, signed
from controller.web.runs import DAMAGE, Look, Runs, look_at
from controller.web.tail import last_row

_MOST_LISTED = 200
_MODES = {"simulated": "Simulated at full speed", "realtime": "Simulated in real time"}
_WISHES = {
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
        "The run's process is there, but has written nothing for {age}. Do not take the output to be off.",
    ),
    "died": (
        "The run has died",
        "Its process is gone, and last wrote {age} ago. Check the bench, then go on from a terminal: "
        "picycler resume {folder}",
    ),
    "completed": ("Completed", "The output is off."),
    "stopped": ("Stopped", "{fault} The output is off."),
    "tripped": ("Tripped", "{fault} The output is off."),
    "unreadable": ("Unreadable", "{problem}"),
}
_COLUMNS = {
    "time_s": headings.TIME,
    "voltage_V": headings.VOLTAGE,
    "current_A": headings.CURRENT,
    "temperature_degC": headings.TEMPERATURE,
    "net_charge_Ah": headings.NET_CHARGE,
}


def list_view(runs: Runs) -> dict[str, Any]:
    """Live runs first, then the last to have written."""
    looks = [(key, look_at(folder)) for key, folder in runs.every().items()]
    looks.sort(
        key=lambda one: (one[1].state not in _WISHES, one[1].state not in _WISHES and one[1].age_s, one[0])
    )
    listed = []
    for key, look in looks[:_MOST_LISTED]:
        view = run_view(look, {})
        values = [value for _, value in view["readings"][:2] if view["wishes"]]
        line = " · ".join([*values, *(value for name, value in view["readings"] if name == "Time")])
        listed.append(
            {name: view[name] for name in ("title", "folder", "about", "state", "sign")}
            | {"key": key, "line": line, "step": view["step"] and view["step"]["title"]}
        )
    note = f"{len(looks) - len(listed):,} older runs are left out." if len(looks) > len(listed) else ""
    return {
        "title": runs.root.name,
        "runs": listed,
        "note": note if looks else "No runs yet. They will appear here.",
    }


def run_view(look: Look, took_s: Mapping[int, float]) -> dict[str, Any]:
    """`took_s` is how long each step, by its ID, lasted the last time that it ran."""
    facts, (sign, detail) = look.facts, _SIGNS[look.state]
    view = {
        "title": facts.get("recipe") or look.folder.name,
        "folder": f"{look.folder.name}/",
        "about": "",
        "state": look.state,
        "sign": sign,
        "detail": detail.format(
            fault=facts.get("fault") or "",
            problem=facts.get("problem"),
            age=format_duration(round(look.age_s)),
            folder=shlex.quote(str(look.folder)),
        ).strip(),
        "wishes": _WISHES.get(look.state, []),
        "readings": [],
        "step": None,
        "cells": [],
        "totals": [],
    }
    if look.state == "unreadable":
        return view
    mode = _MODES.get(facts["mode"], f"Hardware: {facts['board']}")
    view["about"] = f"{mode} · {facts['cell']} on {facts['bench']}"
    row = last_row(look.folder / DATA_FILE)
    with suppress(*DAMAGE):  # there may be no row yet
        view["totals"] = _totals(facts, row)
    with suppress(*DAMAGE):
        present = (read_present(look.folder) if facts["status"] == "running" else None) or _from_row(row)
        view |= {"readings": _readings(present), "cells": _cells(present)}
        view["step"] = present["step"] and _step(present["step"], look, took_s)
    return view


def _from_row(row: dict[str, str]) -> dict[str, Any]:
    def of_cells(kind: str) -> list[float]:
        return [
            float(value) for name, value in row.items() if name.startswith("Cell ") and name.endswith(kind)
        ]

    return {name: float(row[column]) for name, column in _COLUMNS.items()} | {
        "cell_V": of_cells(headings.VOLTAGE),
        "soc": of_cells(headings.SOC) or ([float(row[headings.SOC])] if headings.SOC in row else []),
        "bleeding": of_cells(headings.BLEED),
        "standby": {},
        "step": None,
    }


def _readings(present: Record) -> list[tuple[str, str]]:
    readings = [
        ("Voltage", f"{present['voltage_V']:.4f} V"),
        ("Current", f"{signed(present['current_A'], 3)} A"),
        ("Temperature", f"{present['temperature_degC']:.1f} °C"),
        ("Net charge", f"{signed(present['net_charge_Ah'], 4)} Ah"),
    ]
    if soc := present["soc"]:
        readings.append(("SOC, estimated", f"{100 * sum(soc) / len(soc):.1f} %"))
    readings.append(("Time", clock(present["time_s"])))
    standby = present["standby"].items()
    return readings + [("Battery lasts" if name == "Time left" else name, words) for name, words in standby]


def _totals(facts: Record, row: dict[str, str]) -> list[tuple[str, str]]:
    """From the log, which is fresher than run.json."""
    moved = [
        (name, f"{float(row[f'{way} Capacity / Ah']):.4f} Ah, {float(row[f'{way} Energy / Wh']):.3f} Wh")
        for name, way in (("Charged", "Charging"), ("Discharged", "Discharging"))
    ]
    return [("Started", facts["started"][:19].replace("T", " ")), ("Cycle", row[headings.CYCLE]), *moved]


def _step(step: Record, look: Look, took_s: Mapping[int, float]) -> dict[str, Any]:
    holding = ", at constant voltage" if step["regulating_voltage"] else ""
    rows = [
        ("Waiting for", step["waiting_for"]),
        ("So far", f"{clock(step['time_s'])}, {signed(step['charge_Ah'], 4)} Ah{holding}"),
        *(("Loop", loop) for loop in step["loops"]),
        *([("Sine", step["sine"])] if step["sine"] else []),
    ]
    if look.state in ("running", "paused"):
        clock_name = " of simulated time" if look.facts["mode"] == "simulated" else ""
        before_s = took_s.get(step["id"])
        unknown = f"unknown; last time it took {format_duration(before_s)}" if before_s else "unknown"
        rows += [
            ("Left in step", _left(step["step_left"], clock_name) or unknown),
            ("Left in run", _left(step["run_left"], clock_name) or "unknown"),
        ]
    rows += [("Time-out", format_duration(step["timeout_s"])), ("Recipe line", step["place"])]
    return {"title": f"Step {step['count']:,}: {step['text']}", "progress": step["progress"], "rows": rows}


def _left(span: Record | None, clock_name: str) -> str:
    if span is None:
        return ""
    return f"{'' if span['is_exact'] else 'at most '}{format_duration(round(span['most_s']))}{clock_name}"


def _cells(present: Record) -> list[list[str]]:
    """A table, titles first."""
    if not (cell_V := present["cell_V"]):
        return []
    every = {
        "Cell": [str(k + 1) for k in range(len(cell_V))],
        "Voltage": [f"{one:.4f} V" for one in cell_V],
        "Over lowest": [f"{1e3 * (one - min(cell_V)):.0f} mV" for one in cell_V],
        "SOC": [f"{100 * one:.1f} %" for one in present["soc"]],
        "Bleed": ["on" if is_on else "off" for is_on in present["bleeding"]],
    }
    columns = [[title, *values] for title, values in every.items() if len(values) == len(cell_V)]
    return [list(row) for row in zip(*columns, strict=True)]
