"""The lab's two tokens. The lab file holds only the names of their files, so it can be shared and copied."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import Field

from controller.errors import InputError
from controller.parsing.schema import Model, Text
from controller.web.server import check_token, read_token_file

TOKEN_VARIABLE, READ_TOKEN_VARIABLE = "PICYCLER_TOKEN", "PICYCLER_READ_TOKEN"


class AccessSettings(Model):
    token_file: Text = Field(
        "", description=f"A file with the full-access token. Without it, {TOKEN_VARIABLE} is used."
    )
    read_token_file: Text = Field(
        "", description=f"A file with the read-only token. Without it, {READ_TOKEN_VARIABLE} is used."
    )


@dataclass(frozen=True)
class Tokens:
    """With neither, any program on this computer may do everything."""

    steer: str | None = field(default=None, repr=False)
    read: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.read and not self.steer:
            raise InputError(
                "There is a read-only token, but none that may steer.\n"
                f"Give `access.token_file` or {TOKEN_VARIABLE} as well."
            )
        if self.read and self.read == self.steer:
            raise InputError("The read-only token is the same as the one that may steer.\nMake another.")


def take_tokens(settings: AccessSettings, beside: Path) -> Tokens:
    """Also removes the variables from this process, so that no job inherits them."""

    def take(file: str, variable: str) -> str | None:
        given = os.environ.pop(variable, "")
        if file:
            return read_token_file(beside / Path(file).expanduser())
        return check_token(given) if given else None

    return Tokens(
        take(settings.token_file, TOKEN_VARIABLE), take(settings.read_token_file, READ_TOKEN_VARIABLE)
    )
