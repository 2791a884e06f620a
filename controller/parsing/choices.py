"""Fields whose choices are not fixed, because other modules and packages register them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from pydantic.json_schema import JsonSchemaValue
from pydantic_core import PydanticKnownError, core_schema

from controller.common.registry import Registry
from controller.parsing.schema import text_schema

Item = TypeVar("Item")


@dataclass(frozen=True)
class OneOf:
    """Annotates a `str` field. It gives the same error and JSON Schema as a `Literal` of `names()`.

    `accepts` is separate from `names`, because listing every name reads the installed entry points.
    """

    accepts: Callable[[str], bool]
    names: Callable[[], list[str]]

    def parse(self, given: object) -> str:
        if isinstance(given, str) and self.accepts(given):
            return given
        raise PydanticKnownError("literal_error", {"expected": ", ".join(map(repr, self.names()))})

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> core_schema.CoreSchema:
        return text_schema(self.parse, str)

    def __get_pydantic_json_schema__(self, schema: object, handler: object) -> JsonSchemaValue:
        return {"enum": self.names(), "type": "string"}


def name_in(registry: Registry[Item], *keywords: str) -> OneOf:
    """Accept the names in `registry`, and `keywords` such as `auto`."""
    return OneOf(lambda name: name in keywords or name in registry, lambda: [*keywords, *registry.names()])
