"""Where the records of a run go."""

from typing import NamedTuple

from controller.core.loop import Trace
from controller.records.events import Event


class Rows(NamedTuple):
    packed: bytes  # as core.loop.ROW_FORMAT
    step_fields: tuple[str, ...]  # the `row_fields` of the segments that these rows count in
    extras: tuple[float, ...] = ()  # the supervisor's own columns
    # After a stretched period, the extras are those at `time_s`, and moved at these rates before it.
    extras_per_s: tuple[float, ...] = ()
    time_s: float = 0.0
    soc_std: float | None = None  # at `time_s`; of a pack, the largest


class Sink:
    """This one discards everything. A subclass keeps what it needs."""

    def add_rows(self, rows: Rows) -> None:
        """Rows of the data file, in the order of time."""

    def add_event(self, event: Event) -> None:
        """A line of events.jsonl."""

    def add_black_box(self, traces: list[Trace]) -> None:
        """Every tick around a trip."""
