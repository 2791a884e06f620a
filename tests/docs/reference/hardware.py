"""The instruments' models and command sets, and the faults and fields of `picycler rig`."""

import inspect
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic.json_schema import JsonSchemaValue

from controller.recipe.json_schema import forms, model_schema
from drivers.instruments import keithley, riden
from drivers.instruments.command_set import SHIPPED, CommandSet, Template, parse_command_set
from hil_rig.instruments.bench import CELL_FAULTS, LINK_FAULTS, BenchSummary
from hil_rig.instruments.models import catalogue_for
from hil_rig.instruments.rig import InstrumentsSummary
from hil_rig.monitor.circuit import FAULTS as MONITOR_FAULTS
from hil_rig.monitor.rig import MonitorSummary
from hil_rig.virtual_pi.rig import RigSummary
from tests.docs.reference.markdown import Page, code, sentence, table
from tests.docs.reference.source import field_notes

ROOT = Path(__file__).parents[3]


def instruments_page() -> Page:
    parts = [
        "## Supported models",
        table(["Role", "`model`", "Instruments", "Channels"], _models()),
        "## Command set",
        f"{inspect.getdoc(CommandSet)}",
        table(["Field", "Default", "Meaning"], _fields(model_schema(CommandSet))),
        "### A setting",
        f"{inspect.getdoc(Template)}",
        table(
            ["Field", "Meaning"],
            ((f"`{name}`", one.description) for name, one in Template.model_fields.items()),
        ),
    ]
    holds = "The supported lab instruments, and the keys of a command set."
    return Page("Instruments", holds, "the code in `drivers/instruments`", parts)


def rig_page() -> Page:
    emulated = ((role, _names(models)) for role, models in catalogue_for(1).items())
    link_faults = [(f"`{name}`", sentence(fault.effect)) for name, fault in LINK_FAULTS.items()]
    parts = [
        "## Faults of the virtual Pi",
        "`--inject` takes these, and the faults of the simulated bench.",
        table(["Fault", "Effect"], board_faults().items()),
        "## Faults of emulated instruments",
        f"`--inject` takes these, and the cell's {_names(CELL_FAULTS)}.",
        table(["Fault", "Effect"], link_faults),
        "## Faults of the emulated monitor",
        "`--inject` takes these on the bench `monitor`.",
        table(
            ["Fault", "Effect"], ((code(name), sentence(effect)) for name, effect in MONITOR_FAULTS.items())
        ),
        "## Emulated models",
        table(["Role", "`--model`"], emulated),
        "## JSON of the virtual Pi",
        table(["Field", "Meaning"], _commented_fields(RigSummary)),
        "## JSON of emulated instruments",
        table(["Field", "Meaning"], _commented_fields(BenchSummary, InstrumentsSummary)),
        "## JSON of the emulated monitor",
        inspect.getdoc(MonitorSummary),
        table(["Field", "Meaning"], _commented_fields(MonitorSummary)),
    ]
    holds = "The faults, the emulated models and the JSON fields of `picycler rig`."
    return Page("The rig", holds, "the code in `hil_rig` and `csrc/rig`", parts)


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _models() -> Iterator[tuple[str, str, str, str]]:
    for name, path in SHIPPED.items():
        commands = parse_command_set(path.read_text(encoding="utf-8"), name)
        for model in commands.models:
            channels = "; ".join(f"{one.voltage_V:g} V, {one.current_A:g} A" for one in model.channels)
            yield commands.kind, f"`{name}`", ", ".join(model.names), channels
    for model in dict.fromkeys(filter(None, map(riden._model_of, range(60000, 61000)))):
        yield "supply", "`rd60xx`", model.name, f"{model.current_A:g} A"
    rating = f"{keithley._RATING.voltage_V:g} V, {keithley._RATING.current_A:g} A"
    yield "smu", "`keithley`", ", ".join(keithley._DIALECTS), rating


def _fields(schema: JsonSchemaValue, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    for name, one in schema["properties"].items():
        default = str(one.get("default", "")).replace("False", "false")
        shown = "required" if name in schema.get("required", ()) else default and f"`{default}`"
        yield f"`{prefix}{name}`", shown, one["description"]
        items = [item for form in forms(one) if "items" in form for item in forms(form["items"])]
        for group in items:
            if "properties" in group and group["properties"].keys() != Template.model_fields.keys():
                yield from _fields(group, f"{prefix}{name}[].")


def board_faults() -> dict[str, str]:
    """Each member of `enum vpi_fault`, with its comment."""
    header = (ROOT / "csrc/rig/api.h").read_text(encoding="utf-8")
    found = re.findall(r"VPI_FAULT_(\w+), +/\* (.*) \*/", header)
    return {f"`{name.lower().replace('_', '-')}`": sentence(effect) for name, effect in found}


def _commented_fields(*classes: type) -> list[tuple[str, str]]:
    notes = {name: note for kind in classes for name, note in field_notes(kind).items()}
    return [(code(name), note.replace("None", "null")) for name, note in notes.items()]
