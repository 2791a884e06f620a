"""`picycler reproduce`."""

import sys
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.errors import FAILED

if TYPE_CHECKING:
    from hil_rig.reproduce.rows import Row

System = Annotated[
    str | None, typer.Argument(metavar="[SYSTEM]", help="One published system; by default all.")
]


def reproduce(system: System = None, as_json: options.Json = False) -> None:
    """Compute published figures again, in simulation.

    The exit status is 1 if one is missed.
    """
    from controller.parsing.refusal import Refusal, quote, suggest
    from hil_rig import reproduce as published

    output, sources = Output(sys.stdout), published.systems()
    name = system and system.strip().lower().removesuffix(".md")
    if name is not None and name not in sources:
        raise Refusal(f"{quote(system)} is not a published system", suggest(name, sources))
    done = []
    for source, pairs in groupby(
        published.reproduce([name] if name else list(sources)), key=lambda pair: pair[0]
    ):
        rows = [row for _, row in pairs]
        done += [{"system": source} | asdict(row) for row in rows]
        if not as_json:
            output.sentence(f"{source}: {sources[source]}")
            _print_rows(output, rows)
    counts = {
        verdict: sum(row["verdict"] == verdict for row in done) for verdict in ("met", "missed", "quoted")
    }
    if as_json:
        output.json(
            {"rows": done, "sources": {row["system"]: sources[row["system"]] for row in done}, **counts}
        )
    else:
        output.line(f"Simulated: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}.")
    raise typer.Exit(FAILED if counts["missed"] else 0)


def _print_rows(output: Output, rows: list["Row"]) -> None:
    from controller.cli.table import Column, lay_out

    def shown(value: float | str | None, unit: str) -> str:
        return "" if value is None else value if isinstance(value, str) else f"{value:.6g} {unit}".strip()

    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    titles = ("Published", "Ours", "Tolerance", "Verdict")
    columns = [
        Column("Quantity", wraps=True),
        *(Column(title, wraps=title == "Published") for title in titles),
    ]
    cells = [
        [
            output.printable(text)
            for text in (
                row.quantity,
                shown(row.published, row.unit),
                shown(row.ours, row.unit),
                row.tolerance,
                row.verdict + (f" [{notes.index(row.note) + 1}]" if row.note else ""),
            )
        ]
        for row in rows
    ]
    output.line()
    for line in lay_out(columns, cells, output.columns):
        output.line(line)
    for number, note in enumerate(notes, start=1):
        output.sentence(f"[{number}] {note}")
    output.line()
