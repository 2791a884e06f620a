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
_TOTALS = {
    "prediction": "Independent predictions, in simulation",
    "regulation": "Checks of regulation, which confirm no source",
    "fitted": "Fitted to the source, which confirm none either",
}


def reproduce(system: System = None, as_json: options.Json = False) -> None:
    """Compute published figures again, in simulation.

    The exit status is 1 if a result is outside its tolerance or its stated band.
    """
    from controller.parsing.refusal import Refusal, quote, suggest
    from hil_rig import reproduce as published
    from hil_rig.reproduce.rows import KINDS

    output, sources = Output(sys.stdout), published.systems()
    name = system and system.strip().lower().removesuffix(".md")
    if name is not None and name not in sources:
        raise Refusal(f"{quote(system)} is not a published system", suggest(name, sources))
    done: list[tuple[str, Row]] = []
    for source, pairs in groupby(
        published.reproduce([name] if name else list(sources)), key=lambda pair: pair[0]
    ):
        rows = [row for _, row in pairs]
        done += [(source, row) for row in rows]
        if not as_json:
            output.sentence(f"{source}: {sources[source]}")
            _print_rows(output, rows)
    counts = _count([row for _, row in done])
    kinds = {kind.name: _count([row for _, row in done if row.kind == kind.name]) for kind in KINDS}
    if as_json:
        output.json(
            {
                "rows": [{"system": source} | asdict(row) for source, row in done],
                "sources": {source: sources[source] for source, _ in done},
                **counts,
                "quoted": counts["differs"],  # its name in the first release
                "kinds": kinds,
            }
        )
    else:
        for kind, of_kind in kinds.items():
            if any(of_kind.values()):
                met, differing, missed = of_kind.values()
                output.sentence(f"{_TOTALS[kind]}: {met} met, {differing} differing, {missed} missed.")
        if counts["missed"]:
            output.sentence(f"Failed. Rows missed, with any case that raised an error: {counts['missed']}.")
    raise typer.Exit(FAILED if counts["missed"] else 0)


def _count(rows: list["Row"]) -> dict[str, int]:
    return {verdict: sum(row.verdict == verdict for row in rows) for verdict in ("met", "differs", "missed")}


def _print_rows(output: Output, rows: list["Row"]) -> None:
    from controller.cli.table import Column, lay_out

    def shown(value: float | str | None, unit: str) -> str:
        return "" if value is None else value if isinstance(value, str) else f"{value:.6g} {unit}".strip()

    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    titles = ("Kind", "Source", "Ours", "Band", "Verdict")
    columns = [
        Column("Quantity", wraps=True),
        *(Column(title, wraps=title == "Source") for title in titles),
    ]
    cells = [
        [
            output.printable(text)
            for text in (
                row.quantity,
                row.kind or "",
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
