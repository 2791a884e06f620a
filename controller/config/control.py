"""The bench file's `control`: the law and its gains."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from controller.config.schema import Choice, Model


class Control(Model):
    law: Choice[Literal["pi"]] = Field("pi", description="The control law.")
    gains: Choice[Literal["auto"]] = Field("auto", description="`auto` designs them from the stage's parts.")
