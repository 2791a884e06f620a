"""Turns the tick's events into lines of events.jsonl."""

from controller.core.tick_events import StepEntered, StepLeft, ToneFitted
from controller.parsing.units import S_PER_HOUR
from controller.plan import Signal
from controller.records.events import StepEnd, StepStart, ToneResult

_SMALLEST_STEP_A = 1e-3  # a smaller change of current says nothing of the resistance


def step_start(event: StepEntered) -> StepStart:
    step = event.step
    return StepStart(
        time_s=event.time_s, event="step_start", step_count=event.step_count, step_id=step.id, cycle=event.cycle,
        type=step.type, text=step.text, place=step.place,
    )  # fmt: skip


def step_end(event: StepLeft, halt_reason: str) -> StepEnd:
    """`halt_reason` is the `end_reason` of a step that the end of the run cut short."""
    reason = detail = "timeout" if event.timed_out else halt_reason
    if event.condition:
        reason = event.condition.signal.value
        detail = f"{event.condition.text} (loop)" if event.is_loop_condition else event.condition.text
    record: StepEnd = {
        "time_s": event.time_s,
        "event": "step_end",
        "step_count": event.step_count,
        "step_id": event.step.id,
        "cycle": event.cycle,
        "type": event.step.type,
        "text": event.step.text,
        "place": event.step.place,
        "duration_s": round(event.moved.time_s, 7),
        "charge_Ah": round(event.moved.charge_As / S_PER_HOUR, 12),
        "energy_Wh": round(event.moved.energy_J / S_PER_HOUR, 12),
        "end_voltage_V": round(event.end_V, 6),
        "end_current_A": round(event.end_A, 6),
        "end_reason": reason,
        "end_detail": detail,
        # A hold has to run for a moment to find that its current is already below the end condition.
        "skipped": event.skipped or (event.at_first_check and reason == Signal.CURRENT.value),
        "clipped": event.clipped and event.step.hold_V is None,
    }
    if event.step.measures_resistance:
        change_A = event.end_A - event.entry_A
        is_measured = not event.skipped and abs(change_A) > _SMALLEST_STEP_A
        record["resistance_Ohm"] = round((event.end_V - event.entry_V) / change_A, 8) if is_measured else None
    return record


def tone_result(tone: ToneFitted) -> ToneResult:
    def pair(phasor: complex) -> list[float]:
        return [phasor.real, phasor.imag]

    return {
        "time_s": tone.time_s,
        "event": "tone",
        "step_count": tone.step_count,
        "frequency_Hz": tone.frequency_Hz,
        "disturbed": tone.disturbed,
        "before": pair(tone.before),
        "after": pair(tone.after),
        "reference_A": pair(tone.reference_A),
        "current_A": pair(tone.current_A),
        "voltage_V": pair(tone.voltage_V),
    }
