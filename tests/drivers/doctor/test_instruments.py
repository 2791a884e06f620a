"""`doctor` and `off` on emulated instruments."""

import pytest

from controller.cli import main
from controller.recipe.loading import load_cell
from drivers.doctor.examine import examine
from drivers.instruments.command_set import SHIPPED
from tests.docs.manual import ROOT, blocks
from tests.drivers.instruments.emulated import TIMEOUT, emulating, is_any_on, setup_of

ONLY_A_LOAD = ["instruments.supply=null", "stage.charge_current=0 A"]


def findings(setup, attached=None):
    return {finding.name: finding for finding in examine(setup.bench, attached)}


def test_without_an_address_nothing_is_opened_or_powered(monkeypatch):
    monkeypatch.delenv("PICYCLER_SMU", raising=False)
    found = findings(setup_of("keithley"), load_cell("nmc"))
    assert "PICYCLER_SMU" in found["address: smu"].fix
    assert [found[name].status for name in ("address: smu", "computer stops", "off")] == [
        "fail",
        "skip",
        "skip",
    ]


def test_it_names_the_instrument_and_what_becomes_of_the_cell():
    setup = setup_of("keithley")
    with emulating(setup, "2450") as emulated:
        found = findings(setup)
        assert emulated.summary()["truth"]["max_abs_current_A"] < 1e-4
        assert not is_any_on(emulated)
    assert "2450" in found["smu"].detail
    assert "3.730 V" in found["reading"].detail
    assert found["computer stops"].status == found["thermometer"].status == "warn"
    assert "stays on" in found["computer stops"].detail
    assert "instruments.relay" in found["computer stops"].fix


@pytest.mark.parametrize(
    ("models", "attached", "failed"), [(["unknown"], "nmc", "instruments"), ([], "lfp", "off: smu command")]
)
def test_an_unknown_model_or_another_cell_gets_no_current(models, attached, failed):
    setup = setup_of("keithley")
    with emulating(setup, *models) as emulated:
        found = findings(setup, load_cell(attached))
        assert emulated.summary()["truth"]["max_abs_current_A"] < 1e-4
    assert [name for name, finding in found.items() if finding.status == "fail"] == [failed]


@pytest.mark.instruments
@pytest.mark.parametrize(
    ("cut", "enabling"), [("bound", ":BATT:VOLT:STAT"), ("timer", ":BATT:TIM:STAT")], ids=["bound", "timer"]
)
def test_a_command_set_whose_cut_off_does_nothing_fails(tmp_path, cut, enabling):
    own = tmp_path / "own.yaml"
    own.write_text(SHIPPED["sdl1000x"].read_text().replace(f"{enabling} ON", f"{enabling} OFF"))
    setup = setup_of("rigol", overrides=[*ONLY_A_LOAD, f"instruments.load.model={own}"])
    with emulating(setup, "SDL1020X") as emulated:
        found = findings(setup, setup.cell)
        assert not is_any_on(emulated)
    assert found["off: load command"].status == "ok"
    assert [name for name, finding in found.items() if finding.status == "fail"] == [f"off: load {cut}"]
    assert "still flows" in found[f"off: load {cut}"].detail


@pytest.mark.parametrize(("faults", "status"), [([], 0), (["supply:cable-pulled"], 1)])
def test_off_reaches_each_instrument_that_answers(capfd, faults, status):
    with emulating(setup_of("rigol"), inject=["load:panel-on", *faults], real_time=False) as emulated:
        assert is_any_on(emulated)
        with pytest.raises(SystemExit) as stop:
            main(["off", "--bench", "rigol", "--set", TIMEOUT])
        assert not is_any_on(emulated)
    printed = capfd.readouterr()
    assert stop.value.code == status
    assert ("are off" in printed.out, "Not every instrument" in printed.err) == (not faults, bool(faults))


@pytest.mark.instruments
def test_the_manuals_own_command_set_drives_a_supply(tmp_path):
    (example,) = blocks("text", [ROOT / "docs/extending.md"])
    (own := tmp_path / "my-supply.yaml").write_text(example.text)
    overrides = [f"instruments.supply.model={own}", "instruments.load=null", "stage.discharge_current=0 A"]
    setup = setup_of("rigol", overrides=overrides)
    with emulating(setup, "DP811A") as emulated:
        found = findings(setup, setup.cell)
        assert emulated.summary()["truth"]["max_abs_current_A"] == pytest.approx(0.5)
    assert found["off: supply command"].status == found["off: supply bound"].status == "ok"
    assert "stays on" in found["computer stops"].detail
