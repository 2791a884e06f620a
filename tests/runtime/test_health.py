"""Health on a simulated pack, whose true capacities and resistances are set by `mismatch`."""

import pytest
from pytest import approx

import controller
from controller.cli.cells import cells_after
from controller.records.health import health_facts
from controller.web.runs import read_state
from controller.web.views import run_view

CAPACITIES, RESISTANCES = [0.85, 0.75, 0.93, 1.0], [1.2, 1.5, 1.0, 1.0]


def two_cycles(folder, cell, soc, balance):
    steps = [
        {"discharge": "1C", "until": "voltage < cutoff_voltage"},
        {"rest": "10 min"},
        {"charge": "1C", "hold": "charge_voltage", "until": "current < C/20", "balance": balance},
        {"rest": "10 min"},
    ]
    overrides = [
        f"mismatch.{key}=[{', '.join(f'{100 * share:g} %' for share in shares)}]"
        for key, shares in (("capacity", CAPACITIES), ("resistance", RESISTANCES))
    ]
    setup = controller.load(
        {"steps": [{"repeat": 2, "steps": steps}]}, bench="pack", cell=cell, overrides=overrides
    )
    return controller.run(setup, out=folder, soc=soc, fast=True).summary


def assert_health_is_found(summary):
    assert summary["status"] == "completed"  # a worn cell is not taken for one that leaks
    assert [cell["capacity_ratio"] for cell in summary["health"]] == approx(CAPACITIES, rel=0.03)
    assert [cell["resistance_ratio"] for cell in summary["health"]] == approx(RESISTANCES, rel=0.1)
    assert summary["estimate"]["soc"] == approx(summary["truth"]["soc"], abs=0.02)


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("worn") / "out"
    return folder, two_cycles(folder, "nmc", 0.5, balance=False)


def test_each_cell_is_found_though_the_strong_ones_reach_neither_end(worn):
    assert_health_is_found(worn[1])


@pytest.mark.long
@pytest.mark.parametrize(
    ("cell", "soc", "balance"), [("nmc", 0.5, True), ("lfp", 0.95, False), ("lfp", 0.5, True)]
)
def test_each_cell_is_found_while_bleeding_and_on_a_flat_ocv(tmp_path, cell, soc, balance):
    assert_health_is_found(two_cycles(tmp_path / "out", cell, soc, balance))


def test_the_summary_and_the_live_page_name_the_weakest_cell(worn):
    folder, summary = worn
    words = health_facts(summary["health"])["Health"]
    assert "% of rated (2.25 Ah) in cell 2, the lowest" in words
    assert words.endswith("% of the cell file's in cell 2, the highest")
    assert "Capacity/%" in cells_after(summary, None)[0]
    view = run_view(read_state(folder), {}, [])
    assert ("Health", words) in view["totals"]
    assert view["cells"][0][-2:] == ["Capacity", "Resistance"]


def test_an_unknown_figure_is_said_to_be_so(worn):
    known = worn[1]["health"][0]
    unknown = dict.fromkeys(known)
    assert health_facts([unknown]) == {"Health": "not known yet"}
    assert "in cell 2, the lowest of 1 known" in health_facts([unknown, known])["Health"]
