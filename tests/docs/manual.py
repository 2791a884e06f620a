"""The manual's pages, parsed."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from markdown_it import MarkdownIt
from markdown_it.token import Token

from controller.lab.lab_file import LabFile
from controller.parsing.schema import FileModel
from controller.recipe.json_schema import FILES, file_schema

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]

schema_of = cache(file_schema)


class Block(NamedTuple):
    page: Path
    line: int
    text: str

    def __str__(self) -> str:
        return f"{self.page.name}:{self.line}"


@cache
def tokens(page: Path) -> list[Token]:
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def inline(page: Path) -> list[Token]:
    return [child for token in tokens(page) for child in token.children or ()]


def spans(page: Path) -> list[str]:
    """What stands in backticks."""
    return [token.content for token in inline(page) if token.type == "code_inline"]


def blocks(language: str, pages: list[Path] = PAGES) -> list[Block]:
    return [
        Block(page, token.map[0] + 1, token.content)
        for page in pages
        for token in tokens(page)
        if token.type == "fence" and token.info == language
    ]


def examples(*, of_lab_files: bool = False) -> list[Block]:
    """The YAML of recipes, cells and benches, or else that of lab files."""
    lab_keys = LabFile.model_fields.keys() - FileModel.model_fields.keys()
    return [
        one for one in blocks("yaml") if bool(as_an_editor_reads(one.text).keys() & lab_keys) == of_lab_files
    ]


def tables(page: Path) -> Iterator[list[list[str]]]:
    rows: list[list[str]] = []
    for token in tokens(page):
        if token.type == "table_open":
            rows = []
        elif token.type == "tr_open":
            rows.append([])
        elif token.type == "inline" and rows:
            rows[-1].append(token.content)
        elif token.type == "table_close":
            yield rows
            rows = []


class _Yaml12(yaml.SafeLoader):
    """Editors follow YAML 1.2, where `1e-3` is a number."""


_Yaml12.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+]?[\d.]+[eE][-+]?\d+$"), None)


def as_an_editor_reads(text: str) -> Any:
    return yaml.load(text, _Yaml12)


def kind_of(data: dict[str, Any]) -> str:
    """The kind of file that has most of these keys."""
    return max(FILES, key=lambda kind: len(data.keys() & schema_of(kind)["properties"].keys()))


def whole(example: str) -> tuple[str, str]:
    """An example's kind, and its text. A fragment is put into a preset."""
    data = as_an_editor_reads(example)
    kind = kind_of(data)
    if kind == "bench" and "extends" not in data:
        return kind, f"extends: {'pack' if data.keys() & {'balancing', 'mismatch'} else 'buck'}\n{example}"
    if kind == "cell" and "capacity" not in data:
        preset = as_an_editor_reads((ROOT / "configs/cells/nmc.yaml").read_text(encoding="utf-8"))
        return kind, yaml.safe_dump({key: preset[key] for key in preset.keys() - data.keys()}) + example
    if kind == "recipe" and "steps" not in data:
        return kind, f"steps: [rest: 1 s]\n{example}"
    return kind, example
