"""The types of data that goes to or comes from JSON without our code looking inside it."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

Json: TypeAlias = "Mapping[str, Json] | Sequence[Json] | str | float | bool | None"
JsonObject: TypeAlias = Mapping[str, Json]
FileKeys: TypeAlias = Mapping[str, object]  # the keys of a recipe or a cell file, before they are validated
