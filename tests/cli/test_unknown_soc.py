"""An LFP cell at rest on its plateau, as a user meets it."""

import json
import sys
from pathlib import Path

import pytest
from rich.console import Console

from controller.cli.live import render
from controller.cli.output import Output
from controller.core.ports import Options
from controller.lab.progress import Progress
from controller.recipe.loading import load
from controller.runtime.fast import with_ideal_source
from controller.runtime.recording.present_file import PresentFile
from controller.runtime.trial import simulate
from controller.web.runs import read_state
from controller.web.views import run_view

PLATEAU = ("--cell", "lfp", "--soc", "50%", "--set", "loop.rate=1kHz")
KNOWN_START = ("--set", "estimator.initial_soc=50%", "--set", "estimator.initial_soc_std=1%")


def words(text):
    return " ".join(text.split())


def test_run_page_and_estimate_say_that_the_soc_is_not_known(picycler, recipe):
    out = words(picycler("run", recipe("{rest: 90 s}"), *PLATEAU, "--fast", "--out", "run").out)
    assert out.count("the SOC is not known") == 1
    assert "SOC not known (" in out
    assert "not known" in dict(run_view(read_state(Path("run")), {}, [])["readings"])["SOC, estimated"]
    assert "the SOC is not known" in words(picycler("estimate", "run", "--cell", "lfp").out)
    assert json.loads(picycler("estimate", "run", "--cell", "lfp", "--json").out)["soc_known"] is False


def test_check_tells_of_a_step_that_would_wait(picycler, recipe):
    status, out, _ = picycler("check", recipe("{charge: 0.5C, until: soc > 40 %, for: 70 s}"), *PLATEAU)
    assert status == 0
    assert "`soc > 40 %` at recipe.yaml:3 waits" in words(out)


def test_known_start_ends_a_step_on_the_plateau(picycler, recipe):
    steps = recipe("{charge: 0.5C, until: soc > 70 %}")
    summary = json.loads(picycler("run", steps, *PLATEAU, *KNOWN_START, "--fast", "--json").out)
    assert summary["steps"][0]["end_reason"] == "soc"
    assert summary["truth"]["soc"] == pytest.approx([0.7], abs=0.01)


def test_deviation_without_a_start_is_refused(picycler, recipe):
    status, _, err = picycler("check", recipe("{rest: 1 s}"), *KNOWN_START[2:])
    assert status == 2
    assert "Add `estimator.initial_soc`" in err


def test_live_view_and_lab_say_so_too():
    setup = load({"name": "Test", "steps": [{"charge": "0.5C", "balance": True}]}, bench="pack", cell="lfp")
    setup, statuses = with_ideal_source(setup), []

    def look(supervisor, _):
        if supervisor.time_s > 130 and not statuses:
            statuses.append(supervisor.status())
            supervisor.lifecycle.request_stop("Long enough.")

    simulate(setup, Options((0.5,)), look)
    with (console := Console()).capture() as screen:
        console.print(render(statuses[0], Output(sys.stdout)))
    assert "SOC not known (" in words(screen.get())
    assert "Balancing waits" in words(screen.get())

    PresentFile(Path(), None).write(statuses[0])
    (progress := Progress(Path())).refresh()
    assert (progress.readings["soc_known"], progress.readings["soc_std"]) == (False, max(statuses[0].soc_std))
