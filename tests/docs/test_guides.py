"""The README and every guide, followed block by block in an empty folder.

A block before the words "Save it as `NAME`" is written to that file. Other `sh` and `python` blocks are run.
A block with no language needs real hardware or a person. Those of own-bench.md are run by test_first_power_up.py.
"""

import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import controller
from tests.docs.manual import ROOT, tokens
from tests.end_to_end.harness import HANG_S

GUIDES = [ROOT / "README.md", *sorted(ROOT.glob("docs/guides/*.md"))]
# CI runs `long` and `instruments` as separate tasks, so no guide has both marks.
MARKS = {
    "instruments": [pytest.mark.instruments],
    "latency": [pytest.mark.long, pytest.mark.wall_clock],
    "own-bench": [pytest.mark.long, pytest.mark.wall_clock],
}
# CI makes the environment and runs the tests itself. `lab demo` runs until Ctrl-C, and has a test of its own.
LEFT_TO_CI = re.compile(r"(?m)^.*(\./dev test|lab demo|\b(pip|apt|apt-get) install|git clone).*$")
STAND_INS = {
    # `./dev` without its install step, and with its output kept out of the checkout.
    "dev": f'exec just --justfile "{ROOT}/justfile" --working-directory . "$@"',
    # The real cyclictest opens /dev/cpu_dma_latency.
    "cyclictest": r'printf "# Histogram\n000004 000900\n# Max Latencies: 00004\n# Histogram Overflows: 00000\n"',
}


def fences(page):
    """Each fenced block, and the name under which the next paragraph says to save it."""
    parsed = tokens(page)
    for index, token in enumerate(parsed):
        if token.type == "fence":
            following = "".join(
                later.content for later in parsed[index + 1 : index + 3] if later.type == "inline"
            )
            saved = re.match(r"Save\sit\sas\s`(.+?)`", following)
            yield token, saved and saved[1]


@cache
def without_realtime_rights():
    """A new user has none. This prefix takes them from root, where the system allows that."""
    prefix = ["setpriv", "--bounding-set=-sys_nice,-ipc_lock"]
    works = (
        shutil.which("setpriv")
        and subprocess.run([*prefix, "true"], capture_output=True, check=False).returncode == 0
    )
    return prefix if works else []


def run_in_shell(script, last_folder):
    """As in one terminal, a `cd` also holds for the later blocks."""
    command = [
        *without_realtime_rights(),
        "bash",
        "-exo",
        "pipefail",
        "-c",
        f'{script}\npwd >"$0"',
        last_folder,
    ]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=HANG_S, check=False
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    os.chdir(last_folder.read_text(encoding="utf-8").strip())


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.stem, marks=MARKS.get(page.stem, pytest.mark.long)) for page in GUIDES],
)
def test_a_guide_can_be_followed(page, tmp_path, monkeypatch):
    tools, folder = tmp_path / "bin", tmp_path / "empty"
    tools.mkdir()
    folder.mkdir()
    for name, script in STAND_INS.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n", encoding="utf-8")
        (tools / name).chmod(0o755)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", f"{tools}:{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    names, executed = {"__name__": "__main__"}, ""

    for block, file in fences(page):
        if file:
            Path(file).write_text(block.content, encoding="utf-8")
        elif block.info == "sh":
            run_in_shell(
                LEFT_TO_CI.sub("", block.content).replace("./dev ", "dev "), tmp_path / "last-folder"
            )
            executed += block.content
        elif block.info == "python":
            exec(compile("\n" * (block.map[0] + 1) + block.content, page, "exec"), names)
            executed += block.content

    assert executed
    statuses = [controller.read_run(path.parent).summary["status"] for path in folder.rglob("run.json")]
    assert statuses == ["completed"] * len(statuses)
    assert len(statuses) >= len(re.findall(r"picycler run |\./dev demo", executed))
