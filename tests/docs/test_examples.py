"""The manual's examples load and run."""

import inspect
import re
from pathlib import Path

import pytest
from pytest import approx

import controller
from controller.config.estimator import EstimatorSettings
from controller.estimation import ESTIMATORS, Measurement, make_estimator
from controller.lab.lab_file import load_lab
from controller.laws import build_laws
from controller.laws.user.examples import law_files
from controller.recipe.loading import load_cell
from tests.docs.manual import ROOT, blocks, examples, whole

# A recipe for a bench of its own kind is known by its action.
BENCH_FOR = {"supply:": "standby", "balance:": "pack"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("example", examples(), ids=str)
def test_yaml_example_loads(example):
    kind, text = whole(example.text)
    Path("example.yaml").write_text(text, encoding="utf-8")
    Path("rest.yaml").write_text("steps: [rest: 10 s]")
    for name in re.findall(r"profile: (\S+)", text):
        Path(name).write_text("time_s,current_A\n0,-1\n1,0\n")
    for name in re.findall(r"law: (\S+\.c)", text):
        Path(name).write_text(law_files()[name], encoding="utf-8")
    bench = next((name for action, name in BENCH_FOR.items() if action in text), "buck")

    setup = controller.load(**{"recipe": "rest.yaml", "bench": bench} | {kind: "example.yaml"})
    assert setup.plan.steps
    assert build_laws(setup.bench, setup.cell)  # given gains must be stable


@pytest.mark.parametrize("example", examples(of_lab_files=True), ids=str)
def test_lab_file_example_loads(example):
    channels = "" if re.search("(?m)^channels:", example.text) else "channels: {a: {bench: buck}}\n"
    Path("lab.yaml").write_text(channels + example.text, encoding="utf-8")
    assert load_lab(Path("lab.yaml")).channels


def test_python_examples_run():
    names = {}
    for block in blocks("python", [ROOT / "docs/guides/python.md"]):
        exec(compile(block.text, str(block), "exec"), names)
    assert names["found"].soc[-1] == approx(names["record"].summary["truth"]["soc"][0], abs=0.02)
    assert len(names["points"]) == names["sweep"].steps["resistance_Ohm"].count() > 2
    assert names["cycles"][0].discharged_Ah == approx(0.5 * len(names["points"]), rel=0.1)  # 3 A for 10 min


def test_each_export_is_in_the_reference_with_its_parameters_and_its_result():
    page = ROOT / "docs/reference/python.md"
    text = page.read_text(encoding="utf-8")
    signatures = {block.text.partition("(")[0]: block.text for block in blocks("python", [page])}
    for name in controller.__all__:
        if inspect.isfunction(export := getattr(controller, name)):
            signature = inspect.signature(export)
            assert re.findall(r"(\w+):", signatures[name]) == list(signature.parameters)
            is_opaque = signature.return_annotation in ("Setup", "Path")
            assert is_opaque or f"### {signature.return_annotation}\n" in text
        else:
            assert f"### {name}\n" in text or f"| `{name}` |" in text


def test_the_example_estimator_is_found_and_forgets_a_wrong_start(request):
    (example,) = blocks("python", [ROOT / "docs/extending.md"])
    names = {}
    exec(compile(example.text, str(example), "exec"), names)
    ESTIMATORS.register("blend", names["KIND"])
    request.addfinalizer(lambda: ESTIMATORS.unregister("blend"))
    cell = load_cell("nmc")
    estimator = make_estimator(
        EstimatorSettings.model_validate({"method": "blend", "initial_soc": "20 %"}), cell
    )

    for elapsed_s in [0] + [60] * 10:
        estimator.update(Measurement(elapsed_s, 0, 0, cell.model.ocv_V.at(0.7)))
    assert estimator.soc == approx(0.7 - 0.5 / 2.71828, abs=0.002)  # one time constant
