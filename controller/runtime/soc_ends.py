"""What `soc` end conditions read. They wait while the SOC is not known, and the user is told so."""

import math
from collections.abc import Sequence

from controller.common.known_soc import is_soc_known, largest_std
from controller.config.setup import Setup
from controller.core import report as tick
from controller.core.report import Report
from controller.core.segments import Segments
from controller.core.tick_events import StepLeft
from controller.plan import Condition, Repeat, Signal, Step, each_part, walk
from controller.records.events import SOC_NOT_KNOWN, Notice, StepEnd, notice
from controller.records.wording import HOW_TO_KNOW_SOC, why_not_known
from controller.runtime.tracker import Tracker

# A filter needs some readings before it knows any cell's SOC, which is not worth a warning.
_WARN_AFTER_S = 60.0
# A hold that has tapered this far, for this long, moves too little charge for the SOC ever to become known.
_TAPERED_C, _TAPERED_FOR_S = 0.02, 60.0
_AT_BOUND_V = 0.005  # for each cell


class SocEnds:
    """`highest` and `lowest` are of the cells whose SOC is known, and NaN if there is none.

    Where waiting can no longer help, the voltage decides: they are set to the threshold of the condition that
    waits, until that has ended its step or its loop.
    """

    def __init__(self, setup: Setup, tracker: Tracker, segments: Segments) -> None:
        self._tracker, cell, count = tracker, setup.cell, setup.bench.cells
        self._tapered_A = _TAPERED_C * cell.capacity_Ah
        self._full_V = count * (cell.charge_voltage_V - _AT_BOUND_V)
        self._empty_V = count * (cell.cutoff_voltage_V + _AT_BOUND_V)
        self.highest = self.lowest = math.nan
        self._known_s: float | None = None  # when the SOC was last known, or else first estimated
        self._flowing_s: float | None = None  # when the step was last seen not to be a tapered hold
        self._given_up: list[Condition] = []  # the voltage stands in for these
        self._warned: set[str] = set()
        self.follow_block(segments)

    def follow_block(self, segments: Segments) -> None:
        self._segments = segments
        # For each step, by its identity: the conditions on SOC that it and the loops around it have.
        self._watched: dict[int, list[tuple[Step | Repeat, Condition]]] = {}
        for owner in {id(item): item for item in segments.items}.values():
            for part in each_part(owner.until):
                for item in walk((owner,)) if part.signal is Signal.SOC else ():
                    self._watched.setdefault(id(item), []).append((owner, part))

    def follow(self, report: Report) -> Sequence[Notice]:
        """After each update of an estimate."""
        time_s = report.time_s
        if all(map(is_soc_known, self._tracker.soc_std)):
            self.highest, self.lowest = max(self._tracker.soc), min(self._tracker.soc)
            self._known_s, self._flowing_s, self._given_up = time_s, None, []
            return ()
        is_in_step = report.state == tick.RUNNING and report.is_in_step
        step = self._segments.step(report.segment) if is_in_step else None
        self._follow_hold(step, report)
        self._set_signals()
        if self._known_s is None:
            self._known_s = time_s
        return self._warnings(step, time_s) if time_s - self._known_s >= _WARN_AFTER_S else ()

    def follow_step_end(self, event: StepLeft, record: StepEnd) -> Sequence[Notice]:
        """Adds the SOC to the step's record, and corrects its reason if the voltage stood in for the SOC."""
        tracker, step = self._tracker, event.step
        record["soc"] = round(sum(tracker.soc) / len(tracker.soc), 5)
        if (soc_std := largest_std(tracker.soc_std)) is not None:
            record["soc_std"] = round(soc_std, 5)
        self._flowing_s = None
        if is_soc_known(soc_std) or not (end := event.condition):
            return ()
        met = [part for part in each_part([end]) if part.signal is Signal.SOC]
        if not all(map(self._is_met_by_a_known_cell, met)):
            record["end_reason"] = Signal.VOLTAGE.value
            record["end_detail"] = f"voltage bound, in place of {record['end_detail']}"
        # A loop would go round for ever at the cell's end voltage.
        watched, side = self._watched.get(id(step), ()), self._side_reached(step, end)
        self._given_up = [
            part
            for owner, part in watched
            if owner is not step and part not in met and (part in self._given_up or _side(part) == side)
        ]
        self._set_signals()
        is_at_bound = watched and record["end_reason"] == Signal.VOLTAGE.value
        return self._warnings(step, event.time_s) if is_at_bound else ()

    def _known_socs(self) -> list[float]:
        tracker = self._tracker
        return [
            soc for soc, soc_std in zip(tracker.soc, tracker.soc_std, strict=True) if is_soc_known(soc_std)
        ]

    def _is_met_by_a_known_cell(self, condition: Condition) -> bool:
        return any(_side(condition) * (soc - condition.threshold) >= 0 for soc in self._known_socs())

    def _set_signals(self) -> None:
        known = self._known_socs()
        self.highest = max(known + [end.threshold for end in self._given_up if end.above], default=math.nan)
        self.lowest = min(
            known + [end.threshold for end in self._given_up if not end.above], default=math.nan
        )

    def _follow_hold(self, step: Step | None, report: Report) -> None:
        has_tapered = report.is_regulating_voltage and abs(report.current_A) < self._tapered_A
        if self._flowing_s is None or not (step and step.hold_V is not None and has_tapered):
            self._flowing_s = report.time_s
        elif report.time_s - self._flowing_s >= _TAPERED_FOR_S:
            # A step with ends of its own is left to them, since its loop's next step may go further.
            watched = self._watched.get(id(step), ())
            self._given_up = [part for owner, part in watched if owner is step or not step.until]

    def _side_reached(self, step: Step, end: Condition) -> int:
        """+1 if the step has ended at the cell's charge voltage, -1 at its cutoff, and else 0."""
        signal = end.main_part.signal
        if signal is Signal.VOLTAGE:
            voltage_V = end.main_part.threshold
        elif signal is Signal.CURRENT and step.hold_V is not None:
            voltage_V = step.hold_V
        else:
            return 0
        side = (voltage_V >= self._full_V) - (voltage_V <= self._empty_V)
        return side if side == step.direction else 0

    def _warnings(self, step: Step | None, time_s: float) -> list[Notice]:
        """Once for the run, and once for each place in the recipe that has to wait."""
        messages = []
        for owner, part in self._watched.get(id(step), ()):
            if owner.place not in self._warned:
                messages.append(
                    f"`{part.text}` at {owner.place} waits, because {why_not_known(self._tracker.soc_std)}. "
                    f"So it may go as far as its voltage bound. {HOW_TO_KNOW_SOC}"
                )
                self._warned.add(owner.place)
        if not self._warned:
            messages.append(f"For now {why_not_known(self._tracker.soc_std)}. {HOW_TO_KNOW_SOC}")
            self._warned.add("the run")
        return [notice(time_s, "warning", message, SOC_NOT_KNOWN) for message in messages]


def _side(condition: Condition) -> int:
    return +1 if condition.above else -1
