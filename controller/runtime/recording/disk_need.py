"""How much disk a run will take, from the records of its rehearsal."""

import json
import struct
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from controller.core.loop import ROW_FORMAT
from controller.plan import Repeat, Step
from controller.records.events import Event
from controller.runtime.recording.rows import RowFormat
from controller.runtime.recording.tally import MAX_STEPS
from controller.runtime.sink import Rows, Sink

_Steps = tuple[Step | Repeat, ...]
_SEGMENT_FIELD = 4  # of a row
_ROW_FIELDS = struct.calcsize(ROW_FORMAT) // 8
_LISTED_STEP_BYTES = 360  # in run.json
_SUMMARY_BYTES = 20_000  # run.json and the checkpoint


class DiskNeed(NamedTuple):
    rows: int
    size_bytes: int
    is_lower_bound: bool  # the rehearsal did not reach the recipe's end

    def __str__(self) -> str:
        size_MB = float(f"{self.size_bytes / 1e6:.2g}")
        size = f"{size_MB / 1000:g} GB" if size_MB >= 1000 else f"{size_MB:g} MB"
        return f"{'at least' if self.is_lower_bound else 'about'} {size} of disk, for {self.rows:,} rows"


class RecordCounter(Sink):
    """Counts each step's records, so that a loop which was cut short can be scaled to its full count."""

    def __init__(self) -> None:
        self._rows_by_id: Counter[int] = Counter()
        self._event_bytes_by_id: Counter[object] = Counter()
        self._runs_by_id: Counter[int] = Counter()
        self._last_rows: Rows | None = None

    def add_rows(self, rows: Rows) -> None:
        segments = memoryview(rows.packed).cast("d")[_SEGMENT_FIELD::_ROW_FIELDS]
        for segment, count in Counter(segments).items():
            self._rows_by_id[int(rows.step_fields[int(segment)].partition(",")[0])] += count
        self._last_rows = rows

    def add_event(self, event: Event) -> None:
        self._event_bytes_by_id[event.get("step_id")] += len(json.dumps(event)) + 1
        if event["event"] == "step_end":
            self._runs_by_id[event["step_id"]] += 1

    def need(self, full: _Steps, capped: _Steps, is_cut_off: bool) -> DiskNeed:
        """`capped` is the recipe `full` as it was rehearsed."""
        scales: dict[object, float] = dict(self._scales(full, capped, 1.0))
        rows = sum(count * scales.get(step_id, 1) for step_id, count in self._rows_by_id.items())
        size_bytes = _SUMMARY_BYTES + rows * self._row_bytes()
        size_bytes += sum(size * scales.get(step_id, 1) for step_id, size in self._event_bytes_by_id.items())
        steps = sum(count * scales.get(step_id, 1) for step_id, count in self._runs_by_id.items())
        size_bytes += min(steps, MAX_STEPS) * _LISTED_STEP_BYTES
        return DiskNeed(round(rows), round(size_bytes), is_cut_off)

    def _scales(self, full: _Steps, rehearsed: _Steps, scale: float) -> Iterator[tuple[int, float]]:
        for item, capped in zip(full, rehearsed, strict=True):
            if isinstance(item, Step):
                yield item.id, scale
                continue
            assert isinstance(capped, Repeat)
            # A loop that its own condition ended before the cap would go no further in the real run.
            has_reached_cap = self._runs_by_id[_first_step(item).id] >= (capped.count or 0)
            factor = item.count / capped.count if item.count and capped.count and has_reached_cap else 1
            yield from self._scales(item.steps, capped.steps, scale * factor)

    def _row_bytes(self) -> float:
        if not (rows := self._last_rows):
            return 0.0
        lines = RowFormat(None, [""] * len(rows.extras)).lines(rows)
        return len(lines) / lines.count("\n")


def _first_step(item: Step | Repeat) -> Step:
    return item if isinstance(item, Step) else _first_step(item.steps[0])
