"""A user's law through the command: the run folder's copy, resuming, and reading a folder safely."""

import hashlib
import shutil

import pytest
from pytest import approx

from controller.web.app import create_app
from tests.end_to_end.harness import Run, picycler, run_into
from tests.end_to_end.test_accuracy import REFERENCE_DURATIONS_S

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def tripped(tmp_path_factory):
    """A run of the Simulink example, whose original files are gone."""
    folder = tmp_path_factory.mktemp("own")
    picycler("init", "lab", cwd=folder)
    (folder / "recipe.yaml").write_text("steps: [{charge: 1 A, for: 3 s}]\n")
    options = ("--set", "control.law=lab/laws/simulink/wrapper.c", "--inject", "adc-error@1s")
    run = run_into(folder / "out", "recipe.yaml", *options, exit_status=3)
    shutil.rmtree(folder / "lab")
    return run


@pytest.fixture
def folder(tripped, tmp_path):
    return shutil.copytree(tripped.folder, tmp_path / "runs/out")


def test_folder_keeps_every_source_file_with_one_hash_and_the_signals(tripped):
    paths = sorted((tripped.folder / "law").iterdir())
    listing = "".join(f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in paths)

    assert len(paths) == 5
    assert tripped.summary["law"] == {
        "file": "wrapper.c",
        "sha256": hashlib.sha256(listing.encode()).hexdigest(),
    }
    assert (tripped.folder / "blackbox.csv").read_text().partition("\n")[0].endswith(",Law: integral_V")


def test_resume_runs_the_copy(tripped, folder):
    picycler("resume", "--acknowledge", folder, cwd=folder.parent)

    resumed = Run(folder).summary
    assert (resumed["status"], resumed["law"]) == ("completed", tripped.summary["law"])
    assert resumed["totals"]["charged_Ah"] == approx(3 / 3600, rel=0.05)


@pytest.mark.parametrize("name", ["wrapper.c", "rtwtypes.h"])
def test_resume_refuses_an_altered_copy(folder, name):
    with (folder / "law" / name).open("a") as file:
        file.write("/* altered */\n")

    assert (
        "has changed since" in picycler("resume", "--acknowledge", folder, cwd=folder, exit_status=2).stderr
    )


def test_reading_a_folder_neither_compiles_nor_loads_its_law(folder, tmp_path, monkeypatch):
    """Every way to a library goes through the cache folder, and makes it."""
    cache = tmp_path / "cache"
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache))

    for command in ("report", "analyse"):
        picycler(command, folder, cwd=tmp_path)
    client = create_app(folder, "localhost", None).test_client()
    assert client.get("/api/view").status_code == client.get("/api/plots").status_code == 200
    assert "integral_V" in (folder / "report.html").read_text()
    assert not cache.exists()
    picycler("resume", "--acknowledge", folder, cwd=tmp_path)
    assert cache.exists()


def test_shared_example_runs_the_reference_cycle(shared, run_recipe):
    options = ("--soc", "0.2", "--set", f"control.law={shared / 'examples/my_law.c'}")
    run = run_recipe(shared / "examples/cycle.yaml", *options, cell=shared / "examples/cell.yaml")

    assert run.each("duration_s") == approx(REFERENCE_DURATIONS_S, rel=0.005)
