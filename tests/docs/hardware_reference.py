"""Makes the reference pages of the instruments and of `picycler rig`. `./dev reference` writes them."""

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pydantic.json_schema import JsonSchemaValue

from controller.recipe.json_schema import forms, model_schema
from drivers.instruments import keithley, riden
from drivers.instruments.command_set import SHIPPED, CommandSet, Template, parse_command_set
from hil_rig.instruments.bench import CELL_FAULTS, LINK_FAULTS, BenchSummary
from hil_rig.instruments.models import catalogue_for
from hil_rig.instruments.rig import InstrumentsSummary
from hil_rig.virtual_pi.rig import RigSummary

ROOT = Path(__file__).parents[2]
_NOTE = "`./dev reference` makes this page from the code in {}; change that.\n"


def pages() -> dict[Path, str]:
    return {
        ROOT / "docs/reference/instruments.md": _instruments_page(),
        ROOT / "docs/reference/rig.md": _rig_page(),
    }


def _instruments_page() -> str:
    return "\n".join([
        "# Instruments\n",
        _NOTE.format("`drivers/instruments`"),
        "## Supported models\n",
        _table(["Role", "`model`", "Instruments", "Channels"], _models()),
        "## Command set\n",
        f"{inspect.getdoc(CommandSet)}\n",
        _table(["Field", "Default", "Meaning"], _fields(model_schema(CommandSet))),
        "### A setting\n",
        f"{inspect.getdoc(Template)}\n",
        _table(["Field", "Meaning"], ((f"`{name}`", one.description) for name, one in Template.model_fields.items())),
    ])  # fmt: skip


def _rig_page() -> str:
    emulated = ((role, _names(models)) for role, models in catalogue_for(1).items())
    link_faults = [(f"`{name}`", fault.effect) for name, fault in LINK_FAULTS.items()]
    return "\n".join([
        "# The rig\n",
        _NOTE.format("`hil_rig` and `csrc/rig`"),
        "## Faults of the virtual Pi\n",
        "`--inject` takes these, and the faults of the simulated bench.\n",
        _table(["Fault", "Effect"], board_faults().items()),
        "## Faults of emulated instruments\n",
        f"`--inject` takes these, and the cell's {_names(CELL_FAULTS)}.\n",
        _table(["Fault", "Effect"], link_faults),
        "## Emulated models\n",
        _table(["Role", "`--model`"], emulated),
        "## JSON of the virtual Pi\n",
        _table(["Field", "Holds"], _commented_fields(RigSummary)),
        "## JSON of emulated instruments\n",
        _table(["Field", "Holds"], _commented_fields(BenchSummary, InstrumentsSummary)),
    ])  # fmt: skip


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "".join(f"| {' | '.join(cell.rstrip('.') for cell in line)} |\n" for line in lines)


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
    return {f"`{name.lower().replace('_', '-')}`": effect for name, effect in found}


def _commented_fields(*classes: type) -> Iterator[tuple[str, str]]:
    for one in classes:
        for name, comment in re.findall(r"(?m)^    (\w+): [^#\n]*(?:# (.*))?$", inspect.getsource(one)):
            assert comment, f"Give {one.__name__}.{name} a comment."
            yield f"`{name}`", comment.replace("None", "null")


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
