"""What a client may ask of a lab. It may come over the network, so each part is bounded, and none is a bench."""

from __future__ import annotations

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, field_validator

MAX_FILES = 50  # files of a recipe that is sent
MAX_TEXT_CHARS = 1 << 20  # characters in each of those files
# The service itself reads a cell, so this limit bounds how long it is kept from other work.
MAX_CELL_CHARS = 64 << 10  # characters in a cell file that is sent
MAX_REQUEST_BYTES = 4 << 20  # bytes in an HTTP request

Line = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
Name = Annotated[Line, Field(min_length=1)]
SampleId = Annotated[
    str, Field(min_length=1, max_length=64, pattern=r"^[^\s\x00-\x1f\x7f]([^\x00-\x1f\x7f]*\S)?$")
]


class Request(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Source(Request):
    """A recipe or a cell.

    Text that is sent can include only presets and other text of the same request. No request can give a
    bench, a bench's key or a control law: those come only from the lab file.
    """

    name: Name = Field(description="One of `files`; without them, a preset or a file in the lab's folder.")
    files: dict[Name, Annotated[str, Field(max_length=MAX_TEXT_CHARS)]] = Field(
        {},
        max_length=MAX_FILES,
        description="The text of that file and of all that it reads, by relative path.",
    )


class SampleRequest(Request):
    """Adds a sample, or changes the fields that are given."""

    sample: SampleId = Field(description="The sample's ID.")
    cell: Source | None = Field(None, description="The sample's cell file. A new sample needs it.")
    mass_g: float | None = Field(None, gt=0, le=1e7, description="The cell's mass.")
    batch: Line | None = Field(None, description="Where the cell came from.")
    notes: Annotated[str, Field(max_length=4000)] | None = Field(
        None, description="Anything else about the cell."
    )

    @field_validator("cell")
    @classmethod
    def _cell_is_short(cls, cell: Source | None) -> Source | None:
        if cell and sum(map(len, cell.files.values())) > MAX_CELL_CHARS:
            raise ValueError(f"A cell file that is sent has at most {MAX_CELL_CHARS:,} characters")
        return cell


class LoadRequest(SampleRequest):
    """Records that the sample is now on the channel, and ready."""

    channel: Name = Field(description="The channel's name in the lab file.")
    soc: Line | None = Field(
        None,
        description="The state of charge at the start, as for `run --soc`. On hardware it is used only in the "
        "rehearsal.",
    )
    confirm_cells: int | None = Field(None, ge=1, le=24, description="As for `run --confirm-cells`.")


class SubmitRequest(Request):
    sample: SampleId = Field(description="The sample's ID.")
    recipe: Source = Field(description="The recipe to run.")
    parameters: dict[Name, Line] = Field({}, max_length=100, description="As for `run --with`.")


class ChannelRequest(Request):
    channel: Name = Field(description="The channel's name in the lab file.")


class JobsRequest(Request):
    before: int | None = Field(
        None, description="Only jobs with a lower ID. Give the last ID of a page for the next."
    )
    most: int = Field(50, ge=1, le=1000, description="The size of the page.")
    sample: SampleId | None = Field(None, description="Only this sample's jobs.")


class JobRequest(Request):
    job: int = Field(description="The job's ID.")


class ResumeRequest(JobRequest):
    acknowledge: bool = Field(False, strict=True, description="The cause of the trip has been dealt with.")


class MoveRequest(JobRequest):
    position: int = Field(ge=1, description="The new position in the whole queue; 1 is its head.")
