"""The `picycler lab` commands that only look: status, jobs, samples and wait."""

import math
import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.lab_options import DEFAULT_URL, LabName, TokenFile, Url, connect
from controller.cli.lab_steer import describe
from controller.cli.options import Json
from controller.cli.output import Output
from controller.errors import FAILED, TRIPPED, InputError

if TYPE_CHECKING:
    from controller.lab.client import Client
    from controller.lab.views import JobView

_POLL_S = 0.25
_RESTART_S = 60.0  # how long `wait` allows for a service that is being restarted


class Order(StrEnum):
    ID = "id"
    CAPACITY = "capacity"
    RESISTANCE = "resistance"


OfSample = Annotated[
    str | None, typer.Option("--sample", metavar="SAMPLE", help="List only this sample's jobs.")
]
Most = Annotated[
    int, typer.Option("--most", metavar="N", min=1, max=1000, help="The largest number of jobs to list.")
]
Before = Annotated[
    int | None,
    typer.Option("--before", metavar="JOB", help="List only the jobs that are older than this one."),
]
Sort = Annotated[
    Order,
    typer.Option(
        "--sort", help="The column to sort by. With capacity or resistance, the best sample comes first."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="FILE.csv",
        help="Also write the table as CSV. Text that a spreadsheet would run as a formula gets an "
        "apostrophe before it.",
    ),
]
Jobs = Annotated[list[int], typer.Argument(metavar="JOB...", help="The jobs' IDs.")]


def status(
    url: Url = DEFAULT_URL, token_file: TokenFile = None, lab: LabName = None, as_json: Json = False
) -> None:
    """Show the channels, the queue and the latest jobs."""
    from controller.lab.views import HubStatus, LabList

    client, output = connect(url, token_file, lab), Output(sys.stdout)
    found = client.get(HubStatus, "/status")
    if as_json:
        output.json(found)
        return
    from controller.cli.lab_tables import print_labs, print_status

    if "labs" in found:  # a plain lab's status has no such key
        print_labs(output, client.get(LabList, "/labs")["labs"], found["problem"])
    else:
        print_status(output, found)


def jobs(
    sample: OfSample = None,
    most: Most = 50,
    before: Before = None,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    lab: LabName = None,
    as_json: Json = False,
) -> None:
    """List jobs with their run folders, the newest first."""
    from controller.cli.lab_tables import print_jobs
    from controller.lab.views import JobList

    found = connect(url, token_file, lab).get(JobList, "/jobs", sample=sample, most=most, before=before)
    output = Output(sys.stdout)
    if as_json:
        output.json(found)
        return
    print_jobs(output, found["jobs"], with_folders=True)
    if len(found["jobs"]) == most and (last := found["jobs"][-1]["id"]) > 1:
        output.sentence(f"For older jobs, add --before {last}.")


def samples(
    sort: Sort = Order.ID,
    out: Out = None,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    lab: LabName = None,
    as_json: Json = False,
) -> None:
    """List the samples, with capacity and resistance."""
    from controller.cli.lab_tables import print_samples
    from controller.lab.samples_csv import samples_csv
    from controller.lab.views import SampleList

    found, output = connect(url, token_file, lab).get(SampleList, "/samples"), Output(sys.stdout)
    if sort is Order.CAPACITY:
        found["samples"].sort(key=lambda sample: -(sample["capacity_Ah"] or 0.0))
    elif sort is Order.RESISTANCE:
        found["samples"].sort(key=lambda sample: sample["resistance_Ohm"] or math.inf)
    if out:
        try:
            out.write_bytes(samples_csv(found["samples"]).encode())
        except OSError as error:
            raise InputError(f"Cannot write {out}: {error.strerror}.\nChoose another with --out.") from None
    if as_json:
        output.json(found)
    else:
        print_samples(output, found["samples"])


def wait(
    job_ids: Jobs,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    lab: LabName = None,
    as_json: Json = False,
) -> None:
    """Wait until jobs have ended, for a script.

    The exit status is 0 if all have completed, 3 if one has tripped, and otherwise 1. It keeps waiting
    through a restart of the service, and while a job's channel is held.
    """
    from controller.lab.views import JobView

    client, output = connect(url, token_file, lab), Output(sys.stdout)
    ended = []
    for job in [client.get(JobView, f"/jobs/{job_id}") for job_id in job_ids]:
        ended.append(_ended(client, job))
        if not as_json:
            output.sentence(describe(ended[-1]))
    if as_json:
        output.json({"jobs": ended})
    if states := {job["state"] for job in ended} - {"completed"}:
        raise typer.Exit(TRIPPED if "tripped" in states else FAILED)


def _ended(client: "Client", job: "JobView") -> "JobView":
    from controller.lab.client import UnreachableError
    from controller.lab.views import JobView

    heard_s = time.monotonic()
    while job["state"] in ("queued", "running", "paused"):
        time.sleep(_POLL_S)
        try:
            job, heard_s = client.get(JobView, f"/jobs/{job['id']}"), time.monotonic()
        except UnreachableError:
            if time.monotonic() - heard_s > _RESTART_S:
                raise
    return job
