"""Phrases and number formats that the live view, the plain lines and the summary share."""

from collections.abc import Mapping, Sequence
from typing import Any

from controller.config.units import format_duration
from controller.plan import Step
from controller.status import Pass, Status

Record = Mapping[str, Any]  # an event, or run.json or a part of it


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def signed(value: float, decimals: int) -> str:
    """With its sign, except that noise around zero does not flicker between +0 and -0."""
    return f"{value:+.{decimals}f}" if round(value, decimals) else f"{0:.{decimals}f}"


def clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def readings(status: Status) -> list[str]:
    return [
        f"{status.voltage_V:.4f} V",
        f"{signed(status.current_A, 3)} A",
        f"{signed(status.net_charge_Ah, 4)} Ah",
        f"{status.temperature_degC:.1f} °C",
    ]


def estimated_soc(soc: Sequence[float]) -> str:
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


def waiting_for(step: Step) -> str:
    timeout = f"time-out {format_duration(step.timeout_s)}"
    conditions = " or ".join(condition.text for condition in step.until)
    return f"{conditions} ({timeout})" if conditions else f"its loop to end ({timeout})"


def loop_pass(loop: Pass) -> str:
    text = f"pass {loop.number:,}" if loop.count is None else f"pass {loop.number:,} of {loop.count:,}"
    return f"{text}, until {' or '.join(loop.until)}" if loop.until else text


def ended_by(step_end: Record) -> str:
    return str(step_end.get("end_detail") or step_end["end_reason"])


def milliohms(resistance_Ohm: float) -> str:
    return f"{resistance_Ohm * 1e3:.2f}"
