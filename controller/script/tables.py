"""A run as pandas tables. Nothing else needs pandas."""

from __future__ import annotations

from dataclasses import asdict, fields
from functools import cached_property
from typing import TYPE_CHECKING

from controller.analysis import Cycle, cycles, with_run_steps
from controller.errors import InputError
from controller.logs import read_log
from controller.records.events import StepResult
from controller.records.reader import RunRecord
from controller.runtime.recording.tally import StepList

if TYPE_CHECKING:
    from pandas import DataFrame


class Tables:
    """Each table is read when it is first used."""

    def __init__(self, record: RunRecord) -> None:
        try:
            from pandas import DataFrame
        except ImportError:
            raise InputError(
                "Tables need an extra. Install it with: pip install 'picycler[formats]'"
            ) from None
        self._record, self._table = record, DataFrame

    @cached_property
    def rows(self) -> DataFrame:
        """The data file, under its own headings."""
        return self._table(self._record.data)

    @cached_property
    def steps(self) -> DataFrame:
        """The fields of a step in run.json. They come from the events, which list every step of a long run."""
        steps = StepList(most=None)
        for event in self._record.events:
            steps.add_event(event)
        return self._table(list(steps), columns=list(StepResult.__annotations__)).astype(
            dict.fromkeys(("resistance_Ohm", "soc", "soc_std"), float)
        )

    @cached_property
    def cycles(self) -> DataFrame:
        """The `cycles` of `analyse`. A figure that a cycle does not have is NaN."""
        has_rows = len(next(iter(self._record.data.values()), ())) > 1
        found = cycles(with_run_steps(read_log(self._record.folder), self._record)) if has_rows else []
        kinds: dict[object, type] = {int: int, str | None: object}
        types = {field.name: kinds.get(field.type, float) for field in fields(Cycle)}
        return self._table([asdict(cycle) for cycle in found], columns=list(types)).astype(types)
