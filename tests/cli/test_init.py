import json
import re
import shlex
import subprocess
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


@pytest.mark.parametrize("bench", ["riden", "forward", "ups"])
def test_the_suggested_recipe_fits_a_bench_that_cannot_regulate_a_discharge(picycler, bench):
    recipe = picycler("init", ".", "--bench", bench).out.partition("picycler run ")[2].split()[0]
    assert load(recipe, bench="bench.yaml", cell="cell.yaml").plan.steps


def test_an_edited_file_is_kept_and_a_missing_one_restored(picycler):
    picycler("init", ".")
    Path("cell.yaml").write_text("mine")
    Path("bench.yaml").unlink()
    status, out, _ = picycler("init", ".")
    assert (status, Path("cell.yaml").read_text()) == (0, "mine")
    assert "Kept  cell.yaml" in out
    assert "Wrote bench.yaml" in out


def test_the_output_is_short_counts_every_file_and_leads_to_the_manual(picycler):
    out = picycler("init", "lab").out
    counts = re.findall(r"(?m)^Wrote \S+(?: (\d+) files)?$", out)
    assert sum(int(count or 1) for count in counts) == sum(path.is_file() for path in Path("lab").rglob("*"))
    assert len(out.splitlines()) <= 24
    manual = Path(re.search(r"(?m)^The manual.* is in (.*)", out)[1])
    assert {(manual / page).is_file() for page in re.findall(r"guides/\S+md", out)} == {True}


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


@pytest.mark.parametrize(("bench", "for_resistor"), [("buck", "my-bench"), ("pack", "resistor-bench")])
def test_the_first_recipes_fit_the_files_for_commissioning(picycler, bench, for_resistor):
    picycler("init", ".", "--bench", bench)
    setup = load("recipes/first-resistor.yaml", bench=f"{for_resistor}.yaml", cell="resistor.yaml")
    assert setup.bench.cells * setup.cell.resistance_Ohm == 2
    assert (setup.bench.name, setup.bench.taps, setup.plan.steps[-1].setpoint) == ("my-bench", False, 1)
    for recipe in ("first-cell", "first-cycle"):
        assert load(f"recipes/{recipe}.yaml", bench="my-bench.yaml").bench.taps == (bench == "pack")


def test_the_system_lines_follow_the_wiring_and_are_installed_once(picycler, tmp_path):
    picycler("init", ".", "--bench", "balancer")
    boot = tmp_path / "card/boot/firmware"
    boot.mkdir(parents=True)
    (boot / "config.txt").write_text("[cm5]\ndtparam=spi=on\n")
    (boot / "cmdline.txt").write_text("rootwait")
    for _ in range(2):
        subprocess.run(["sh", "pi4/install.sh", tmp_path / "card"], check=True, capture_output=True)

    assert (boot / "config.txt").read_text().partition("[all]")[2].split() == [
        "kernel=kernel8_rt.img",
        "dtparam=audio=off",
        "dtparam=spi=on",
        "dtoverlay=spi6-1cs",
        "dtoverlay=pwm-2chan,pin=12,func=4,pin2=13,func2=4",
        "dtoverlay=w1-gpio,gpiopin=4",
    ]
    (line,) = (boot / "cmdline.txt").read_text().splitlines()
    assert line.startswith("rootwait isolcpus=3 ")
    assert line.count("isolcpus") == 1
    assert (boot / "cmdline.txt.before-picycler").read_text() == "rootwait"
    assert "dtoverlay=spi1-1cs" in Path("pi5/config.txt").read_text()
