"""`picycler identify` and `picycler replay`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import log_options, options
from controller.cli.output import Output
from controller.cli.table import print_figures
from controller.records import headings

_METHODS = (
    "`whole` fits every row. `pulse` and `pulse-uncorrected` are the published method, pulse by pulse. "
    "`swarm` fits constant resistances, and a capacity that falls with the current."
)
_SOC = "The SOC at the first row of each log, as in 100%,60%. A log starts full unless its voltage says otherwise."


def identify(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="LOG", help="Run folders or logs of one cell: OCV, pulses or a drive cycle."),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="CELL.yaml", help="Where to write the cell file.")],
    soc: Annotated[str | None, typer.Option("--soc", metavar="SOC", help=_SOC)] = None,
    cell: Annotated[
        str | None, typer.Option("--cell", metavar="CELL", help="Take the ratings and limits from this cell.")
    ] = None,
    capacity: Annotated[
        str | None,
        typer.Option(
            "--capacity", metavar="2.9Ah", help="The capacity from full to empty, if no log shows it."
        ),
    ] = None,
    method: Annotated[str, typer.Option("--method", metavar="METHOD", help=_METHODS)] = "whole",
    pairs: Annotated[
        int | None,
        typer.Option(
            "--pairs", metavar="N", help="The number of RC pairs, 1 to 3. By default the data decides."
        ),
    ] = None,
    pybamm: Annotated[
        Path | None,
        typer.Option("--pybamm", metavar="FILE.py", help="Also write PyBaMM's Thevenin parameters."),
    ] = None,
    plot: options.Plot = None,
    columns: log_options.Columns = None,
    units: log_options.Units = None,
    sign: log_options.Sign = None,
    timezone: log_options.Timezone = None,
    as_json: options.Json = False,
) -> None:
    """Fit a cell's model to logs, and write a cell file that is ready to run."""
    from controller import plots
    from controller.identification import identify as fitting
    from controller.identification import page
    from controller.identification.saving import check_target, save
    from controller.identification.thevenin import thevenin_module
    from controller.recipe.loading import load_cell

    output, socs = Output(sys.stdout), options.read_soc(soc) or ()
    capacity_Ah = None if capacity is None else options.read_quantity("--capacity", capacity, "Ah", 1e-4, 1e4)
    check_target(out, (".yaml", ".yml"), paths)
    if pybamm:
        check_target(pybamm, (".py",), paths)
    if plot:
        plots.check_writable(plot)
    rated = load_cell(cell) if cell else None
    logs = [
        log_options.open_log(path, columns, units, sign, None if as_json else output, timezone)
        for path in paths
    ]
    found = fitting.identify(
        logs, out.stem, socs=socs, cell=rated, capacity_Ah=capacity_Ah, method=method, pair_count=pairs
    )
    written = [save(out, found.text), *([save(pybamm, thevenin_module(found.cell))] if pybamm else [])]
    if plot:
        sections = [page.model_section(found.cell, found.notes), *map(page.replay_section, found.fits)]
        plots.write_page(plot, found.cell.name, sections)
        written.append(f"Wrote {plot}.")

    model = found.cell.model
    assert model
    parts = [
        (model.r0_Ohm.at(0.5), 0.0),
        *((pair.r_Ohm.at(0.5), pair.r_Ohm.at(0.5) * pair.c_F.at(0.5)) for pair in model.rc),
    ]
    if as_json:
        output.json(
            {
                "method": method,
                "capacity_Ah": model.capacity_Ah,
                "r0_Ohm": parts[0][0],
                "rc": [{"r_Ohm": r_Ohm, "time_s": time_s} for r_Ohm, time_s in parts[1:]],
                "activation_energy_J_per_mol": model.activation_energy_J_per_mol,
                "fitted_temperature_degC": model.fitted_temperature_degC,
                "thermal": dict(model.thermal),
                "logs": [
                    {"path": str(fit.log.path), **fit.figures(), "notes": fit.log.notes} for fit in found.fits
                ],
                "notes": found.notes,
                "out": str(out),
            }
        )
        return
    output.line()
    rows = [
        [
            output.printable(fit.log.path.name),
            *(f"{100 * fit.soc[row]:.1f}" for row in (0, -1)),
            f"{1e3 * fit.rmse_V:.1f}",
        ]
        for fit in found.fits
    ]
    print_figures(output, ["Log", "First SOC / %", "Last SOC / %", "RMS error / mV"], rows)
    pairs_text = "".join(f", {1e3 * r_Ohm:.3g} mΩ over {time_s:.3g} s" for r_Ohm, time_s in parts[1:])
    output.line()
    where = "At half charge and 25 °C" if model.depends_on_temperature else "At half charge"
    output.sentence(f"{model.capacity_Ah:.4g} Ah. {where}: r0 {1e3 * parts[0][0]:.3g} mΩ{pairs_text}.")
    if model.depends_on_temperature and model.fitted_temperature_degC:
        low_degC, high_degC = model.fitted_temperature_degC
        output.sentence(
            f"The resistances follow the temperature, as fitted from {low_degC:g} to {high_degC:g} °C."
        )
    for note in found.notes:
        output.sentence(f"  {note}")
    output.sentence(" ".join(written))
    output.sentence(f"Next: picycler check capacity --cell {shlex.quote(str(out))}")


def replay(
    path: log_options.LogPath,
    cell: log_options.Cell,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="FILE.csv", help="Where to write the measured and the modelled voltage."
        ),
    ] = None,
    soc: Annotated[
        str | None,
        typer.Option(
            "--soc", metavar="SOC", help="The SOC at the first row. By default it is read from the voltage."
        ),
    ] = None,
    plot: options.Plot = None,
    columns: log_options.Columns = None,
    units: log_options.Units = None,
    sign: log_options.Sign = None,
    timezone: log_options.Timezone = None,
    as_json: options.Json = False,
) -> None:
    """Drive a cell's model with a log's current, and compare the voltages."""
    from controller import plots
    from controller.identification import replay as replaying
    from controller.identification.page import replay_section
    from controller.logs.bdf import write_columns
    from controller.recipe.loading import load_cell

    output, start, model = Output(sys.stdout), options.read_one_soc(soc), load_cell(cell)
    if plot:
        plots.check_writable(plot)
    log = log_options.open_log(path, columns, units, sign, None if as_json else output, timezone)
    found = replaying.replay(log, model, start)
    if out:
        voltages = {headings.VOLTAGE: log.voltage_V, "Model Voltage / V": found.voltage_V.round(6)}
        write_columns({headings.TIME: log.time_s} | voltages, out, path)
    if plot:
        plots.write_page(plot, f"{model.name}, replayed", [replay_section(found)])
    if as_json:
        output.json(
            {**found.figures(), "notes": log.notes, "warnings": found.warnings, "out": out and str(out)}
        )
        return
    for sentence in (*found.warnings, found.describe(), *(f"Wrote {file}." for file in (out, plot) if file)):
        output.sentence(sentence)
