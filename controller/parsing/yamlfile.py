"""YAML to a Document, built from the parser's events so that limits apply before any work is done.

Only numbers, `true`, `false` and `null` are typed: `1e-3` is a number, and `off`, `no` and `1:30` are text.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from controller.errors import InputError
from controller.parsing.document import Document, Mark, canonical_key
from controller.parsing.refusal import CURLY_QUOTES, CURLY_QUOTES_HINT, KeyPath, printable, quote
from controller.parsing.textfile import read_text

MAX_FILE_BYTES = 1 << 20
MAX_DEPTH = 32
MAX_ALIASES = 1000
MAX_VALUES = 100_000  # with aliases expanded

_REST_OF_LINE = MAX_FILE_BYTES
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_CURLY = "curly quotes, which YAML does not take for quotes"
_FREE_TEXT_KEYS = ("name", "description")
# Pasted text brings these spaces along, and YAML does not take them for white space.
_ODD_SPACES = re.compile("[\u00a0\u2007\u2009\u202f\u0085\u2028\u2029]")
_INVISIBLE = re.compile("[\u200b\ufeff]")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass
class _Node:
    mark: Mark
    value: str | list[_Node] | dict[str, tuple[Mark, _Node]]
    plain: bool = False


def read_yaml(path: Path, source: str) -> Document:
    return parse_yaml(read_text(path, MAX_FILE_BYTES), source)


def parse_yaml(text: str, source: str, *, option: bool = False) -> Document:
    """With `option`, the text came from the command line and errors name no line."""
    return _Reader(_ODD_SPACES.sub(" ", _INVISIBLE.sub("", text)), printable(source), option).read()


class _Reader:
    def __init__(self, text: str, source: str, option: bool) -> None:
        self.text = text
        self.lines = text.split("\n")
        self.option = option
        self.document = Document(source)
        self.events: Iterator[Any] = iter(())
        self.anchors: dict[str, _Node] = {}
        self.aliases = 0
        self.values = 0

    def read(self) -> Document:
        for number, line in enumerate(self.lines):
            if control := _CONTROL.search(line):
                raise self._at(number, control.start()).error("a control character", "Delete it.")
        try:
            self.events = yaml.parse(self.text, _LOADER)
            for event in self.events:
                if not isinstance(event, yaml.NodeEvent) or getattr(event, "value", None) == "":
                    continue
                if self.document.value_marks:
                    raise self._mark(event).error("a second YAML document", "Remove the `---` above it.")
                root = self._compose(event, 0)
                self.values = 0
                self.document.data = self._build(root, ())
        except yaml.MarkedYAMLError as error:
            if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may get there first
                self._count(Mark(self.document.source, 1), MAX_DEPTH + 1)
            raise self._syntax_error(error) from None
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            raise Mark(self.document.source).error(f"not valid YAML: {printable(str(error))}") from None
        return self.document

    def _at(self, line: int, column: int, width: int = 1) -> Mark:
        if self.option:
            return Mark(self.document.source)
        line = min(line, len(self.lines) - 1)
        return Mark(self.document.source, line + 1, column + 1, width, self.lines[line])

    def _mark(self, event: Any) -> Mark:
        start, end = event.start_mark, event.end_mark
        on_one_line = isinstance(event, yaml.ScalarEvent | yaml.AliasEvent) and start.line == end.line
        return self._at(start.line, start.column, end.column - start.column if on_one_line else _REST_OF_LINE)

    def _count(self, mark: Mark, depth: int) -> None:
        self.values += 1
        if depth > MAX_DEPTH:
            raise mark.error(f"nested deeper than the limit of {MAX_DEPTH} levels", "Flatten it.")
        if self.values > MAX_VALUES:
            raise mark.error(
                f"more than the limit of {MAX_VALUES:,} values, with aliases expanded",
                "Use `repeat` or a `profile` for long sequences.",
            )

    def _compose(self, event: Any, depth: int) -> _Node:
        mark = self._mark(event)
        self._count(mark, depth)
        if isinstance(event, yaml.AliasEvent):
            self.aliases += 1
            if self.aliases > MAX_ALIASES:
                raise mark.error(f"more than the limit of {MAX_ALIASES:,} aliases", "Use `repeat`.")
            if event.anchor not in self.anchors:
                raise mark.error(
                    f"no finished anchor {quote(event.anchor)} above", "Define it first, with `&`."
                )
            return self.anchors[event.anchor]
        if event.tag:
            raise mark.error("YAML tags are not supported", "Remove the tag, or put the text in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(mark, event.value, plain=not event.style)
        else:
            children = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append(self._compose(child, depth + 1))
            if event.flow_style:
                _refuse_split_decimals(children)
            node = _Node(mark, children if isinstance(event, yaml.SequenceStartEvent) else _pairs(children))
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _build(self, node: _Node, path: KeyPath) -> Any:
        self._count(node.mark, len(path))
        self.document.value_marks[path] = node.mark
        if isinstance(node.value, list):
            return [self._build(child, (*path, index)) for index, child in enumerate(node.value)]
        if isinstance(node.value, dict):
            data = {}
            for key, (mark, child) in node.value.items():
                self.document.key_marks[(*path, key)] = mark
                data[key] = self._build(child, (*path, key))
                if isinstance(child.value, dict) or not child.value:
                    self.document.value_marks[(*path, key)] = (
                        mark  # the key says more than a brace or a blank
                    )
            return data
        if not node.plain or (path and path[-1] in _FREE_TEXT_KEYS):
            return node.value
        _refuse_curly_quotes(node)
        return _resolve(node.value)

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        unfinished = re.search("simple key|flow (seq|map)|quoted", error.context or "")
        where = error.context_mark if unfinished else error.problem_mark
        mark = self._at(where.line, where.column) if where else Mark(self.document.source)
        if "\t" in mark.text:
            return mark.error("a tab, where YAML allows only spaces", "Replace it with spaces.")
        if mark.text.startswith("```"):
            return mark.error("a Markdown fence, which is not part of the YAML", "Delete this line.")
        if CURLY_QUOTES.search(mark.text.partition(" #")[0]):
            return mark.error(_CURLY, CURLY_QUOTES_HINT)
        if unfinished and unfinished[0] != "simple key":
            hint = "Close the bracket or quote that opens here, and put commas between items."
        elif re.search(r":\s+[>|]", mark.text):
            hint = "A condition starts with what it watches: `until: voltage > 4.2 V`."
        else:
            hint = (
                "Line up the keys of one group, put a space after `:` and `-`, and quote text that has a `:`."
            )
        return mark.error(f"not valid YAML: {printable(error.problem or 'cannot be read')}", hint)


def _refuse_curly_quotes(node: _Node) -> None:
    if node.plain and isinstance(node.value, str) and CURLY_QUOTES.match(node.value):
        raise node.mark.error(_CURLY, CURLY_QUOTES_HINT)


def _resolve(text: str) -> object:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"[+-]?[0-9]{1,18}", text):
        return int(text)
    if len(text) < 40 and re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?", text):
        return float(text)
    return text


def _pairs(children: list[_Node]) -> dict[str, tuple[Mark, _Node]]:
    pairs: dict[str, tuple[Mark, _Node]] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str):
            raise key.mark.error("a key must be a word", "Write `key: value`.")
        _refuse_curly_quotes(key)
        name = canonical_key(key.value)
        if name in pairs:
            raise key.mark.error(
                f"{quote(name)} is given twice (first at {pairs[name][0].place})",
                "Keep one. Each step starts with its own `- `; several conditions go in a list: `[a, b]`.",
            )
        pairs[name] = (key.mark, value)
    if merge := pairs.pop("<<", None):
        if not isinstance(merge[1].value, dict):
            raise merge[0].error("`<<` takes one group of keys", "Write `<<: *name`.")
        return merge[1].value | pairs
    return pairs


def _refuse_split_decimals(items: list[_Node]) -> None:
    """Inside brackets YAML reads `2,5 V` as two items. `[0,1]` is fine, but `[3,0, 1,7]` is not."""
    words = [(item.value, item.mark) for item in items if isinstance(item.value, str) and item.value]
    neighbours = list(pairwise(words))
    gaps = [_gap(left, right) for (_, left), (_, right) in neighbours]
    spaced = any(gap.startswith(", ") for gap in gaps)
    for gap, ((left, mark), (right, _)) in zip(gaps, neighbours, strict=True):
        if gap not in (",", "") or not re.search(r"(?<![0-9.])[0-9]+$", left[-40:]):
            continue
        has_unit = re.fullmatch(r"[0-9]+ ?[^0-9.eE ].*", right)
        if has_unit or (spaced and re.fullmatch("[0-9]+", right)):
            whole = Mark(mark.source, mark.line, mark.column, len(left) + 1 + len(right), mark.text)
            raise whole.error(
                f"inside brackets, the comma splits {quote(f'{left},{right}')} in two",
                f"Write {quote(f'{left}.{right}')}, or put a space after a comma that separates items.",
            )


def _gap(left: Mark, right: Mark) -> str:
    """The text between two values; empty for an option, whose marks have no columns."""
    if left.line != right.line:
        return "\n"
    return left.text[left.column - 1 + left.width : right.column - 1][:2]
