"""The Python API, which programs may rely on from release to release."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

import controller
import picycler


@pytest.fixture
def setup(tmp_path):
    (tmp_path / "recipe.yaml").write_text("steps: [{discharge: 1.8 A, for: 20 s}, rest: 1 s]")
    return controller.load(tmp_path / "recipe.yaml", cell="nmc")


def test_run_returns_what_it_recorded(setup, tmp_path):
    record = controller.run(setup, out=tmp_path / "out", soc=0.8)

    assert record.summary["status"] == "completed"
    assert record.data["Net Capacity / Ah"][-1] == approx(-0.01, rel=0.001)
    assert set(record.data["Step Type"]) == {"CC_DCH", "REST"}
    assert [event["event"] for event in record.events] == ["step_start", "step_end"] * 2
    assert record.summary["truth"]["soc"] == approx([0.8 - 0.01 / 3], abs=1e-5)


def test_runs_on_other_threads_get_folders_of_their_own(setup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(RuntimeWarning, match="off the main thread"), ThreadPoolExecutor() as pool:
        records = list(pool.map(lambda _: controller.run(setup), range(3)))

    assert len({record.folder for record in records}) == 3
    assert len({(record.folder / "data.bdf.csv").read_bytes() for record in records}) == 1
    assert "Ctrl-C and SIGTERM will not stop it" in records[0].events[0]["message"]


def test_torn_last_lines_are_left_out(setup, tmp_path):
    whole = controller.run(setup, out=tmp_path / "out")
    rows, events = len(whole.data["Voltage / V"]), len(whole.events)
    for name, half in (("data.bdf.csv", "21.1,3."), ("events.jsonl", '{"time_s": 2')):
        with (whole.folder / name).open("a") as file:
            file.write(half)

    torn = controller.read_run(whole.folder)
    assert (len(torn.data["Voltage / V"]), len(torn.events)) == (rows, events)


@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "not a run folder"), ("{", "damaged"), (json.dumps({"format": 99}), "Upgrade")],
)
def test_what_is_no_run_is_refused(tmp_path, content, words):
    if content:
        (tmp_path / "run.json").write_text(content)
    with pytest.raises(controller.InputError, match=words):
        controller.read_run(tmp_path)


def test_soc_in_percent_is_refused_before_a_folder_is_made(setup, tmp_path):
    with pytest.raises(controller.InputError, match="0 to 1"):
        controller.run(setup, out=tmp_path / "out", soc=80)
    assert not (tmp_path / "out").exists()


def test_both_module_names_give_the_same_api():
    assert {name: getattr(picycler, name) for name in picycler.__all__} == {
        name: getattr(controller, name) for name in controller.__all__
    }


@pytest.mark.parametrize(
    ("bench", "soc", "expected"),
    [
        ("buck", "80%", [0.8]),
        ("pack", "20%, 30 %,40%,50%", [0.2, 0.3, 0.4, 0.5]),
        ("pack", ["20%", 0.3, "40 %", 0.5], [0.2, 0.3, 0.4, 0.5]),
    ],
)
def test_recipe_may_be_a_dictionary_with_no_name_and_soc_may_be_text(tmp_path, bench, soc, expected):
    recipe = {"steps": [{"rest": "1 s"}]}
    record = picycler.run(picycler.load(recipe, bench=bench), out=tmp_path / "out", soc=soc)

    assert record.summary["truth"]["soc"] == approx(expected, abs=2e-6)  # the pre-charge takes 7 mC
    assert recipe == {"steps": [{"rest": "1 s"}]}
