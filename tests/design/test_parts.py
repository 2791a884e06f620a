"""The chosen parts are those that the presets describe, and they bear the presets' limits."""

import pytest
from pytest import approx

from controller.recipe.loading import load_bench
from design import parts
from design.page import PAGE, page, pin_uses
from design.stress import Stress
from design.values import Design


def overstressed(design):
    fitted = [
        part
        for part in (*parts.PARTS, *parts.FAMILIES.values())
        if design.hardware.monitor or not part.pack_only
    ]
    return {
        part.refs
        for part in fitted
        for rating in part.ratings
        if rating.stress(Stress(design)) > rating.limit
    }


def test_no_stress_exceeds_its_rating(design):
    assert overstressed(design) == set()


@pytest.mark.parametrize(
    ("change", "refs"), [("stage.bus=30 V", {"F1 F2", "D1", "D3"}), ("interlock.current=20 A", {"L1", "K1"})]
)
def test_a_harder_bench_overstresses_parts(change, refs):
    assert overstressed(Design(load_bench("pack", [change]))) == refs


def test_the_parts_have_the_presets_values(design):
    stage = design.bench.stage
    assert stage.output_switch
    assert stage.inductance_H == approx(parts.INDUCTOR_H)
    assert stage.capacitance_F == approx(parts.OUTPUT_CAPACITOR_F)
    assert stage.precharge_resistance_Ohm == approx(parts.PRECHARGE_OHM)
    assert design.shunt_Ohm == approx(parts.SHUNT_OHM)
    assert stage.switch_resistance_Ohm == approx(parts.BRIDGE_SWITCH_OHM, rel=0.1)
    path_Ohm = parts.BRIDGE_SWITCH_OHM + parts.WINDING_OHM + parts.SHUNT_OHM + 2 * parts.OUTPUT_SWITCH_OHM
    assert stage.resistance_Ohm == approx(path_Ohm, rel=0.1)


def test_the_bleed_resistors_are_the_presets(pack):
    assert pack.bench.balancing.bleed_Ohm == approx(parts.BLEED_OHM)


def test_the_ripple_does_not_reach_the_comparator_before_the_software_trips(design):
    stress = Stress(design)
    assert stress.steady_A + stress.ripple_A / 2 < design.trip_A


def test_the_list_and_the_sheets_have_the_same_parts(sheets):
    pins = [pin for sheet in sheets.values() for _, group in sheet.nets() for pin in group]
    small = {
        ref: part.family for sheet in sheets.values() for ref, part in sheet.components.items() if part.family
    }
    drawn = {pin.ref.rstrip("abc") for pin in pins} - small.keys() - {"Pi", "CELL"}
    assert sorted(drawn) == sorted(ref for part in parts.PARTS for ref in part.refs.split())
    assert set(small.values()) == parts.FAMILIES.keys()


def test_the_manuals_list_is_up_to_date(buck, pack):
    assert PAGE.read_text(encoding="utf-8") == page(buck, pack), "Run `./dev design`."


def test_the_pin_table_names_the_spi_lines_as_the_pis_pin_out_does(pack):
    uses = pin_uses(pack.hardware)
    assert [uses[gpio] for gpio in (8, 9, 10, 11)] == ["`adc.select`", "MISO", "MOSI", "SCLK"]
    assert [uses[gpio] for gpio in (19, 20, 21)] == ["MISO", "MOSI", "SCLK"]
