"""The table of the steps that a run executed."""

from collections.abc import Sequence

from controller.cli.table import Column, Row, lay_out
from controller.records.events import StepResult
from controller.records.wording import counted, ended_by, milliohms, step_figures

_WHOLE_UP_TO = 60
_AT_EACH_END = 12
_MOST_RESISTANCES = 60

_COLUMNS = (
    Column("#", right=True),
    Column("Step", wraps=True),
    Column("Time", right=True),
    Column("Ah", right=True, expendable=1),
    Column("Wh", right=True, expendable=4),
    Column("End V", right=True, expendable=2),
    Column("Ended by", wraps=True, expendable=3),
)
_RESISTANCE = Column("DC mOhm", right=True)


def step_table(steps: Sequence[StepResult], step_count: int, width: int | None) -> list[str]:
    """The table's lines. `steps` may be only the first of the `step_count` that were executed."""
    shown = _worth_showing(steps, step_count)
    with_resistance = any(_has_resistance(step) for step in shown)
    rows: list[Row] = []
    previous = 0
    for step in shown:
        rows += _gap(step["step_count"] - previous - 1)
        rows.append(_row(step, with_resistance))
        previous = step["step_count"]
    rows += _gap(step_count - previous)
    if any(step["clipped"] for step in shown):
        rows.append("* Clipped: the current was reduced to keep the voltage inside the limits.")
    return lay_out((*_COLUMNS, _RESISTANCE) if with_resistance else _COLUMNS, rows, width)


def _worth_showing(steps: Sequence[StepResult], step_count: int) -> Sequence[StepResult]:
    """All steps of a short run. Of a long run, the first, the last, and resistance measurements in between."""
    if step_count <= _WHOLE_UP_TO:
        return steps
    measured = [step for step in steps if _has_resistance(step)]
    stride = len(measured) // (_MOST_RESISTANCES + 1) + 1
    numbers = {step["step_count"] for step in measured[::stride]}
    return [
        step
        for step in steps
        if step["step_count"] in numbers or not _AT_EACH_END < step["step_count"] <= step_count - _AT_EACH_END
    ]


def _has_resistance(step: StepResult) -> bool:
    return step.get("resistance_Ohm") is not None


def _gap(count: int) -> list[Row]:
    return [f"... {counted(count, 'step')} left out"] if count > 0 else []


def _row(step: StepResult, with_resistance: bool) -> list[str]:
    row = [
        str(step["step_count"]),
        step["text"] + (" *" if step["clipped"] else ""),
        *step_figures(step),
        ended_by(step),
    ]
    if with_resistance:
        resistance_Ohm = step.get("resistance_Ohm")
        row.append("" if resistance_Ohm is None else milliohms(resistance_Ohm))
    return row
