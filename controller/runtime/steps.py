"""Reads the tick's account of the recipe: its events, and where it stands."""

from typing import Any

from controller.core import NS_PER_S, CData, lib
from controller.core.probe import tone_fields
from controller.core.segments import SIGNALS, Segments
from controller.parsing.units import S_PER_HOUR
from controller.plan import Condition, Signal, Step
from controller.records.status import Pass, Status
from controller.runtime.pack import Pack

_SMALLEST_STEP_A = 1e-3  # below this a change of current says nothing of resistance


def step_event(event: CData, segments: Segments, halted: str) -> dict[str, Any]:
    """`halted` is the `end_reason` of a step that the end of the run cut short."""
    if event.kind == lib.EVENT_TONE:
        stamp = {"time_s": event.time_ns / NS_PER_S, "event": "tone", "step_count": event.step_count}
        return stamp | tone_fields(event.response)
    step = segments.step(event.segment)
    record = {
        "time_s": event.time_ns / NS_PER_S,
        "event": "step_start" if event.kind == lib.EVENT_STEP_START else "step_end",
        "step_count": event.step_count,
        "step_id": step.id,
        "cycle": event.cycle,
        "type": step.type,
        "text": step.text,
        "place": step.place,
    }
    if event.kind == lib.EVENT_STEP_START:
        return record

    reason, detail = _ending(event, segments, halted)
    record |= {
        "duration_s": round(event.moved[lib.SIGNAL_TIME], 7),
        "charge_Ah": round(event.moved[lib.SIGNAL_CHARGE] / S_PER_HOUR, 12),
        "energy_Wh": round(event.moved[lib.SIGNAL_ENERGY] / S_PER_HOUR, 12),
        "end_voltage_V": round(event.end_V, 6),
        "end_current_A": round(event.end_A, 6),
        "end_reason": reason,
        "end_detail": detail,
        # A hold cannot know its current without trying.
        "skipped": event.skipped or (event.at_first_look and reason == Signal.CURRENT.value),
        "clipped": event.clipped and step.hold_V is None,
    }
    if step.measures_resistance:
        change_A = event.end_A - event.entry_A
        measured = not event.skipped and abs(change_A) > _SMALLEST_STEP_A
        record["resistance_Ohm"] = round((event.end_V - event.entry_V) / change_A, 8) if measured else None
    return record


def _ending(event: CData, segments: Segments, halted: str) -> tuple[str, str]:
    if event.condition == lib.END_HALTED:
        return halted, halted
    if event.condition == lib.END_TIMEOUT:
        return "timeout", "timeout"
    condition = segments.items[event.ended_by].until[event.condition]
    return condition.signal.value, condition.text + ("" if event.ended_by == event.segment else " (loop)")


def read_status(report: CData, segments: Segments, pack: Pack) -> Status:
    at, signal = report.position, report.signal
    step = segments.step(at.segment) if at.in_step else None
    loops = [(at.loops[depth], segments.loop(at.loops[depth].segment)) for depth in range(at.depth)]
    return Status(
        time_s=report.time_ns / NS_PER_S,
        voltage_V=report.mean[lib.INPUT_VOLTAGE],
        current_A=report.mean[lib.INPUT_CURRENT],
        temperature_degC=signal[lib.SIGNAL_TEMPERATURE],
        net_charge_Ah=signal[lib.SIGNAL_CHARGE] / S_PER_HOUR,
        cycle=at.cycle,
        step=step,
        step_count=at.step_count,
        step_time_s=signal[lib.SIGNAL_TIME] - at.entry[lib.SIGNAL_TIME],
        step_charge_Ah=(signal[lib.SIGNAL_CHARGE] - at.entry[lib.SIGNAL_CHARGE]) / S_PER_HOUR,
        step_progress=_progress(report, step) if step else None,
        passes=tuple(
            Pass(getattr(frame, "pass"), loop.count, tuple(condition.text for condition in loop.until))
            for frame, loop in loops
        ),
        regulating_voltage=report.regulating_voltage,
        cell_V=pack.cell_V,
        soc=tuple(pack.tracker.soc) if pack.tracker else (),
        bleeding=tuple(pack.balancer.bleeding) if pack.balancer else (),
        bled_Wh=tuple(one / S_PER_HOUR for one in pack.balancer.bled_J) if pack.balancer else (),
        switchings=tuple(pack.balancer.switchings) if pack.balancer else (),
        time_left_s=pack.standby.time_left_s if pack.standby else None,
        charger=pack.standby.stage if pack.standby else None,
        reconnect_V=pack.standby.reconnect_V if pack.standby else None,
        paused=report.state == lib.LOOP_PAUSED,
        tones_done=at.tone,
    )


def _progress(report: CData, step: Step) -> float | None:
    shares = [share for condition in step.until if (share := _share(report, step, condition)) is not None]
    return min(max(*shares, 0.0), 1.0) if shares else None


def _share(report: CData, step: Step, condition: Condition) -> float | None:
    """How much of the way from the step's entry to the condition is done."""
    index, scale = SIGNALS[condition.signal]
    now, at = report.signal[index], report.position
    if index < lib.COUNTED_SIGNALS:
        start, now = 0.0, abs(now - at.entry[index])
    elif condition.signal is Signal.VOLTAGE:
        start = at.entry_V
    elif condition.signal is Signal.CURRENT and report.regulating_voltage:
        start = max(step.max_A, -step.min_A)
    else:
        return None
    way = condition.threshold * scale - start
    return (now - start) / way if way else None
