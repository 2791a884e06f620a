"""A bench of bought instruments: its file, and what it refuses."""

from pathlib import Path

import pytest
from pytest import approx

from controller.config.bench import resolution
from controller.errors import InputError
from controller.recipe.loading import load, load_bench, load_documents

REST = {"name": "rest", "steps": [{"rest": "5 s"}]}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bench_file(text, preset="rigol", name="bench.yaml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f"extends: {preset}\n{text}\n")
    return name


@pytest.mark.parametrize(
    ("preset", "step_A", "step_V"), [("rigol", 1e-3, 1e-3), ("keithley", 1e-5, 1e-4), ("riden", 1e-3, 1e-2)]
)
def test_a_presets_sensors_have_the_steps_of_its_display(preset, step_A, step_V):
    sensors = load_bench(preset).sensors
    assert (resolution(sensors.current), resolution(sensors.voltage)) == approx((step_A, step_V))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("instruments: {thermometer: no}", "Write `thermometer: none`"),
        ("instruments: {thermometer: [{sensor: ntc, chip: ltc6811, channel: 1}]}", "has no LTC6811"),
        ("instruments: {smu: {model: keithley}}", "both charges and discharges"),
        ("instruments: {supply: null, load: null}", "no instrument is named"),
        ("instruments: {load: null}", "no instrument of this bench can discharge"),
        ("instruments: {supply: null}", "no instrument of this bench can charge"),
        ("instruments: {supply: {address: ASRL1}, load: {address: ASRL1}}", "has this address too"),
        ("instruments: {load: {model: mine.yaml}}", "there is no file"),
        ("instruments: {relay: {heartbeat: 24, contactor: 24}}", "GPIO 24 is used for"),
        ("instruments: {relay: {heartbeat: 24, contactor: 4}}", "pulled high at boot"),
        (
            "instruments: {relay: {heartbeat: 19, contactor: 25}, thermometer: {sensor: ntc, pin: 18}}",
            "a thermometer's SPI bus",
        ),
        ("taps: true", "only the whole string"),
        ("discharger: {type: resistor, resistance: 2 Ohm}", "`load` takes the discharges"),
    ],
)
def test_a_mistake_is_refused_with_its_place(text, words):
    with pytest.raises(InputError, match=r"^\w+\.yaml:\d+:\d+: ") as caught:
        load_bench(bench_file(text))
    assert words in str(caught.value)


def test_instruments_are_refused_beside_a_converter():
    with pytest.raises(InputError, match="type: instruments"):
        load_bench(bench_file("instruments: {smu: {model: keithley}, thermometer: none}", "buck"))


def test_running_without_a_thermometer_must_be_stated_and_is_warned_of():
    preset = (Path(__file__).parents[2] / "configs/benches/keithley.yaml").read_text(encoding="utf-8")
    Path("silent.yaml").write_text(preset.replace("  thermometer: none", "  #"), encoding="utf-8")
    with pytest.raises(InputError, match=r"`instruments\.thermometer` is missing"):
        load_bench("silent.yaml")

    (warning,) = load(REST, bench="keithley", hardware=True).warnings
    assert "no thermometer" in warning
    fitted = bench_file("instruments: {thermometer: [{sensor: ds18b20, pin: 26}]}", "keithley")
    assert load(REST, bench=fitted, hardware=True).warnings == ()


def test_an_address_comes_from_the_file_and_else_from_the_environment(monkeypatch):
    monkeypatch.setenv("PICYCLER_SUPPLY", "ASRL2::INSTR")
    monkeypatch.delenv("PICYCLER_LOAD", raising=False)
    assert load_bench("rigol").instruments.address_of("supply") == "ASRL2::INSTR"
    own = load_bench("rigol", ["instruments.supply.address=ASRL1::INSTR"]).instruments
    assert own.address_of("supply") == "ASRL1::INSTR"
    with pytest.raises(InputError, match=r"instruments\.load\.address.*PICYCLER_LOAD"):
        own.address_of("load")


def test_a_command_set_is_found_beside_its_bench_and_again_from_a_stored_run(tmp_path):
    name = bench_file("instruments: {load: {model: mine.yaml}}", name="lab/bench.yaml")
    Path("lab/mine.yaml").touch()
    setup = load(REST, bench=name)
    stored = load_documents(setup.documents, Path()).bench
    assert stored.instruments.load.model == str(tmp_path / "lab/mine.yaml")
    assert stored.instruments == setup.bench.instruments
