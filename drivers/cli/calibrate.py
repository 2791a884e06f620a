"""`picycler calibrate`."""

import sys
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.errors import InputError
from drivers.cli import unwind_on_signals

if TYPE_CHECKING:
    from controller.config.bench import Bench
    from controller.config.setup import Setup
    from controller.plan import Step
    from drivers.calibration.lines import Point
    from drivers.calibration.points import Reader

_CURRENT_SHARES = (0.1, 0.35, 0.6)  # of the largest current, in each direction that the cell allows
_INSTRUCTION = "Type the meter's reading at each point, with its unit. An empty line finishes."
_UNCALIBRATED = "hardware.calibration=none"


class SignalName(StrEnum):
    current = "current"
    voltage = "voltage"
    terminal = "terminal"
    bus = "bus"


def calibrate(
    signal: Annotated[
        SignalName,
        typer.Argument(metavar="SIGNAL", help="The signal to calibrate: current, voltage, terminal or bus."),
    ],
    bench: options.Bench = options.DEFAULT_BENCH,
    cell: Annotated[
        str | None, typer.Option("--cell", metavar="CELL", help="Drive currents through this load or cell.")
    ] = None,
    overrides: options.Overrides = None,
    confirm_cells: options.ConfirmCells = None,
) -> None:
    """Calibrate a signal against a meter, at several points.

    Without --cell every output stays off, and you apply each voltage yourself.
    """
    from controller.core.ports import Options
    from controller.recipe.loading import load_bench
    from controller.runtime.cell_count import check_cell_on_hardware
    from drivers.calibration import lines as calibration
    from drivers.calibration import points
    from drivers.calibration.provisional import provisional_overrides
    from drivers.port import wiring_of

    output, loaded = Output(sys.stdout), load_bench(bench, overrides or ())
    uncalibrated = [*(overrides or ()), _UNCALIBRATED]
    if loaded.instruments:
        raise InputError(
            f"The instruments of `{loaded.name}` keep their own calibration.\n"
            "Compare them with a meter, and adjust them as their manuals say."
        )
    if wiring_of(loaded).calibration == "none":
        raise InputError("This bench would not use the result.\nSet `hardware.calibration` to `auto`.")
    if signal == "current" and not cell:
        raise InputError(
            "The bench must drive a current to calibrate it.\nName what is attached with --cell."
        )
    path = calibration.calibration_path(loaded)
    lines = calibration.read_lines(path)  # a damaged file is refused before the work, not after

    unwind_on_signals()
    taken: list[Point] = []
    if cell:
        first = next(_setups(bench, cell, uncalibrated))
        check_cell_on_hardware(first, Options(), confirm_cells)
        for warning in first.warnings:
            output.sentence(f"Warning: {warning}")
        with provisional_overrides(first, lines, signal.value) as (provisional, added):
            output.sentence(_INSTRUCTION)
            for setup in _setups(bench, cell, [*(overrides or ()), *provisional]):
                with points.driven(setup, added) as read:
                    output.line(f"Now: {_last_step(setup).text}.")
                    if not _take_point(output, loaded, signal, read, taken):
                        break
    else:
        output.sentence(_INSTRUCTION)
        output.sentence("Apply a steady voltage for each, spread over the range that you use.")
        with points.applied(load_bench(bench, uncalibrated)) as read:
            while _take_point(output, loaded, signal, read, taken):
                pass

    lines[signal.value] = line = calibration.fit(loaded, signal.value, taken)
    calibration.save(path, loaded.name, lines)
    output.line(f"Gain {line.gain:.5f}, offset {line.offset:+.5f} {calibration.unit_of(signal.value)}.")
    output.line(f"Saved in {path}")


def _setups(bench: str, cell: str, overrides: Sequence[str]) -> Iterator["Setup"]:
    from controller.recipe.loading import load

    def one_step(action: str, current: str) -> "Setup":
        recipe = {"name": "calibration", "steps": [{action: current, "for": "3 min"}]}
        return load(recipe, bench=bench, cell=cell, overrides=overrides, hardware=True)

    charge = one_step("charge", "1000 A or less")
    discharges = charge.bench.regulates_discharge and charge.cell.load != "resistor"
    for action in ("charge", "discharge") if discharges else ("charge",):
        largest_A = abs(_last_step(one_step(action, "1000 A or less")).setpoint)
        least_A = charge.bench.stage.min_current_A if action == "charge" else 0.0
        for share in _CURRENT_SHARES:
            yield one_step(action, f"{least_A + (largest_A - least_A) * share:.3g} A")


def _last_step(setup: "Setup") -> "Step":
    from controller.plan import Step

    step = setup.plan.steps[-1]
    assert isinstance(step, Step)
    return step


def _take_point(
    output: Output, bench: "Bench", signal: SignalName, read: "Reader", taken: list["Point"]
) -> bool:
    """Ask until a point is plausible, and add it to `taken`. Return False if the user finishes instead."""
    from controller.parsing.units import parse_quantity
    from drivers.calibration.lines import check_point, unit_of

    unit = unit_of(signal.value)
    while True:
        output.write(f"Point {len(taken) + 1}, {signal.value} by the meter: ")
        if not (answer := sys.stdin.readline().strip()):
            output.line()
            return False
        try:
            meter = parse_quantity(answer, unit)
            point = read(signal.value), meter
            check_point(bench, signal.value, point)
        except InputError as error:
            output.sentence(f"Not taken. {error}")
            continue
        output.line(f"The bench reads {point[0]:.5f} {unit}.")
        taken.append(point)
        return True
