"""The manual and the command line name the same commands and options."""

import re
from functools import cache

import pytest

from controller.cli.epilog import VARIABLES
from tests.docs.manual import PAGES, ROOT, blocks, spans
from tests.docs.reference.commands import commands, program
from tests.docs.reference.keys import file_keys

OPTION = re.compile(r"(?<![\w-])--[a-z][\w-]*")
NAME = r"((?:lab )?[A-Za-z][\w-]*)"


def long_options(command):
    names = (name for one in command.params for name in (*one.opts, *one.secondary_opts))
    return {name for name in names if name.startswith("--")}


CLI, COMMANDS = program(), commands()
OPTIONS = {name: long_options(command) for name, command in COMMANDS.items()}
OPTIONS["COMMAND"] = OPTIONS["lab COMMAND"] = set()  # stands for any
EVERYWHERE = long_options(CLI) | {"--help"}


@cache
def code(page):
    fenced = blocks("sh", [page]) + blocks("", [page])
    lines = [line for block in fenced for line in block.text.replace("\\\n", "").splitlines()]
    return [line.partition(" #")[0] for line in lines] + spans(page)


def calls(page):
    """Each command that a page names, with the rest of its line. `rig` is followed by another."""
    for text in code(page):
        for part in re.split(r" -- | \| | && |; ", text):
            start = "" if part.partition(" ")[0] in OPTIONS else "(?:^|[ /])picycler "
            if call := re.search(rf"{start}{NAME}(.*)", part):
                yield call[1], call[2]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_names_exists(page):
    for command, rest in calls(page):
        assert command in OPTIONS
        assert set(OPTION.findall(rest)) <= OPTIONS[command] | EVERYWHERE, command
    alone = {option for text in code(page) if text.startswith("--") for option in OPTION.findall(text)}
    assert alone <= EVERYWHERE.union(*OPTIONS.values())

    text = "\n".join(code(page))
    tasks = re.findall(r"(?m)^([\w-]+)[^:\n]*:(?!=)", (ROOT / "justfile").read_text(encoding="utf-8"))
    assert set(re.findall(r"\./dev ([a-z][\w-]*)", text)) <= set(tasks)
    keys = {"a.b", *(key.path for key in file_keys("bench"))}
    assert set(re.findall(r"--set ['\"]?([a-z][a-z0-9_.]*)=", text)) <= keys


def test_the_reference_has_each_option_under_its_command():
    text = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    sections = dict(section.split("\n", 1) for section in text.split("\n## "))
    for command in COMMANDS:
        assert set(re.findall(r"(?m)^\| `(--[\w-]+)", sections[command])) == OPTIONS[command], command


def test_help_lists_the_environment_variables_that_the_product_names():
    sources = [*ROOT.glob("controller/**/*.py"), *ROOT.glob("drivers/**/*.py")]
    text = " ".join(path.read_text(encoding="utf-8") for path in sources if path.name != "epilog.py")
    set_by_the_rig = {"SYSROOT", "EMULATED", "RIG_", "UNDER_RIG"}
    c_macros = set(re.findall(r"PICYCLER_(\w+)", (ROOT / "csrc/include/picycler_law.h").read_text("utf-8")))
    named = set(re.findall(r"PICYCLER_([A-Z_]+)", text)) - set_by_the_rig - c_macros
    assert named == {name.removeprefix("PICYCLER_").rstrip("*") for name in VARIABLES}
