"""The commands for a converter, given a bench of instruments."""

from pathlib import Path

import pytest

from controller.recipe.loading import load_bench


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["tune"], "no gains to tune"),
        (["tune", "--measure"], "no gains to tune"),
        (["latency"], "needs no punctual loop"),
        (["calibrate", "voltage"], "keep their own calibration"),
        (["spice"], "`keithley` is not one"),
    ],
)
def test_a_command_that_does_not_apply_says_why(picycler, command, words):
    result = picycler(*command, "--bench", "keithley")
    assert result.status == 2
    assert words in result.err


def test_init_keeps_the_way_to_a_users_command_set(picycler, tmp_path):
    preset = (Path(__file__).parents[2] / "configs/benches/rigol.yaml").read_text(encoding="utf-8")
    Path("own.yaml").write_text(preset.replace("model: dl3000", "model: mine.yaml"), encoding="utf-8")
    Path("mine.yaml").touch()
    result = picycler("init", "lab", "--bench", "own.yaml")
    assert "guides/instruments.md" in result.out
    copied = load_bench("lab/bench.yaml")
    assert (copied.cell, copied.instruments.load.model) == ("cell.yaml", str(tmp_path / "mine.yaml"))
