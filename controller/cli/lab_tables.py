"""A lab's channels, jobs and samples as tables."""

import time
from collections.abc import Sequence

from controller.cli.output import Output
from controller.cli.table import Column, Row, lay_out
from controller.lab.views import ChannelView, JobView, LabStatus, ListedLab, SampleView
from controller.parsing.units import format_duration

_ENDED_SHOWN = 10
_CHANNELS = (
    Column("Channel"),
    Column("State"),
    Column("Sample", wraps=True),
    Column("Job", right=True),
    Column("V", right=True),
    Column("A", right=True),
    Column("degC", right=True, expendable=1),
    Column("SOC %", right=True, expendable=2),
    Column("Health %", right=True, expendable=4),
    Column("Left", right=True),
    Column("Step", wraps=True, expendable=3),
)
_JOBS = (
    Column("Job", right=True),
    Column("State"),
    Column("Sample", wraps=True),
    Column("Recipe", wraps=True),
    Column("Channel", expendable=1),
    Column("Started", expendable=3),
    Column("Ah", right=True, expendable=2),
    Column("mOhm", right=True, expendable=2),
    Column("Folder"),
)
_SAMPLES = (
    Column("Sample", wraps=True),
    Column("Cell", wraps=True, expendable=3),
    Column("Channel", expendable=1),
    Column("Ah", right=True),
    Column("% of rated", right=True),
    Column("mOhm", right=True),
    Column("Mass g", right=True, expendable=2),
    Column("Batch", wraps=True, expendable=2),
    Column("Notes", wraps=True, expendable=4),
)


def print_labs(output: Output, labs: Sequence[ListedLab], problem: str) -> None:
    """A hub's. `problem` is with its broker."""
    if problem or not labs:
        output.sentence(
            problem or "No lab has published on the broker yet. Give each lab's file the key `mqtt`."
        )
    for number, lab in enumerate(labs):
        if number or problem:
            output.line()
        print_status(output, lab)


def print_status(output: Output, status: LabStatus) -> None:
    is_online = status.get("is_online", True)
    output.line(
        f"Lab {status['name']}{'' if is_online else ' is offline. These are its last known values.'}\n"
    )
    _print(output, _CHANNELS, [_channel_row(channel) for channel in status["channels"]])
    for channel in status["channels"]:
        if channel["state"] == "held":
            output.sentence(f"Channel {channel['name']} is held: {channel['message']}")
    if any(channel["state"] == "held" for channel in status["channels"]):
        output.sentence("To continue, `lab resume` the job, or `lab load` the sample again.")
    output.line()
    ended = [job for job in status["jobs"] if job["ended_unix_s"]]
    # An interrupted job waits for a person, so it is shown however many there are.
    hidden = [job for job in ended[_ENDED_SHOWN:] if job["state"] != "interrupted"]
    print_jobs(output, [job for job in status["jobs"] if job not in hidden], with_folders=False)
    if hidden:
        output.sentence("`picycler lab jobs` lists the older ones.")


def print_jobs(output: Output, jobs: Sequence[JobView], *, with_folders: bool) -> None:
    if not jobs:
        output.sentence("There are no jobs. Add one with `picycler lab submit RECIPE --sample SAMPLE`.")
        return
    rows: list[Row] = []
    for job in jobs:
        given = ", ".join(f"{name}={value}" for name, value in job["parameters"].items())
        started = job["started_unix_s"]
        rows.append(
            [
                str(job["id"]),
                job["state"],
                job["sample"],
                f"{job['recipe']} ({given})" if given else job["recipe"],
                job["channel"] or "",
                time.strftime("%Y-%m-%d %H:%M", time.localtime(started)) if started else "",
                _number(job["capacity_Ah"], "#.4g"),
                _number(job["resistance_Ohm"], ".1f", 1e3),
                job["folder"] or "" if with_folders else "",
            ]
        )
        rows += [f"     {job['message']}"] if job["message"] else []
    _print(output, _JOBS, rows)


def print_samples(output: Output, samples: Sequence[SampleView]) -> None:
    if not samples:
        output.sentence("There are no samples. Add one with `picycler lab load CHANNEL SAMPLE --cell CELL`.")
        return
    rows = [
        [
            sample["id"],
            sample["cell"],
            sample["channel"] or "",
            _number(sample["capacity_Ah"], "#.4g"),
            _number(sample["capacity_Ah"], ".1f", 100 / sample["rated_Ah"]),
            _number(sample["resistance_Ohm"], ".1f", 1e3),
            _number(sample["mass_g"], "g"),
            sample["batch"],
            " ".join(sample["notes"].split()),
        ]
        for sample in samples
    ]
    _print(output, _SAMPLES, rows)


def _channel_row(channel: ChannelView) -> list[str]:
    row = [channel["name"], channel["state"], channel["sample"] or "", str(channel["job"] or "")]
    if not (readings := channel["readings"]):
        return row + [""] * (len(_CHANNELS) - len(row))
    is_soc_shown = readings["soc"] is None or readings.get("soc_known", True)
    return [
        *row,
        _number(readings["voltage_V"], ".3f"),
        _number(readings["current_A"], "z.3f"),
        _number(readings["temperature_degC"], ".1f"),
        _number(readings["soc"], ".0f", 100) if is_soc_shown else "not known",
        _number(readings.get("health"), ".0f", 100),
        "" if readings["run_left_s"] is None else format_duration(round(readings["run_left_s"])),
        readings["step"],
    ]


def _number(value: float | None, form: str, scale: float = 1.0) -> str:
    return "" if value is None else format(value * scale, form)


def _print(output: Output, columns: Sequence[Column], rows: Sequence[Row]) -> None:
    """A column with nothing in it is left out."""
    kept = [i for i in range(len(columns)) if any(row[i] for row in rows if not isinstance(row, str))]
    shown = [row if isinstance(row, str) else [output.printable(row[i]) for i in kept] for row in rows]
    for line in lay_out([columns[i] for i in kept], shown, output.columns):
        output.line(line)
