import json
import re
import shlex
from pathlib import Path

import jsonschema
import pytest
import yaml

from controller.recipe.loading import load, load_cell


def test_the_copies_mean_what_the_presets_mean(picycler):
    assert picycler("init", "lab/one").status == 0
    copy = load("lab/one/recipes/capacity.yaml", bench="lab/one/bench.yaml", cell="lab/one/cell.yaml")
    preset = load("capacity")
    assert copy.bench == preset.bench.model_copy(update={"cell": "cell.yaml"})
    assert (copy.cell, copy.plan.name) == (preset.cell, preset.plan.name)


def test_the_copied_bench_defaults_to_the_copied_cell(picycler):
    picycler("init", "lab", "--cell", "lfp")
    assert load("charge", bench="lab/bench.yaml").cell.chemistry == "lfp"


def test_each_copy_names_a_schema_that_it_fits_also_when_copied_again(picycler):
    picycler("init", "first", "--bench", "pack")
    picycler("init", "lab", "--bench", "first/bench.yaml")
    copies = [Path("lab/bench.yaml"), Path("lab/cell.yaml"), Path("lab/recipes/hppc.yaml")]
    for copy, kind in zip(copies, ("bench", "cell", "recipe"), strict=True):
        text = copy.read_text(encoding="utf-8")
        (named,) = re.findall(r"(?m)^# yaml-language-server: \$schema=(.*)", text)
        schema = json.loads((copy.parent / named).read_text())
        assert schema["title"] == f"picycler {kind}"
        jsonschema.validate(yaml.safe_load(text), schema)


def test_the_suggested_commands_name_files_that_are_there(picycler):
    out = picycler("init", "my lab").out
    cd, *commands = (shlex.split(line) for line in out.splitlines() if line.startswith("  "))
    files = [word for command in commands for word in command if word.endswith(".yaml")]
    assert cd == ["cd", "my lab"]
    assert files
    assert all(Path("my lab", name).is_file() for name in files)


def test_an_edited_file_is_kept_and_a_missing_one_restored(picycler):
    picycler("init", ".")
    Path("cell.yaml").write_text("mine")
    Path("bench.yaml").unlink()
    status, out, _ = picycler("init", ".")
    assert (status, Path("cell.yaml").read_text()) == (0, "mine")
    assert "Kept  cell.yaml" in out
    assert "Wrote bench.yaml" in out


def test_another_cell_can_be_the_starting_point(picycler):
    picycler("init", ".", "--cell", "lfp")
    assert load_cell("cell.yaml") == load_cell("lfp")


@pytest.mark.parametrize("args", [["taken"], ["lab", "--cell", "lpf"], ["lab", "--cell", "taken"]], ids=str)
def test_a_bad_folder_or_cell_is_refused_before_anything_is_written(picycler, args):
    Path("taken").write_text("notes")
    status, out, err = picycler("init", *args)
    assert (status, out) == (2, "")
    assert args[-1] in err
    assert [path.name for path in Path().iterdir()] == ["taken"]
