"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.errors import InputError

if TYPE_CHECKING:
    from controller.core.ports import Options

DEFAULT_BENCH = "buck"

Recipe = Annotated[
    str,
    typer.Argument(metavar="RECIPE", help="A preset (see `picycler list`), a YAML file or unicycler JSON."),
]
Bench = Annotated[str, typer.Option("--bench", metavar="BENCH", help="A preset or a YAML file.")]
Cell = Annotated[
    str | None,
    typer.Option("--cell", metavar="CELL", help="A preset or a YAML file; by default the bench's own."),
]
Attached = Annotated[
    str | None,
    typer.Option(
        "--attached",
        metavar="CELL",
        help="Attach this cell to the simulated bench, while the controller still assumes --cell. Use it "
        "to try a wrong cell safely.",
    ),
]
ConfirmCells = Annotated[
    int | None,
    typer.Option(
        "--confirm-cells",
        metavar="N",
        help="Confirm that you have counted N cells in series. On hardware, a pack without cell taps needs "
        "this if its rest voltage also fits another count: 12.7 V fits three full lithium cells, or "
        "four empty ones.",
    ),
]
AttachedCells = Annotated[
    int | None,
    typer.Option(
        "--attached-cells",
        metavar="N",
        help="Attach N cells in series to the simulated bench, while the controller still assumes the "
        "bench's `cells`. A tap with no cell reads 0 V, and extra cells have no tap.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a bench key, as in control.law=lqg. May be repeated."
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--with", metavar="NAME=VALUE", help="Set a parameter of the recipe, as in rate=2C. May be repeated."
    ),
]
Soc = Annotated[
    str | None,
    typer.Option(
        "--soc",
        metavar="SOC",
        help="The simulated cell's state of charge at the start, by default 50%. For a pack, you may give "
        "one for each cell, as in 20%,30%,25%.",
    ),
]
Seed = Annotated[
    int,
    typer.Option(
        "--seed",
        metavar="N",
        min=0,
        max=2**32 - 1,
        help="Seed of the simulated noise. The same seed gives the same data file.",
    ),
]
Inject = Annotated[
    list[str] | None,
    typer.Option(
        "--inject",
        metavar="FAULT@TIME",
        help="Simulate a fault, as in cell-removed@600s. Without a time, it is present from the start. May "
        "be repeated.",
    ),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Hardware = Annotated[
    bool, typer.Option("--hardware", help="Use the real bench in place of the simulated one.")
]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE.html", help="Also write a page of plots, which works offline."),
]
Json = Annotated[
    bool,
    typer.Option(
        "--json",
        help="Print one JSON document and nothing else. NaN becomes null, and errors go to standard error.",
    ),
]


def check_cell_is_named(hardware: bool, cell: str | None) -> None:
    if hardware and cell is None:
        raise InputError("--hardware needs --cell: no default can know what is attached.\nName its file.")


def read_parameters(given: list[str] | None) -> dict[str, str]:
    from controller.parsing.refusal import quote

    pairs = [text.partition("=") for text in given or ()]
    for name, sign, value in pairs:
        if not (name.strip() and value.strip()) or re.search(r"[,;] ?\w+ ?=(?!=)", value):
            raise InputError(
                f"--with {quote(name + sign + value)} is not one name with its value.\n"
                "Write `--with rate=2C --with 'rest=10 min'`, with quotes around a value that has a space."
            )
    return {name.strip(): value.strip() for name, _, value in pairs}


def read_soc(text: str | None) -> tuple[float, ...] | None:
    """The value of --soc as fractions, one for each cell named."""
    from controller.parsing.units import parse_soc

    return None if text is None else parse_soc(text)


def read_backend_options(
    soc: str | None, seed: int, inject: list[str] | None, attached: str | None, attached_cells: int | None
) -> "Options":
    """What `run` and `check` put on the simulated bench."""
    from controller.core.ports import Options
    from controller.recipe.loading import load_cell

    return Options(
        read_soc(soc),
        seed,
        tuple(inject or ()),
        attached=None if attached is None else load_cell(attached),
        attached_cells=attached_cells,
    )


def read_one_soc(text: str | None) -> float | None:
    soc, *others = read_soc(text) or (None,)
    if others:
        raise InputError(f"--soc {text} names several cells, and a log is of one.\nGive one value.")
    return soc


def read_duration(option: str, text: str) -> float:
    """A positive time, in seconds."""
    return read_quantity(option, text, "s", 1e-3, 1e8)


def read_quantity(option: str, text: str, unit: str, lowest: float, highest: float) -> float:
    from controller.parsing.refusal import Refusal
    from controller.parsing.schema import Unit

    try:
        return Unit(unit, lowest, highest).parse(text)
    except Refusal as refusal:
        raise Refusal(f"{option}: {refusal.cause}", refusal.hint) from None
