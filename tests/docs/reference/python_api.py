"""The Python API, from its signatures and docstrings."""

import ast
import inspect

import controller
from controller.analysis import Analysis, Cycle, ReferenceTest
from controller.analysis.differential import DqDvCurve
from controller.analysis.resistance import Edge
from controller.estimation.offline import Estimate
from controller.identification.identify import Identification
from controller.records.events import StepResult
from controller.records.reader import RunRecord
from controller.script.bench import FinishedStep, Reading
from controller.script.tables import Tables
from tests.docs.reference.markdown import Page, code, table
from tests.docs.reference.source import definition, details, docstring, field_notes

# They are returned, but not exported. A `Setup` is only passed on to `run`.
RESULTS = (
    Reading,
    RunRecord,
    Tables,
    Analysis,
    Cycle,
    ReferenceTest,
    Edge,
    DqDvCurve,
    Identification,
    Estimate,
)
_LINE_LENGTH = 100


def page() -> Page:
    exports = [getattr(controller, name) for name in controller.__all__]
    functions = sorted(filter(inspect.isfunction, exports), key=lambda item: definition(item).lineno)
    classes = list(filter(inspect.isclass, exports))
    errors = [kind for kind in classes if issubclass(kind, Exception)]
    parts = [details(controller), "## Functions"]
    for function in functions:
        parts += [f"### {function.__name__}", *_function(definition(function))]
    parts.append("## Classes")
    for kind in [*(kind for kind in classes if kind not in errors), *RESULTS]:
        parts += _class(kind)
    parts += ["## Errors", table(("Error", "Meaning"), [(code(e.__name__), docstring(e)) for e in errors])]
    holds = "The functions, classes and errors of `import picycler`."
    return Page("The Python API", holds, "the signatures and docstrings in `controller`", parts)


def _function(node: ast.FunctionDef) -> list[str]:
    arguments = ast.unparse(node.args).removeprefix("self").removeprefix(", ")
    signature = f"{node.name}({arguments}) -> {ast.unparse(node.returns)}"
    if len(signature) > _LINE_LENGTH:
        lines = "".join(f"    {argument},\n" for argument in _split(arguments))
        signature = f"{node.name}(\n{lines}) -> {ast.unparse(node.returns)}"
    return [f"```python\n{signature.replace('=', ' = ')}\n```", ast.get_docstring(node)]


def _split(arguments: str) -> list[str]:
    """At the commas that are outside brackets."""
    whole: list[str] = []
    for part in arguments.split(", "):
        is_open = whole and whole[-1].count("[") > whole[-1].count("]")
        whole.append(f"{whole.pop()}, {part}" if is_open else part)
    return whole


def _class(kind: type) -> list[str]:
    notes = field_notes(StepResult if kind is FinishedStep else kind)
    attributes, methods = [], []
    for node in definition(kind).body:
        if isinstance(node, ast.AnnAssign):
            attributes.append((node.target.id, node.annotation, notes[node.target.id]))
        elif isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
            decorators = " ".join(map(ast.unparse, node.decorator_list))
            if "property" in decorators:
                attributes.append((node.name, node.returns, ast.get_docstring(node) or ""))
            elif "overload" not in decorators:
                methods += [f"#### {kind.__name__}.{node.name}", *_function(node)]
    rows = [(code(name), code(ast.unparse(hint)), note) for name, hint, note in attributes]
    return [f"### {kind.__name__}", docstring(kind), table(("Attribute", "Type", "Note"), rows), *methods]
