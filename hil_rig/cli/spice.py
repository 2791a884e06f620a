"""`picycler spice`."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.errors import FAILED, InputError, PicyclerError

if TYPE_CHECKING:
    from hil_rig.spice.runs import Check, Subject
    from hil_rig.spice.study import Result

_REFERENCE_BENCHES = ("buck", "pack")

Scenarios = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[SCENARIO]...", help="Scenario names or their prefixes, such as `plant`; by default all."
    ),
]
Bench = Annotated[
    str | None,
    typer.Option("--bench", metavar="BENCH", help="A preset or a YAML file; by default `buck` and `pack`."),
]
Netlist = Annotated[
    Path | None,
    typer.Option(
        "--netlist", metavar="FILE.cir", help="Also write the first bench's circuit, for ngspice alone."
    ),
]


def spice(
    scenarios: Scenarios = None,
    bench: Bench = None,
    cell: options.Cell = None,
    overrides: options.Overrides = None,
    netlist: Netlist = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Check a bench's circuit in ngspice, with the real control loop.

    The exit status is 1 if a figure misses its bound.
    """
    from controller.plots import Section, check_writable, write_page
    from controller.recipe.loading import load_bench_and_cell
    from hil_rig.spice import library
    from hil_rig.spice.circuit import check_is_covered
    from hil_rig.spice.runs import Subject
    from hil_rig.spice.study import CASES, study

    names = _chosen(scenarios or [""], CASES)
    subjects = [Subject(name, cell, overrides or ()) for name in ([bench] if bench else _REFERENCE_BENCHES)]
    for subject in subjects:
        check_is_covered(*load_bench_and_cell(subject.bench, cell, overrides or ()))
        subject.load()
    if plot:
        check_writable(plot)
    if netlist:
        _write_netlist(netlist, subjects[0])
    if library.find_library() is None:
        raise PicyclerError(library.MISSING)

    output, results = Output(sys.stdout), []
    for result in study(subjects, names):
        results.append(result)
        if not as_json:
            _print(output, result)
    rows = [
        {"bench": result.bench, "scenario": result.scenario, **asdict(check), "verdict": _verdict(check)}
        for result in results
        for check in result.checks
    ]
    met, missed = (sum(row["verdict"] == verdict for row in rows) for verdict in ("met", "missed"))
    if as_json:
        output.json({"rows": rows, "met": met, "missed": missed})
    else:
        output.line(f"Simulated in ngspice: {met} met, {missed} missed.")
    if plot:
        sections = [Section(f"{result.bench}: {result.scenario}", [result.figure]) for result in results]
        write_page(plot, "Simulated in ngspice", sections)
    raise typer.Exit(FAILED if missed else 0)


def _chosen(beginnings: Sequence[str], names: Iterable[str]) -> list[str]:
    from controller.parsing.refusal import Refusal, quote, suggest

    for beginning in beginnings:
        if not any(name.startswith(beginning) for name in names):
            raise Refusal(f"{quote(beginning)} is not a scenario", suggest(beginning, list(names)))
    return [name for name in names if name.startswith(tuple(beginnings))]


def _write_netlist(path: Path, subject: "Subject") -> None:
    from hil_rig.spice.circuit import standalone_netlist

    if path.suffix.lower() != ".cir":
        raise InputError(f"Cannot write {path}: it is not named as a netlist.\nEnd its name in .cir.")
    circuit = subject.circuit()
    duty = circuit.bench.control.duty or circuit.rest_V / circuit.bench.stage.bus_V
    try:
        path.write_text(standalone_netlist(circuit, duty), encoding="utf-8")
    except OSError as error:
        raise PicyclerError(f"Cannot write {path}: {error.strerror}.") from None


def _verdict(check: "Check") -> str:
    return "measured" if check.low is None and check.high is None else "met" if check.is_met else "missed"


def _bound(check: "Check") -> str:
    low, high = check.low, check.high
    if low is None:
        return "" if high is None else f"at most {high:.4g}"
    return (
        f"at least {low:.4g}" if high is None else f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
    )


def _print(output: Output, result: "Result") -> None:
    from controller.cli.table import Column, Row, lay_out

    title = output.printable(f"{result.bench}: {result.scenario}")
    columns = [Column(title, wraps=True), Column("Measured", right=True), Column("Bound"), Column("Verdict")]
    rows: list[Row] = []
    for check in result.checks:
        rows.append(
            [check.quantity, f"{check.value:.4g} {check.unit}".strip(), _bound(check), _verdict(check)]
        )
        if check.note:
            rows.append(check.note)
    for line in lay_out(columns, rows, output.columns):
        output.line(line)
    output.line()
