"""The cell file's `limits.charge_table`, and what a recipe may ask of it."""

import pytest
from pytest import approx

from controller.errors import InputError
from controller.recipe.loading import load, load_cell, load_documents

NMC = load_cell("nmc").model_dump(mode="json", by_alias=True)  # 3 Ah, 2C at most, 0 to 60 degC


def row(low, high, current):
    return {"temperature": [f"{low} degC", f"{high} degC"], "current": current}


def cell_with(*rows, soc=None, **limits):
    table = {"rows": list(rows)} | ({"up_to_soc": soc} if soc else {})
    return NMC | {"limits": NMC["limits"] | {"charge_table": table} | limits}


def bound(cell, *steps, **how):
    return load({"name": "Test", "steps": list(steps) or [{"rest": "1 s"}]}, cell=cell, **how)


CELL = cell_with(row(10, 45, ["1C", "1500 mA"]), row(0, 10, "C/5"), row(45, 60, 0), soc=["80 %", "100 %"])


@pytest.mark.parametrize(
    ("degC", "soc", "currents_A"),
    [
        (5, 0.9, {0.6}),
        (25, 0.5, {3}),
        (25, 0.9, {1.5}),
        (10, 0.8, {0.6, 1.5, 3}),
        (50, 0.5, {0}),
        (-1, 0, {0}),
    ],
)
def test_the_table_is_read_in_steps_with_its_rows_in_any_order(degC, soc, currents_A):
    table = bound(CELL).cell.limits.charge_table
    assert set(table.currents_A((degC, degC), (soc, soc))) == currents_A


def test_cells_in_parallel_add_up_and_a_stored_run_keeps_its_table(tmp_path):
    setup = bound(CELL, overrides=["parallel=2"])
    table = setup.cell.limits.charge_table
    assert (table.rows[0].current_A, table.rows[0].temperature_degC) == ((6, 3), (10, 45))
    assert table.up_to_soc == (0.8, 1)
    assert load_documents(setup.documents, tmp_path).cell == setup.cell


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (cell_with(row(0, 9, "1 A"), row(10, 45, "2 A")), "leave a gap"),
        (cell_with(row(0, 15, "1 A"), row(10, 45, "2 A")), "overlap"),
        (cell_with(row(45, 0, "1 A")), "below the second"),
        (cell_with(row(0, 45, ["1 A", "2 A"])), "2 currents, and `up_to_soc` has 0"),
        (cell_with(row(0, 45, "1 A"), soc=["100 %", "50 %"]), "not above the column before"),
        (cell_with(row(0, 45, "1 A"), soc=["0 %", "50 %"]), "out of range"),
        (cell_with(row(0, 45, "1 A"), soc=["50 %", "80 %"]), "above 80 %"),
        (cell_with(row(0, 45, "3C")), "9 A is above `limits.charge_current`"),
        (cell_with(row(0, 45, "-1 A")), "out of range"),
        (cell_with(row(0, 45, 0.5)), "unit"),
        (cell_with(row(0, 45, "0 A")), "no charge at all"),
        (cell_with(row(32, 113, "1 A")), "Fahrenheit"),
        (cell_with({"temperature": ["273 K", "318 K"], "current": "1 A"}), "273 K"),
        (cell_with(row(-10, 45, "1 A"), temperature=["-20 degC", "60 degC"]), "charge_temperature"),
        (CELL | {"chemistry": "other", "model": None}, "cannot be estimated"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(cell, cause):
    with pytest.raises(InputError, match=cause):
        bound(cell)


def test_a_current_that_no_band_allows_is_refused_unless_it_may_be_less():
    cell = cell_with(row(0, 10, "0.1C"), row(10, 45, "0.5C"))
    with pytest.raises(InputError, match=r"(?s)charge table's largest current of 1.5 A.*0.6C or less"):
        bound(cell, {"charge": "0.6C"})
    exact, cut = bound(cell, {"charge": "0.5C"}, {"charge": "1C or less"}).plan.steps
    assert (exact.setpoint, cut.setpoint) == approx((1.5, 1.5))
    assert exact.timeout_s < 10 * 3600 < cut.timeout_s  # 0.1C takes 10 h
