"""Reads from the source what Python does not keep: the comments of fields and constants.

A name's description is the comment at the end of its line, or else the `#:` lines above it.
"""

import ast
import inspect
import sys
from functools import cache
from itertools import takewhile
from types import ModuleType

from tests.docs.reference.markdown import sentence


@cache
def _parsed(module_name: str) -> tuple[ast.Module, list[str]]:
    text = inspect.getsource(sys.modules[module_name])
    return ast.parse(text), text.splitlines()


def definition(item) -> ast.ClassDef | ast.FunctionDef:
    tree, _ = _parsed(item.__module__)
    return next(node for node in tree.body if getattr(node, "name", None) == item.__name__)


def constant_notes(module: ModuleType) -> dict[str, str]:
    tree, lines = _parsed(module.__name__)
    assignments = [node for node in tree.body if isinstance(node, ast.Assign)]
    return {ast.unparse(node.targets[0]): _note(node, lines) for node in assignments}


def member_notes(enum: type) -> dict[str, str]:
    _, lines = _parsed(enum.__module__)
    members = [node for node in definition(enum).body if isinstance(node, ast.Assign)]
    return {ast.unparse(node.targets[0]): _note(node, lines) for node in members}


def literal_notes(module: ModuleType, name: str) -> dict[str, str]:
    """Of the members of `name = Literal[...]`, which stand one on a line."""
    tree, lines = _parsed(module.__name__)
    (literal,) = (
        n.value for n in tree.body if isinstance(n, ast.Assign) and ast.unparse(n.targets[0]) == name
    )
    return {member.value: _note(member, lines) for member in literal.slice.elts}


def field_notes(kind: type) -> dict[str, str]:
    """With the fields of its base classes, which a TypedDict does not remember."""
    node, (_, lines) = definition(kind), _parsed(kind.__module__)
    notes = {}
    for base in node.bases:
        inherited = getattr(sys.modules[kind.__module__], ast.unparse(base), None)
        if getattr(inherited, "__module__", "").partition(".")[0] == kind.__module__.partition(".")[0]:
            notes |= field_notes(inherited)
    fields = [field for field in node.body if isinstance(field, ast.AnnAssign)]
    return notes | {field.target.id: _note(field, lines) for field in fields}


def docstring(item) -> str:
    """As written, without the one that a dataclass makes up or a class inherits."""
    return ast.get_docstring(definition(item)) or ""


def details(module: ModuleType) -> str:
    """A module's docstring after its first paragraph, which is about the file itself."""
    return inspect.getdoc(module).partition("\n\n")[2]


def _note(node: ast.stmt | ast.expr, lines: list[str]) -> str:
    at_end = lines[node.end_lineno - 1].encode()[node.end_col_offset :].decode().lstrip(",").strip(" #")
    above = takewhile(lambda line: line.startswith("#:"), map(str.strip, reversed(lines[: node.lineno - 1])))
    return sentence(at_end or " ".join(line[2:].strip() for line in reversed(list(above))))
