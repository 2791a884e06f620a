"""How a bench names a user's law and sets its parameters."""

from pathlib import Path

import pytest

from controller.errors import InputError
from controller.laws import build_laws
from controller.recipe.loading import load, load_bench, load_documents
from controller.runtime.fast import with_ideal_source
from tests.laws.user.sources import law

REST = {"name": "Rest", "steps": [{"rest": "10 s"}]}


@pytest.fixture
def bench(files):
    def write(gains="gain_Ohm: 0.3", file="My Law.c"):
        files.write("lab/My Law.c", law())
        return files.write(
            "lab/bench.yaml", f"extends: buck\ncontrol:\n  law: {file}\n  gains:\n    {gains}\n"
        )

    return write


def gains_of(bench, *overrides):
    setup = load(REST, bench=bench, overrides=overrides)
    return build_laws(setup.bench, setup.cell)[0].gains


def test_parameter_comes_from_the_option_the_file_or_the_law(bench):
    assert gains_of(bench(), "control.gains.gain_Ohm=0.4")["gain_Ohm"] == 0.4
    assert gains_of(bench())["gain_Ohm"] == 0.3
    assert gains_of("buck", "control.law=lab/My Law.c")["gain_Ohm"] == 0.2
    assert gains_of(bench("voltage: {kp: 1, ki: 50}"))["voltage"] == {"kp": 1, "ki": 50}


def test_an_unknown_parameter_in_an_option_is_named_as_it_was_typed(bench):
    with pytest.raises(InputError, match="has no parameter `gain_Om`"):
        gains_of(bench(), "control.gains.gain_Om=0.3")


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"gains": "gain_Om: 0.3"}, "5:5", "Did you mean `gain_Ohm`?"),
        ({"gains": "Gain_Om: 0.3"}, "5:5", "has no parameter `Gain_Om`"),
        ({"gains": "gain_Ohm: 3"}, "5:15", "Use 0 to 1"),
        ({"gains": "gain_Ohm: 0.3 Ohm"}, "5:15", "number"),
        ({"gains": "gain_Ohm: true"}, "5:15", "number"),
        ({"gains": "gain_Ohm: nan"}, "5:15", "number"),
        ({"file": "My Lwa.c"}, "3:8", "Did you mean `lab/My Law.c`?"),
        ({"file": "law.cpp"}, "3:8", "not a C file"),
        ({"file": "pi"}, "5:5", "unknown key `gain_Ohm`"),
    ],
)
def test_mistake_is_refused_by_line(bench, changes, place, words):
    with pytest.raises(InputError) as caught:
        load(REST, bench=bench(**changes))

    assert str(caught.value).startswith(f"lab/bench.yaml:{place}:")
    assert words in str(caught.value)


def test_another_law_by_option_leaves_the_parameters_behind(bench):
    assert "current" in gains_of(bench(), "control.gains.gain_Ohm=0.4", "control.law=pi")
    assert gains_of(bench(), "control.law=lab/My Law.c")["gain_Ohm"] == 0.3
    with pytest.raises(InputError, match="unknown key `gain_Ohm`"):
        gains_of(bench(), "control.law=pi", "control.gains.gain_Ohm=0.4")


def test_bench_can_be_turned_off_without_its_law(bench):
    assert load_bench(bench(file="absent.c")).control.own_law is None


def test_stored_bench_never_opens_the_file_that_it_names(bench):
    stored = load_documents(load(REST, bench=bench(file=Path("lab/My Law.c").absolute())).documents, Path())

    with pytest.raises(InputError, match="has not been read"):
        build_laws(stored.bench, stored.cell)


def test_runs_without_a_law_say_so(bench):
    fast = with_ideal_source(load(REST, bench=bench()))
    instruments = load(REST, bench="keithley", overrides=["control.law=absent.c"])

    assert any("My Law.c is not run, because --fast" in warning for warning in fast.warnings)
    assert any("absent.c is neither compiled nor run" in warning for warning in instruments.warnings)
