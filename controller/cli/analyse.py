"""`picycler analyse`."""

import sys
from dataclasses import asdict
from typing import Annotated

import typer

from controller.cli import log_options, options
from controller.cli.output import Output
from controller.cli.table import print_figures

_MOST_CYCLES, _MOST_EDGES, _MOST_CURVES = 40, 12, 4


def analyse(
    paths: log_options.LogPaths,
    plot: options.Plot = None,
    capacity: Annotated[
        str | None,
        typer.Option(
            "--capacity",
            metavar="2.9Ah",
            help="The capacity of 100 % health; by default the first full discharge.",
        ),
    ] = None,
    anode: log_options.Anode = False,
    columns: log_options.Columns = None,
    units: log_options.Units = None,
    sign: log_options.Sign = None,
    timezone: log_options.Timezone = None,
    as_json: options.Json = False,
) -> None:
    """Show each cycle's capacity and health, DC resistance and dQ/dV."""
    from controller import analysis, plots
    from controller.analysis import sheet
    from controller.logs.bdf import check_is_not_the_log

    output, rated_Ah = Output(sys.stdout), None if capacity is None else analysis.read_capacity_Ah(capacity)
    if plot:
        plots.check_writable(plot)
        check_is_not_the_log(plot, *paths)
    log = log_options.open_log(paths, columns, units, sign, None if as_json else output, timezone)
    found = analysis.analyse(log, rated_Ah, anode=anode)
    cycles, edges, curves = found.cycles, found.resistances, found.dq_dv
    if plot:
        top = plots.Section("", [sheet.overview(log), *found.notes])
        plots.write_page(plot, f"Analysis of {log.path.resolve().name}", [top, *sheet.sections(found)])
    if as_json:
        output.json(
            {
                **vars(found),
                "cycles": [asdict(cycle) for cycle in cycles],
                "outside_cycles": [asdict(cycle) for cycle in found.outside_cycles],
                "reference_tests": [asdict(test) for test in found.reference_tests],
                "resistances": [asdict(edge) for edge in edges],
                "dq_dv": [
                    vars(curve)
                    | {key: getattr(curve, key).tolist() for key in ("voltage_V", "dq_dv_Ah_per_V")}
                    for curve in curves
                ],
            }
        )
        return

    def show(title: str, table: plots.Table, count: int) -> None:
        some = f" ({len(table.rows)} of {count:,}; --json has all)" if len(table.rows) < count else ""
        output.sentence(f"\n{title}{some}")
        print_figures(output, table.titles, table.rows)

    for note in found.notes[len(log.notes) :]:
        output.sentence(f"  {note}")
    title = "Cycles, inferred from the current" if found.cycles_inferred else "Cycles"
    show(title, sheet.cycle_table(sheet.spread(cycles, _MOST_CYCLES)), len(cycles))
    for remark in sheet.cycle_remarks(cycles, anode=anode):
        output.sentence(remark)
    if others := found.outside_cycles:
        table = sheet.cycle_table(sheet.spread(others, _MOST_CYCLES), "After cycle")
        show("Steps outside the cycles", table, len(others))
    if tests := found.reference_tests:
        show("Reference tests", sheet.reference_table(sheet.spread(tests, _MOST_CYCLES)), len(tests))
    if edges:
        show("DC resistance", sheet.edge_table(sheet.spread(edges, _MOST_EDGES)), len(edges))
    else:
        output.sentence("\nNo DC resistance: the log has no step between two steady currents.")
    if curves:
        # Each direction is sampled alone, or else every second curve could be all charges.
        halves = [[curve for curve in curves if curve.direction == way] for way in ("charge", "discharge")]
        shown = [curve for half in halves if half for curve in sheet.spread(half, _MOST_CURVES // 2)]
        rows = [
            [
                str(curve.cycle),
                curve.direction,
                f"{curve.voltage_V[at]:.3f}",
                f"{curve.dq_dv_Ah_per_V[at]:.4g}",
            ]
            for curve in sorted(shown, key=lambda curve: curve.cycle)
            for at in [curve.dq_dv_Ah_per_V.argmax()]
        ]
        show("Highest peak of dQ/dV", plots.Table(["Cycle", "Direction", "At V", "Ah/V"], rows), len(curves))
    else:
        output.sentence("\nNo dQ/dV: the log has no long, unbroken charge or discharge.")
    if plot:
        output.sentence(f"\nWrote {plot}.")
