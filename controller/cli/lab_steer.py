"""The `picycler lab` commands that change something: load, unload, sample, submit, and those for one job."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import lab_options, options
from controller.cli.lab_options import DEFAULT_URL, Job, LabName, TokenFile, Url, connect
from controller.cli.options import Json
from controller.cli.output import Output

if TYPE_CHECKING:
    from controller.lab.client import Client
    from controller.lab.views import JobView

Recipe = Annotated[
    str,
    typer.Argument(
        metavar="RECIPE",
        help="A preset, a file on this computer, or a file in the lab's `recipes` folder, in that order.",
    ),
]
SampleOption = Annotated[str, typer.Option("--sample", metavar="SAMPLE", help="The sample to run it on.")]
Acknowledge = Annotated[
    bool, typer.Option("--acknowledge", help="Confirm that you have removed the cause of the job's trip.")
]
Position = Annotated[int, typer.Argument(metavar="POSITION", min=1, help="1 is the head of the queue.")]


def load(
    channel: lab_options.Channel,
    sample: lab_options.Sample,
    cell: lab_options.Cell = None,
    soc: options.Soc = None,
    mass: lab_options.Mass = None,
    batch: lab_options.Batch = None,
    notes: lab_options.Notes = None,
    confirm_cells: options.ConfirmCells = None,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    lab: LabName = None,
    as_json: Json = False,
) -> None:
    """Record that a sample is now on a channel, and ready.

    Its queued jobs start at once. To release a held channel, load the same sample on it again.
    """
    from controller.lab.client import in_path
    from controller.lab.views import ChannelView

    fields = lab_options.sample_fields(sample, cell, mass, batch, notes)
    fields |= {"soc": soc, "confirm_cells": confirm_cells}
    view = connect(url, token_file, lab).post(ChannelView, f"/channels/{in_path(channel)}/load", fields)
    then = f"job {view['job']} has started" if view["job"] else view["state"]
    _show(view, as_json, f"{view['sample']} is on channel {view['name']}, and {then}.")


def unload(
    channel: lab_options.Channel,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    lab: LabName = None,
    as_json: Json = False,
) -> None:
    """Record that a channel is empty."""
    from controller.lab.client import in_path
    from controller.lab.views import ChannelView

    view = connect(url, token_file, lab).post(ChannelView, f"/channels/{in_path(channel)}/unload", {})
    _show(view, as_json, f"Channel {view['name']} is empty.")


def save_sample(
    sample: lab_options.Sample,
    cell: lab_options.Cell = None,
    mass: lab_options.Mass = None,
    batch: lab_options.Batch = None,
    notes: lab_options.Notes = None,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    lab: LabName = None,
    as_json: Json = False,
) -> None:
    """Add a sample without loading it, or change its details."""
    from controller.cli.lab_tables import print_samples
    from controller.lab.views import SampleView

    fields = lab_options.sample_fields(sample, cell, mass, batch, notes)
    view = connect(url, token_file, lab).post(SampleView, "/samples", fields)
    if as_json:
        Output(sys.stdout).json(view)
    else:
        print_samples(Output(sys.stdout), [view])


def submit(
    recipe: Recipe,
    sample: SampleOption,
    parameters: options.Parameters = None,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    lab: LabName = None,
    as_json: Json = False,
) -> None:
    """Check and rehearse a job, and queue it.

    A recipe on this computer is sent with its includes and profiles, whose paths must be relative. If a
    profile is too large to send, put the recipe into the lab's `recipes` folder. The job keeps its own copy,
    so later edits do not change it.
    """
    from controller.lab.bundle import bundle
    from controller.lab.views import Submitted
    from controller.parsing.units import format_duration

    fields = {
        "sample": sample,
        "parameters": options.read_parameters(parameters),
        "recipe": bundle("recipes", recipe),
    }
    job = connect(url, token_file, lab).post(Submitted, "/jobs", fields)
    took = [f"It should take about {format_duration(job['rehearsed_s'])}."] if job["rehearsed_s"] else []
    _show(job, as_json, describe(job), *took, *job["warnings"])


def pause(
    job: Job, url: Url = DEFAULT_URL, token_file: TokenFile = None, lab: LabName = None, as_json: Json = False
) -> None:
    """Turn a job's output off, and pause its recipe."""
    _steer(connect(url, token_file, lab), job, "pause", {}, as_json)


def continue_job(
    job: Job, url: Url = DEFAULT_URL, token_file: TokenFile = None, lab: LabName = None, as_json: Json = False
) -> None:
    """Continue a paused job."""
    _steer(connect(url, token_file, lab), job, "continue", {}, as_json)


def cancel(
    job: Job, url: Url = DEFAULT_URL, token_file: TokenFile = None, lab: LabName = None, as_json: Json = False
) -> None:
    """Stop a job, or take it out of the queue.

    The sample's other jobs are held until you load the sample again, or resume this job.
    """
    from controller.errors import PicyclerError

    if _steer(connect(url, token_file, lab), job, "cancel", {}, as_json)["state"] in ("running", "paused"):
        raise PicyclerError(f"Job {job} has not stopped yet, so its output may be on.\nCheck the bench.")


def resume(
    job: Job,
    acknowledge: Acknowledge = False,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    lab: LabName = None,
    as_json: Json = False,
) -> None:
    """Resume a job that did not complete."""
    _steer(connect(url, token_file, lab), job, "resume", {"acknowledge": acknowledge}, as_json)


def move(
    job: Job,
    position: Position,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    lab: LabName = None,
    as_json: Json = False,
) -> None:
    """Move a job within the queue."""
    from controller.lab.views import JobView

    view = connect(url, token_file, lab).post(JobView, f"/jobs/{job}/move", {"position": position})
    _show(view, as_json, f"Moved job {job}. `picycler lab status` shows the queue.")


def describe(job: "JobView") -> str:
    where = f" on channel {job['channel']}" if job["channel"] else ""
    return (
        f"Job {job['id']} ({job['recipe']}, {job['sample']}): {job['state']}{where}. {job['message']}".strip()
    )


def _steer(client: "Client", job: int, action: str, fields: Mapping[str, object], as_json: bool) -> "JobView":
    from controller.lab.views import JobView

    view = client.post(JobView, f"/jobs/{job}/{action}", fields)
    _show(view, as_json, describe(view))
    return view


def _show(answer: object, as_json: bool, *sentences: str) -> None:
    output = Output(sys.stdout)
    if as_json:
        output.json(answer)
    else:
        output.sentence("\n".join(sentences))
