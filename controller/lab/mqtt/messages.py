"""The topics of a lab, and the form and the largest size of what each carries.

- `picycler/LAB/status` (retained) is `online` or `offline`. After a crash the broker publishes `offline` for
  the lab, and after a power cut it does so within about 20 s. Jobs may be running while the lab is offline.
- `picycler/LAB/CHANNEL/state` (retained) is the channel as JSON, as in the status of the HTTP API. Readings
  are sent once a second, and any other change at once.
- `picycler/LAB/queue` (retained) is a `QueueMessage`.
- `picycler/LAB/command` takes a `Command`. A retained command is never carried out.
- `picycler/LAB/reply` has a `Reply` to each command.
- `homeassistant/device/picycler-LAB-CHANNEL/config` (retained) announces the channel to Home Assistant.

`LAB` is the lab's `name`, if that has at most 64 ASCII letters, digits, `_` and `-`. From any other name the
other characters are removed, and a checksum is added. Two labs of one name take the connection from each
other. They then report this, and refuse commands.

Everything is published again after a reconnection, and every 30 s. A channel that is no longer in the lab
file is removed from the broker at the next start. To remove a whole lab, stop it, run
`mosquitto_sub -t 'picycler/LAB/#' --remove-retained -W 1`, and delete its devices in Home Assistant.
"""

from __future__ import annotations

import hashlib
import re
from functools import cache
from typing import Annotated, NotRequired, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter
from pydantic_core import to_json
from typing_extensions import TypedDict

from controller.lab.requests import MAX_REQUEST_BYTES
from controller.lab.views import JobView

ROOT = "picycler"
FORMAT = 1
ONLINE, OFFLINE = b"online", b"offline"
TAKEN = 202
LAB_LEVEL, CHANNEL_LEVEL = re.compile("[A-Za-z0-9_-]{1,64}"), re.compile("[a-z0-9_]{1,32}")
MAX_STATE_BYTES = 32 << 10  # bytes in a channel's MQTT `state`
MAX_QUEUE_BYTES = 1 << 20  # bytes in a lab's MQTT `queue`
MAX_MESSAGE_BYTES = MAX_REQUEST_BYTES + 4096  # bytes in an MQTT command or reply

CommandId = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]{1,64}$")]
Shape = TypeVar("Shape")


class QueueMessage(TypedDict):
    format: int  # the version of the message's format
    name: Annotated[str, Field(max_length=2000)]  # the lab's name, as in the lab file
    service: str  # an ID that is new at each start, which tells two labs of one name apart
    takes_commands: bool  # the lab file's `mqtt.commands`
    channels: list[str]  # the channels' names, in the lab file's order
    jobs: list[JobView]  # the running jobs, the queue, and the latest that have ended


class Envelope(BaseModel):
    """Enough of a command to answer it."""

    #: Your own ID, new for each command: up to 64 letters, digits and `_.:-`. A message without one gets no
    #: reply.
    id: CommandId


class Command(Envelope):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    format: int = Field(default=FORMAT, ge=1, le=FORMAT)  # the version of the format; optional
    #: After this time the command is refused with 408. The two clocks must agree, so run NTP.
    expires_unix_s: float
    operation: str  # the name of an operation of the HTTP API
    request: dict[str, object] = {}  # that operation's fields, with `job` or `channel` from its path


class Reply(TypedDict):
    """A command that controls the lab is first acknowledged with 202, and a second reply gives its outcome.

    Its ID is on the disk by then, so it acts at most once. If it is sent again, it gets its last reply, or
    409 after a restart of the service.
    """

    id: CommandId  # the command's ID
    status: int  # a status code, as in HTTP
    result: NotRequired[object]  # the answer, as in the HTTP API
    error: NotRequired[str]  # the cause of a refusal or a failure


def lab_level(name: str) -> str:
    """The lab's name as one level of a topic. Where characters must go, a checksum keeps names apart."""
    if LAB_LEVEL.fullmatch(name):
        return name
    plain = re.sub("[^A-Za-z0-9_]+", "-", name)[:40].strip("-") or "lab"
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def topic(lab_name: str, *levels: str) -> str:
    return "/".join((ROOT, lab_level(lab_name), *levels))


def encode(message: object) -> bytes:
    return to_json(message, inf_nan_mode="null")


def checked(shape: type[Shape], data: object) -> Shape:
    """`data` with only the keys of `shape`, each of its type and finite. Raises ValueError."""
    (message,) = _adapter(shape).validate_python((data,))  # type: ignore[arg-type]
    return message  # type: ignore[return-value]


@cache
def _adapter(shape: type) -> TypeAdapter[tuple[object]]:
    """pydantic takes no settings for a TypedDict itself, so it is put in a tuple."""
    return TypeAdapter(tuple[shape], config=ConfigDict(allow_inf_nan=False))  # type: ignore[arg-type, valid-type]
