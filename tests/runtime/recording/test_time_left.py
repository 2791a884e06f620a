"""What a run tells other processes of its step, against sums done by hand."""

import json

import pytest
from pytest import approx

from controller.core.ports import Options, open_backend
from controller.recipe.loading import load
from controller.runtime.recording.present_file import PresentFile
from controller.runtime.supervisor import Supervisor

REST = {"rest": "2 s"}
NESTED = [{"repeat": 3, "steps": [{"repeat": 2, "steps": [REST]}, {"rest": "5 s"}]}, {"rest": "100 s"}]
TO_EMPTY = {"discharge": "1 A", "until": "voltage < 3.2 V"}


@pytest.mark.parametrize(
    ("steps", "at_s", "step_left", "run_left"),
    [
        (NESTED, 9.5, (1.5, True), (127 - 9.5, True)),
        (NESTED, 23, (4, True), (127 - 23, True)),
        ([TO_EMPTY | {"for": "10 s"}, REST], 1, (9, False), (11, False)),
        ([REST, TO_EMPTY], 1, (1, True), None),
        ([TO_EMPTY, REST], 1, None, None),
        ([{"repeat": "forever", "steps": [REST]}], 3, (1, True), None),
        ([REST, {"repeat": "forever", "until": "time > 60 s", "steps": [REST]}], 1, (1, True), (61, True)),
        ([{"repeat": 4, "until": "voltage < 3.2 V", "steps": [REST]}], 3, (1, False), (5, False)),
    ],
)
def test_time_left_is_exact_a_bound_or_unknown(tmp_path, steps, at_s, step_left, run_left):
    setup = load({"name": "Trial", "steps": steps})
    supervisor = Supervisor(setup, open_backend("simulated", setup, Options()), "simulated")
    while supervisor.time_s < at_s:
        supervisor.supervise()
    status = supervisor.status()
    PresentFile(tmp_path, setup.plan).write(status)
    step = json.loads((tmp_path / "present.json").read_text())["step"]

    for span, expected in ((step["step_left"], step_left), (step["run_left"], run_left)):
        # The recipe starts one supervisor period into the run, at the latest.
        assert span == (expected and {"most_s": approx(expected[0], abs=0.21), "is_exact": expected[1]})
    PresentFile(tmp_path / "gone", setup.plan).write(status)  # must not raise
