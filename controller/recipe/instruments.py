"""What a bench of bought instruments cannot do. Each check passes on any other bench."""

from __future__ import annotations

from pathlib import Path

from controller.config.bench import Bench, resolution
from controller.config.cell import Cell
from controller.parsing.refusal import Refusal, printable
from controller.parsing.units import format_duration, format_quantity
from controller.plan import Condition, Signal, each_part
from controller.recipe.envelope import Loaded
from controller.recipe.profile import ProfileTrace
from controller.recipe.terms import Comparison

_ROUNDING = 1 - 1e-9
_CONVERTER = "choose a converter, such as `--bench buck`"


def with_command_sets_found(bench: Loaded[Bench], folder: Path) -> Bench:
    """Makes the path of each of the user's command sets absolute, so that a run resumes from any folder."""
    if (instruments := bench.model.instruments) is None:
        return bench.model
    for role, instrument in instruments.by_role.items():
        if not instrument.is_own_file:
            continue
        mark = bench.document.mark(("instruments", role, "model"))
        path = ((folder if mark.line else Path()) / Path(instrument.model).expanduser()).absolute()
        if not path.is_file():
            raise mark.error(
                f"there is no file {printable(str(path))}", "Give its path relative to the bench file."
            )
        instruments = instruments.model_copy(
            update={role: instrument.model_copy(update={"model": str(path)})}
        )
    return bench.model.model_copy(update={"instruments": instruments})


def instrument_warnings(bench: Bench, cell: Cell) -> tuple[str, ...]:
    if bench.has_thermometer:
        return ()
    outcome = "no alarm sounds" if bench.monitor else "nothing stops a run"
    warning = f"The bench {bench.name} has no thermometer, so {outcome} if the cell gets hot."
    if cell.limits.charge_table:
        ambient = format_quantity(bench.ambient_degC, "degC")
        warning += f" The cell's `charge_table` is read around `ambient`, so check that {ambient} is right."
    return (warning,)


def check_watchable(bench: Bench, comparison: Comparison) -> None:
    if comparison.signal in (Signal.TEMPERATURE, Signal.TEMPERATURE_RISE) and not bench.has_thermometer:
        raise Refusal(
            f"the bench {bench.name} has no thermometer",
            "Remove this condition, or add one under "
            + ("`monitor.wiring.temperature`." if bench.monitor else "`instruments.thermometer`."),
        )


def drop_warnings(bench: Bench, until: tuple[Condition, ...]) -> list[str]:
    step_V = resolution(bench.sensors.voltage)
    return [
        f"the bench {bench.name} reads the voltage in steps of {format_quantity(step_V, 'V')}, so a flicker of "
        f"the last digit may meet `{part.text}` and end this step early."
        for part in each_part(until)
        if bench.instruments and part.signal is Signal.VOLTAGE_DROP and part.threshold <= step_V
    ]


def check_duration(bench: Bench, time_s: float) -> None:
    if bench.instruments and time_s < (shortest_s := bench.instruments.shortest_step_s) * _ROUNDING:
        raise Refusal(
            f"{format_duration(time_s)} is too short for the instruments of the bench {bench.name}",
            f"Use {format_duration(shortest_s)} or more, or {_CONVERTER}.",
        )


def check_sweep(bench: Bench) -> None:
    if bench.instruments:
        raise Refusal(
            f"the instruments of the bench {bench.name} are too slow to make a sine",
            f"Measure the resistance with a `dcir` step, or {_CONVERTER}.",
        )


def check_profile(bench: Bench, trace: ProfileTrace, name: str) -> None:
    """Rows that repeat a value are one set-point, so a finely sampled trace of slow steps passes."""
    if bench.instruments is None:
        return
    shortest_s, first, last = bench.instruments.shortest_step_s, 0, len(trace.values) - 1
    for row in range(1, last + 1):
        if row < last and trace.values[row] == trace.values[first]:
            continue
        if (held_s := trace.time_s[row] - trace.time_s[first]) < shortest_s * _ROUNDING:
            raise Refusal(
                f"the value at {name}:{trace.lines[first]} lasts {format_duration(held_s)}, "
                f"which is too short for the instruments of the bench {bench.name}",
                f"Average the trace over {format_duration(shortest_s)} or more, or {_CONVERTER}.",
            )
        first = row
