"""Every command and option, from Typer."""

import re
from functools import cache

from typer.main import get_command

from controller.cli import app
from controller.cli.epilog import EXIT_STATUSES, VARIABLES
from tests.docs.reference.markdown import Page, anchor, code, table


@cache
def program():
    return get_command(app._build(app.BUILT_IN | app._added_commands()))


def commands(group=None, prefix=""):
    """Each command by its full name, such as `lab serve`."""
    found = {}
    for name, command in getattr(group or program(), "commands", {}).items():
        found |= {prefix + name: command} | commands(command, f"{prefix}{name} ")
    return found


def page() -> Page:
    overview = [
        (f"[`{name}`](#{anchor(name)})", command.help.partition("\n\n")[0])
        for name, command in commands().items()
    ]
    statuses = [(str(status), meaning) for status, meaning in EXIT_STATUSES.items()]
    variables = [(code(name), meaning) for name, meaning in VARIABLES.items()]
    parts = [program().help, _parameters(program()), table(("Command", "Meaning"), overview)]
    parts += ["## Exit status", table(("Status", "Meaning"), statuses)]
    parts += ["## Environment variables", table(("Variable", "Meaning"), variables)]
    for name, command in commands().items():
        parts += [f"## {name}", code(_usage(name, command)), command.help, _parameters(command)]
    holds = "Every command and option, the exit statuses and the environment variables."
    return Page("Commands", holds, "the texts of `--help`", parts)


def _is_argument(parameter) -> bool:
    return parameter.param_type_name == "argument"


def _usage(name, command) -> str:
    if hasattr(command, "commands"):
        return f"picycler {name} COMMAND"
    needed = [
        _written(parameter) for parameter in command.params if _is_argument(parameter) or parameter.required
    ]
    return " ".join(["picycler", name, *needed])


def _written(parameter) -> str:
    if _is_argument(parameter):
        value = parameter.metavar or parameter.name.upper()
        return value + "..." * (parameter.nargs == -1 and not value.endswith("..."))
    in_help, _ = parameter.get_help_record(program().context_class(program()))
    return re.sub(r"[<>\[\]]", "", in_help)  # each version of Typer has its own brackets


def _default(parameter) -> str:
    if parameter.required:
        return "required"
    is_given = parameter.default is not False and parameter.default not in (None, "")
    sources = [parameter.envvar] * bool(parameter.envvar) + [parameter.default] * is_given
    return ", or else ".join(map(code, sources))


def _parameters(command) -> str:
    rows = [
        (code(_written(parameter)), _default(parameter), parameter.help or "")
        for parameter in command.params
        if not parameter.hidden
    ]
    return table(("Argument or option", "Default", "Meaning"), rows) if rows else ""
