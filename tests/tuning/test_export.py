"""`picycler tune --export`: the file against circuit theory, and the round trip through python-control."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

MANUAL = Path(__file__).parents[2] / "docs" / "control-laws.md"
MARGINS = ("crossover_Hz", "phase_margin_deg", "gain_margin_dB")


@pytest.fixture
def export(tune, tmp_path, monkeypatch):
    """Gives the file, and what `--json` printed."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        printed = tune("--json", "--export", "design.json", *args)
        return json.loads(Path("design.json").read_text()), printed

    return run


def response(system, frequency_Hz):
    a, b, c, d = (np.array(system[key]) for key in "ABCD")
    return c @ np.linalg.solve(np.exp(2j * np.pi * frequency_Hz * system["dt"]) * np.eye(len(a)) - a, b) + d


def test_the_exported_systems_are_the_circuit_and_the_pi_and_give_the_measured_gain(export):
    design, printed = export("--measure")
    plant, law = design["plant"], design["controller"]
    assert (design["format"], plant["dt"], design["volts_per_duty"]) == (1, 200e-6, 12)
    assert plant["outputs"][0] == {"name": "current_A", "unit": "A"}
    current_A, voltage_V, terminal_V = response(plant, 0)[:, 0].real
    assert (1 - terminal_V, terminal_V - voltage_V) == approx((0.03 * current_A, 0.01 * current_A))
    assert [signal["name"] for signal in law["inputs"]] == [
        "current_A",
        "voltage_V",
        "terminal_V",
        "reference_A",
    ]
    inner, outer = (printed["gains"][loop]["kp"] for loop in ("current", "voltage"))
    assert np.array(law["D"]) == approx(np.array([[-inner, 0, 1, inner], [0, -outer, 0, 0]]))
    for tone in design["measured"]["current"]["tones"][4:20]:
        (gain,) = -response(law, tone["frequency_Hz"])[0, :3] @ response(plant, tone["frequency_Hz"])
        assert 10 ** (tone["gain_dB"] / 20) * np.exp(1j * np.radians(tone["phase_deg"])) == approx(
            gain, rel=0.05
        )


def margins_by(control, loop):
    sampled = control.frd(loop, np.geomspace(1, 0.999 * np.pi / loop.dt, 600), smooth=True)
    gain, phase_deg, _, rad_per_s = control.margin(sampled)
    return approx([rad_per_s / (2 * np.pi), phase_deg, 20 * np.log10(gain)], abs=0.1)


@pytest.mark.peer
@pytest.mark.parametrize("law", ["pi", "lqg", "deadbeat", "linear"])
def test_python_control_joins_plant_and_law_by_name_and_finds_our_margins(export, law):
    control = pytest.importorskip("control")
    design, printed = export("--set", f"control.law={law}")

    def system(part):
        names = {key: [signal["name"] for signal in part[key]] for key in ("inputs", "outputs")}
        return control.ss(*(part[key] for key in "ABCD"), part["dt"], **names)

    plant, controller = system(design["plant"]), system(design["controller"])
    joined = {
        "current": -controller[0, :3] * plant,
        "voltage": -control.interconnect([plant, controller], inputs="reference_A", outputs="demand_A"),
    }
    for loop in printed["loops"]:
        ours = [loop[key] for key in MARGINS]
        assert ours == margins_by(control, joined[loop["name"]])
        assert ours == margins_by(control, system(design["loops"][loop["name"]]))


@pytest.mark.peer
def test_the_manuals_design_in_python_control_has_here_the_margins_that_it_predicts(export, tune):
    pytest.importorskip("control")
    export()
    (script,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    found = {}
    exec(script, found)
    predicted = [found["rad_per_s"] / (2 * np.pi), found["phase_deg"], 20 * np.log10(found["gain"])]
    loop = tune("--json", "--measure", "--bench", "designed.yaml")["loops"][0]
    assert [loop[key] for key in MARGINS] == approx(predicted, abs=0.1)
    assert [loop["measured"][key] for key in MARGINS] == approx(predicted, rel=0.02)
