"""A sound cell whose model follows its temperature trips nothing, a faulty one still does, and the user is told."""

import math

import pytest

from controller.core.ports import Options
from controller.records.checkpoint import LastReading
from controller.runtime import rehearsal
from controller.runtime.fast import with_ideal_source
from controller.runtime.protection.before_power import IdleReading, check_before_power
from controller.runtime.protection.table import fault_table
from tests.cold_cell import cold_setup
from tests.runtime.protection.bench import simulate

PULSE = [{"discharge": "1.6C", "until": ["voltage < 2.5 V", "time > 10 s"]}, {"rest": "1 s"}]


def warnings(result):
    return [event["message"] for event in result.events if event["event"] == "warning"]


@pytest.mark.parametrize(("ambient_degC", "soc", "is_fast"), [(-10, 0.06, True), (0, 0.02, False)])
def test_the_fall_of_an_empty_cold_cell_is_no_short(ambient_degC, soc, is_fast):
    setup = cold_setup(PULSE, ambient_degC)
    assert simulate(with_ideal_source(setup) if is_fast else setup, soc=soc).cause is None


@pytest.mark.parametrize("soc", [0.15, 0.8])
def test_a_short_in_the_cold_is_found(soc):
    assert simulate(cold_setup(PULSE, 0), soc=soc, inject=["cell-short@1s"]).cause == "cell-short"


@pytest.mark.parametrize(
    ("inject", "cause"), [([], None), (["bleed-stuck@30s"], "bleed-stuck"), (["weak-cell@30s"], "weak-cell")]
)
def test_balancing_in_the_cold_trips_only_for_a_fault(inject, cause):
    setup = with_ideal_source(cold_setup("balance-charge", 0, overrides=["cells=3"], bench="pack"))
    assert simulate(setup, soc=(0.5, 0.52, 0.56), inject=inject, stop_s=4000).cause == cause


@pytest.mark.parametrize(("last_V", "rest_V", "cause"), [(2.5, 3.3, None), (3.7, 3.3, "cell-changed")])
def test_a_cold_cell_may_recover_far_before_a_resume(last_V, rest_V, cause):
    setup = cold_setup(PULSE, 0)
    idle = IdleReading(0, rest_V, rest_V, setup.bench.stage.bus_V, 0)
    fault = check_before_power(
        idle, LastReading(voltage_V=last_V, current_A=-3), 2.4, setup, fault_table(setup), 0
    )
    assert (fault and fault.name) == cause


@pytest.mark.parametrize(("ambient_degC", "count"), [(-10, 1), (-3, 0), (45, 1)])
def test_use_outside_the_fit_is_told_once_and_the_cold_is_not_blamed_on_a_contact(ambient_degC, count):
    setup = cold_setup([{"discharge": "1C", "for": "2 s"}], ambient_degC)
    told = warnings(simulate(setup, soc=0.8))
    assert ["fitted at 0 to 30 degC" in message for message in told] == [True] * count
    assert list(rehearsal.rehearse(setup, Options()).warnings) == told


def test_a_poor_contact_in_the_cold_is_still_told():
    setup = cold_setup([{"discharge": "1C", "for": "2 s"}], 0, overrides=["mismatch.resistance=[400 %]"])
    assert "The resistance measures" in warnings(simulate(setup, soc=0.8))[0]


@pytest.mark.parametrize(("measured_degC", "rehearsed_degC"), [(3.0, 3), (math.nan, 25), (-273.0, 25)])
def test_the_rehearsal_on_hardware_is_at_the_measured_temperature(monkeypatch, measured_degC, rehearsed_degC):
    class Hardware:
        def temperature_degC(self):
            return measured_degC

        def close(self):
            pass

    simulated = rehearsal.open_backend
    monkeypatch.setattr(
        rehearsal,
        "open_backend",
        lambda name, *rest: Hardware() if name == "hardware" else simulated(name, *rest),
    )
    told = rehearsal.clear_for_hardware(cold_setup([{"rest": "1 s"}], 25), Options())
    assert f"`ambient` of {rehearsed_degC} degC" in told
