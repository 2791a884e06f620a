"""Commands from other processes: each is answered, and none displaces a stop."""

import random
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from controller.core.ports import Options
from controller.errors import PicyclerError
from controller.recipe.loading import load
from controller.records import commands
from controller.records.reader import read_run
from controller.runtime import commands as listener_module
from controller.runtime import run as run_module
from controller.runtime.run import Run
from tests.common import wait_for

pytestmark = pytest.mark.filterwarnings("ignore:This run was started off the main thread")

ENDLESS = load(
    {"name": "Endless", "log": {"every": "1 h"}, "steps": [{"rest": "1000 h"}]},
    overrides=["loop.rate=1 kHz", "loop.supervisor_rate=100 Hz", "estimator.method=none"],
)


@pytest.fixture
def threads(monkeypatch):
    for module in (commands, listener_module):
        monkeypatch.setattr(module, "POLL_S", 0.002)
    monkeypatch.setattr(run_module, "_HOUSEKEEPING_EVERY_S", 0.002)
    with ThreadPoolExecutor(4) as pool:
        yield pool


def start(threads, folder):
    running = threads.submit(Run(ENDLESS, "simulated", Options(), folder).execute)
    wait_for((folder / "run.json").exists)
    return running


@pytest.mark.parametrize(
    "collisions", [20, pytest.param(250, marks=pytest.mark.long), pytest.param(1000, marks=pytest.mark.soak)]
)
def test_stop_at_the_same_moment_as_another_command_is_never_lost(threads, tmp_path, collisions):
    others = random.Random(0).choices(["pause", "continue"], k=collisions)

    def send(barrier, folder, action):
        barrier.wait()
        commands.command_and_wait(folder, action)

    for number, other in enumerate(others):
        folder, barrier = tmp_path / str(number), Barrier(2)
        running = start(threads, folder)
        rival, stop = (threads.submit(send, barrier, folder, action) for action in (other, "stop"))
        stop.result()

        assert read_run(folder).summary["status"] == "stopped"
        assert running.result().exit_status == 130
        assert rival.exception() is None or isinstance(rival.exception(), PicyclerError)


def test_command_that_a_later_one_overrules_is_told_so(threads, tmp_path):
    run = Run(ENDLESS, "simulated", Options(), tmp_path / "out")
    for number, text in enumerate(["pause awaited", "continue awaited", "nonsense"]):
        (run.folder / f".command-{number}").write_text(text)
    running = threads.submit(run.execute)
    wait_for((run.folder / ".answer-1").exists)
    commands.command_and_wait(run.folder, "stop")
    running.result()

    assert "a later command" in (run.folder / ".answer-0").read_text()
    assert (run.folder / ".answer-1").read_text() == '{"refusal": null}'
    assert not list(run.folder.glob(".command*"))
