"""Everything that a client can ask of a lab, as one table.

The HTTP routes, the OpenAPI document and the commands over MQTT all come from it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from pydantic import ValidationError

from controller.errors import InputError, PicyclerError, ProtectionError
from controller.lab import requests, views
from controller.lab.catalogue import catalogue
from controller.lab.service import ConflictError, Lab, NotFoundError
from controller.parsing.refusal import quote, suggest

PREFIX = "/api/v1"

AnyRequest = TypeVar("AnyRequest", bound=requests.Request)


@dataclass(frozen=True)
class Operation(Generic[AnyRequest]):
    name: str
    method: Literal["GET", "POST"]
    path: str  # after PREFIX; a part in braces is a field of the request
    request: type[AnyRequest]
    answer: type
    summary: str
    call: Callable[[Lab, AnyRequest], Mapping[str, object]]
    status: int = 200

    @property
    def steers(self) -> bool:
        """Whether it changes anything. The read-only token may ask only for the others."""
        return self.method == "POST"

    def parse(self, keys: Mapping[str, Any]) -> AnyRequest:
        """`keys` are all of the request's fields, those of the path included."""
        fields = self.request.model_fields
        if (unknown := next((key for key in keys if key not in fields), None)) is not None:
            hint = suggest(unknown, fields) if fields else "It takes none."
            raise InputError(f"`{self.name}` has no field {quote(unknown)}.\n{hint}")
        try:
            return self.request.model_validate(keys)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            rule = _RULES.get(first["type"], first["msg"].removeprefix("Value error, "))
            raise InputError(f"{quote('.'.join(map(str, first['loc'])))}: {rule}.") from None


_RULES = {
    "string_pattern_mismatch": "Write one line of text; a sample's ID cannot begin or end with a space",
    "model_type": 'This needs an object, such as {"name": "nmc"}',
}

_TABLE: tuple[Operation[Any], ...] = (
    Operation(
        "status", "GET", "/status", requests.Request, views.LabStatus,
        "Each channel; then the jobs under way, the queue in order, and the latest that have ended.",
        lambda lab, _: lab.status(),
    ),
    Operation(
        "jobs", "GET", "/jobs", requests.JobsRequest, views.JobList,
        "A page of jobs, the newest first.",
        lambda lab, asked: {"jobs": lab.jobs(before=asked.before, most=asked.most, sample=asked.sample)},
    ),
    Operation(
        "job", "GET", "/jobs/{job}", requests.JobRequest, views.JobView,
        "One job.",
        lambda lab, asked: lab.job(asked.job),
    ),
    Operation(
        "submit", "POST", "/jobs", requests.SubmitRequest, views.Submitted,
        "Check and rehearse a job, and queue it. This takes some seconds.",
        lambda lab, asked: lab.submit(asked), status=201,
    ),
    Operation(
        "pause", "POST", "/jobs/{job}/pause", requests.JobRequest, views.JobView,
        "Turn a running job's output off, and pause its recipe.",
        lambda lab, asked: lab.pause(asked.job),
    ),
    Operation(
        "continue", "POST", "/jobs/{job}/continue", requests.JobRequest, views.JobView,
        "Continue a paused job.",
        lambda lab, asked: lab.proceed(asked.job),
    ),
    Operation(
        "cancel", "POST", "/jobs/{job}/cancel", requests.JobRequest, views.JobView,
        "Stop a job, or take it out of the queue. The sample's other jobs are held.",
        lambda lab, asked: lab.cancel(asked.job),
    ),
    Operation(
        "resume", "POST", "/jobs/{job}/resume", requests.ResumeRequest, views.JobView,
        "Resume a job that was interrupted, tripped, failed or cancelled.",
        lambda lab, asked: lab.resume(asked.job, acknowledge=asked.acknowledge),
    ),
    Operation(
        "move", "POST", "/jobs/{job}/move", requests.MoveRequest, views.JobView,
        "Move a job within the queue.",
        lambda lab, asked: lab.move(asked.job, asked.position),
    ),
    Operation(
        "samples", "GET", "/samples", requests.Request, views.SampleList,
        "Every sample, with its latest capacity and resistance.",
        lambda lab, _: {"samples": lab.samples()},
    ),
    Operation(
        "sample", "POST", "/samples", requests.SampleRequest, views.SampleView,
        "Add a sample, or change the fields that are given.",
        lambda lab, asked: lab.save_sample(asked),
    ),
    Operation(
        "load", "POST", "/channels/{channel}/load", requests.LoadRequest, views.ChannelView,
        "Record that a sample is now on the channel, and ready. Its queued jobs start.",
        lambda lab, asked: lab.load(asked),
    ),
    Operation(
        "unload", "POST", "/channels/{channel}/unload", requests.ChannelRequest, views.ChannelView,
        "Record that the channel is empty.",
        lambda lab, asked: lab.unload(asked.channel),
    ),
    Operation(
        "catalogue", "GET", "/catalogue", requests.Request, views.Catalogue,
        "The recipes and cells that can be given by name: the presets, and those in the lab's folder.",
        lambda lab, _: catalogue(lab.setup.folder),
    ),
)  # fmt: skip
OPERATIONS = {operation.name: operation for operation in _TABLE}


class RefusedError(PicyclerError):
    """An error that already has its HTTP status, such as one that a hub passes on from a lab."""

    def __init__(self, message: str, http_status: int) -> None:
        super().__init__(message)
        self.http_status = http_status


def http_status(error: PicyclerError) -> int:
    if isinstance(error, RefusedError):
        return error.http_status
    kinds = ((NotFoundError, 404), (ConflictError, 409), (InputError, 400), (ProtectionError, 422))
    return next((status for kind, status in kinds if isinstance(error, kind)), 500)
