import json
import math
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from controller.cli.output import Output


@pytest.fixture
def install_commands(tmp_path, monkeypatch):
    """Put a package on the path that declares the given entry points."""

    def install(entries):
        Path("extra-1.dist-info").mkdir()
        Path("extra-1.dist-info/METADATA").write_text("Name: extra\nVersion: 1\n")
        Path("extra-1.dist-info/entry_points.txt").write_text(f"[picycler.commands]\n{entries}\n")
        Path("extra_commands.py").write_text(
            "from controller.cli import options\n"
            "from controller.errors import PicyclerError\n"
            "def probe(bench: options.Bench = options.DEFAULT_BENCH):\n"
            "    'Look for chips.'\n"
            "    raise PicyclerError(f'no ADC on {bench}')\n"
        )
        monkeypatch.syspath_prepend(tmp_path)

    return install


def test_no_arguments_shows_the_commands(picycler):
    status, out, _ = picycler()
    assert status == 0
    assert all(f"\n  {command} " in out for command in ("run", "check", "init", "list"))


def test_version_is_the_installed_one(picycler):
    assert picycler("--version") == (0, f"picycler {version('picycler')}\n", "")


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "controller.cli", "--help"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in report.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "yaml", "_cffi_backend", "rich.console", "scipy"}


def test_another_package_adds_a_command_with_the_shared_options_and_errors(picycler, install_commands):
    install_commands("probe = extra_commands:probe")
    assert "Look for chips." in picycler("--help").out
    assert picycler("probe", "--bench", "pack") == (1, "", "no ADC on pack\n")


def test_a_broken_or_clashing_added_command_is_reported_and_the_rest_work(picycler, install_commands):
    install_commands("broken = no_such_module:go\nrun = extra_commands:probe")
    status, out, err = picycler("--help")
    assert status == 0
    assert "Run a recipe" in out
    assert "`broken`" in err
    assert "`run`" in err


@pytest.mark.parametrize(
    "args",
    [
        ["rnu"],
        ["run"],
        ["run", "capacty"],
        ["run", "capacity", "--soc", "120%"],
        ["run", "capacity", "--seed", "-1"],
        ["run", "capacity", "--set", "loop.rate"],
        ["run", "capacity", "--cell", "missing.yaml", "--json"],
        ["check", "capacity", "--bench", "bukc"],
    ],
    ids=" ".join,
)
def test_bad_input_is_a_message_on_stderr_and_writes_nothing(picycler, args):
    status, out, err = picycler(*args)
    assert (status, out) == (2, "")
    assert err.strip()
    assert not list(Path().iterdir())


@pytest.mark.parametrize(("key", "meant"), [("law=lqg", "`control.law`"), ("rate=1kHz", "`loop.rate`")])
def test_a_key_without_its_group_is_given_its_place(picycler, key, meant):
    status, _, err = picycler("check", "capacity", "--set", key)
    assert status == 2
    assert f"Did you mean {meant}" in err


def test_options_after_the_rigs_command_are_the_commands_also_without_the_dashes(picycler):
    assert picycler("rig", "sh", "-c", "exit 7", "--cell", "no-such-cell").status == 7


def test_json_has_null_for_what_is_no_number(capfd):
    Output(sys.stdout).json({"a": [math.nan, -math.inf, 1.5], "b": "NaN"})
    assert json.loads(capfd.readouterr().out) == {"a": [None, None, 1.5], "b": "NaN"}


def test_the_noise_of_a_rest_is_not_taken_for_a_wrong_unit(picycler, recipe):
    picycler("run", recipe("rest: 5 s"), "--out", "rested")
    status, out, _ = picycler("estimate", "rested", "--cell", "nmc", "--json")
    assert status == 0
    assert json.loads(out)["soc"] == pytest.approx(0.5, abs=0.01)
