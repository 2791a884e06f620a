"""The labs' state in Prometheus's text format. Names end in base units, as Prometheus asks.

Every gauge has the label `lab`, and those of a channel also have `channel`. A reading is left out while its
channel is idle or silent.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import get_args

from controller.lab.views import ChannelState, ChannelView, ListedLab

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_COULOMBS_PER_AH = 3600.0
_HELP = {
    "lab_online": "1 while the lab's service answers. A hub gives 0 for a lab that is offline.",
    "jobs": "The number of jobs that are queued, running or paused, by the label `state`.",
    "channel_state": "1 for the label `state` that the channel is in, and 0 for the others.",
    "channel_info": "Always 1. Its labels give the channel's `mode`, `sample` and `recipe`.",
    "channel_voltage_volts": "Terminal voltage.",
    "channel_current_amperes": "Current, positive while charging.",
    "channel_temperature_celsius": "Temperature of the cell.",
    "channel_soc_ratio": "Estimated state of charge, from 0 to 1.",
    "channel_soc_std_ratio": "Its standard deviation; of a pack, the largest.",
    "channel_net_charge_coulombs": "Net charge put in since the job began. 1 Ah is 3600 C.",
    "channel_capacity_coulombs": "The sample's capacity, as last measured. 1 Ah is 3600 C.",
    "channel_job_time_seconds": "How long the job has run, by its own clock.",
    "channel_job_left_seconds": "How long the job is expected to go on.",
}
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

Point = tuple[str, dict[str, str], float | None]  # a metric's name, its labels, and its value if it is known


def exposition(labs: Sequence[ListedLab]) -> str:
    lines = {
        name: [f"# HELP picycler_{name} {meaning}", f"# TYPE picycler_{name} gauge"]
        for name, meaning in _HELP.items()
    }
    for lab in labs:
        for name, labels, value in _lab_points(lab):
            if value is not None:
                pairs = (
                    f'{key}="{text.translate(_ESCAPES)}"'
                    for key, text in {"lab": lab["name"], **labels}.items()
                )
                lines[name].append(f"picycler_{name}{{{','.join(pairs)}}} {float(value)!r}")
    return "".join(f"{line}\n" for group in lines.values() for line in group)


def _lab_points(lab: ListedLab) -> Iterator[Point]:
    yield "lab_online", {}, lab["is_online"]
    if not lab["is_online"]:  # its last readings would be drawn as if they were new
        return
    counts = Counter(job["state"] for job in lab["jobs"])
    for state in ("queued", "running", "paused"):
        yield "jobs", {"state": state}, counts[state]
    for channel in lab["channels"]:
        for name, labels, value in _channel_points(channel):
            yield f"channel_{name}", {"channel": channel["name"], **labels}, value


def _channel_points(channel: ChannelView) -> Iterator[Point]:
    for state in get_args(ChannelState):
        yield "state", {"state": state}, channel["state"] == state
    yield (
        "info",
        {"mode": channel["mode"], "sample": channel["sample"] or "", "recipe": channel["recipe"] or ""},
        1,
    )
    if channel["capacity_Ah"] is not None:
        yield "capacity_coulombs", {}, channel["capacity_Ah"] * _COULOMBS_PER_AH
    if (readings := channel["readings"]) and channel["state"] != "silent":
        yield "voltage_volts", {}, readings["voltage_V"]
        yield "current_amperes", {}, readings["current_A"]
        yield "temperature_celsius", {}, readings["temperature_degC"]
        yield "soc_ratio", {}, readings["soc"]
        yield "soc_std_ratio", {}, readings.get("soc_std")
        yield "net_charge_coulombs", {}, readings["net_charge_Ah"] * _COULOMBS_PER_AH
        yield "job_time_seconds", {}, readings["time_s"]
        yield "job_left_seconds", {}, readings["run_left_s"]
