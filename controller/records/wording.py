"""Phrases and number formats that the terminal and the pages share."""

import math
from collections.abc import Mapping, Sequence

from controller.blocks import Variable
from controller.common.known_soc import MAX_KNOWN_SOC_STD, is_soc_known, largest_std
from controller.parsing.units import format_duration, format_quantity
from controller.plan import Step
from controller.records.events import Event, ImpedancePoint, StepEnd, StepResult, StepStart
from controller.records.status import Pass, Status
from controller.records.summary import Results

HOW_TO_KNOW_SOC = (
    "A flat voltage curve shows the SOC only near full or empty. "
    "If you know the start, give `estimator.initial_soc` and `estimator.initial_soc_std`."
)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def signed(value: float, decimals: int) -> str:
    """The value with its sign, except that noise around zero does not flicker between +0 and -0."""
    return f"{value:+.{decimals}f}" if round(value, decimals) else f"{0:.{decimals}f}"


def clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def temperature(degC: float) -> str:
    return "no thermometer" if math.isnan(degC) else f"{degC:.1f} °C"


def readings(status: Status) -> list[str]:
    return [
        f"{status.voltage_V:.4f} V",
        f"{signed(status.current_A, 3)} A",
        f"{signed(status.net_charge_Ah, 4)} Ah",
        temperature(status.temperature_degC),
    ]


def why_not_known(soc_std: Sequence[float | None]) -> str:
    points = 100 * (largest_std(soc_std) or 0.0)
    return (
        f"the SOC is not known: its standard deviation is {points:.1f} points, "
        f"and {100 * MAX_KNOWN_SOC_STD:g} is the most that counts as known"
    )


def unknown_soc(soc: Sequence[float], soc_std: Sequence[float | None]) -> str:
    """Empty if the SOC is known. Of a pack it gives the mean SOC, and the largest standard deviation."""
    largest = largest_std(soc_std)
    if largest is None or is_soc_known(largest):
        return ""
    return f"not known ({100 * sum(soc) / len(soc):.0f} ± {100 * largest:.0f} %)"


def soc_of_each_cell(soc: Sequence[float], soc_std: Sequence[float | None], unit: str = "") -> list[str]:
    """For a table. A question mark follows an SOC that is not known."""
    soc_std = soc_std if len(soc_std) == len(soc) else [None] * len(soc)
    return [
        f"{100 * cell_soc:.1f}{unit}" if is_soc_known(cell_std) else f"{100 * cell_soc:.0f}{unit}?"
        for cell_soc, cell_std in zip(soc, soc_std, strict=True)
    ]


def estimated_soc(soc: Sequence[float], soc_std: Sequence[float | None] = ()) -> str:
    if unknown := unknown_soc(soc, soc_std):
        return unknown
    spread = f", spread {100 * (max(soc) - min(soc)):.1f} %" if len(soc) > 1 else ""
    return f"{100 * sum(soc) / len(soc):.1f} %{spread} (estimated)"


def on_standby(status: Status) -> dict[str, str]:
    """What a standby battery's monitor shows, by heading."""
    shown = {}
    if status.time_left_s is not None:
        hours, minutes = divmod(int(status.time_left_s // 60), 60)
        shown["Time left"] = f"{hours} h {minutes:02} min"
    if status.charger not in (None, "idle", "discharging"):
        shown["Charger"] = str(status.charger)
    if status.reconnect_V is not None:
        shown["Load"] = f"disconnected until charged above {status.reconnect_V:.1f} V"
    return shown


def ends_on(step: Step) -> str:
    return " or ".join(condition.text for condition in step.until) or "its loop to end"


def waiting_for(step: Step) -> str:
    return f"{ends_on(step)} (time-out {format_duration(step.timeout_s)})"


def loop_pass(loop: Pass) -> str:
    text = f"pass {loop.number:,}" if loop.count is None else f"pass {loop.number:,} of {loop.count:,}"
    return f"{text}, until {' or '.join(loop.until)}" if loop.until else text


def sine_now(status: Status) -> str | None:
    tones = status.step.sweep.tones if status.step and status.step.sweep else ()
    if status.tones_done >= len(tones):
        return None
    frequency = format_quantity(tones[status.tones_done].frequency_Hz, "Hz")
    return f"{frequency}, point {status.tones_done + 1} of {len(tones)}"


def step_figures(step: StepResult) -> list[str]:
    """An ended step's duration, Ah, Wh and last voltage, for a table."""
    return [
        "skipped" if step["skipped"] else format_duration(step["duration_s"]),
        signed(step["charge_Ah"], 4),
        signed(step["energy_Wh"], 3),
        f"{step['end_voltage_V']:.4f}",
    ]


def ended_by(step_end: StepResult) -> str:
    return step_end.get("end_detail") or step_end["end_reason"]


def milliohms(resistance_Ohm: float) -> str:
    return f"{resistance_Ohm * 1e3:.2f}"


def describe(event: Event) -> str:
    """One line of text for an event."""
    if event["event"] == "step_start" or event["event"] == "step_end":
        return _step_event(event)
    if event["event"] == "impedance":
        return _impedance_event(event)
    if event["event"] == "balance":
        cells = [str(number) for number in event["bleeding"]]
        return f"Bleeding cell{'s' * (len(cells) > 1)} {', '.join(cells)}" if cells else "No cell is bleeding"
    if event["event"] == "tone":
        return f"Measured the loop at {format_quantity(event['frequency_Hz'], 'Hz')}"
    if event["event"] == "set":
        return f"Set {event['message']} ({event['place']})"
    return str(event["message"])


def _step_event(event: StepStart | StepEnd) -> str:
    step = f"Step {event['step_count']}"
    if event["event"] == "step_start":
        return f"{step}: {event['text']} ({event['place']})"
    if event["skipped"]:
        return f"{step} skipped: {event['text']} ({event['place']}): {ended_by(event)} was met at its start"
    text = (
        f"{step} ended ({ended_by(event)}) after {format_duration(event['duration_s'])}: "
        f"{signed(event['charge_Ah'], 4)} Ah, {event['end_voltage_V']:.4f} V"
    )
    if (resistance_Ohm := event.get("resistance_Ohm")) is not None:
        text += f", DC resistance {milliohms(resistance_Ohm)} mOhm"
    return f"{text}; clipped at a voltage limit" if event["clipped"] else text


def _impedance_event(event: ImpedancePoint) -> str:
    parts = f"{event['real_Ohm'] * 1e3:.3f} {signed(event['imaginary_Ohm'] * 1e3, 3)}j mOhm"
    return f"{format_quantity(event['frequency_Hz'], 'Hz')}: {parts}"


def output_state(summary: Results) -> str:
    """Of a run that has ended."""
    return summary.get("off_warning") or "The output is off."


def variable_list(variables: Mapping[str, Variable]) -> str:
    return ", ".join(f"{name} = {variable['text']}" for name, variable in variables.items())


def roughly(time_s: float) -> str:
    """A predicted time, to no more digits than a model can know."""
    unit_s = 1 if time_s < 120 else 60 if time_s < 36_000 else 3600
    return f"about {format_duration(round(time_s / unit_s) * unit_s)}"


def predicted_left(status: Status) -> str:
    parts = (("step", status.predicted_step_left_s), ("run", status.predicted_run_left_s))
    return ", ".join(f"{roughly(left_s)} in the {part}" for part, left_s in parts if left_s is not None)
