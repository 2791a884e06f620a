"""Whatever a recipe asks for, it is refused, or it runs inside the limits without a trip."""

from typing import Any

import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

from controller.errors import InputError
from controller.recipe.loading import load
from tests.runtime.protection.bench import simulate

# From the cell files and `buck`: lowest and highest voltage, and the largest current.
LIMITS = {"nmc": (2.5, 4.25, 11), "lfp": (2.0, 3.8, 11)}
SEEDED = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


def amount(low: float, high: float, unit: str) -> st.SearchStrategy[str]:
    return st.floats(low, high).map(lambda value: f"{value:.4f} {unit}")


CURRENT = st.just("9C or less") | amount(0.001, 7, "A") | amount(0.01, 5, "C or less")
VOLTAGE = st.sampled_from(["charge_voltage", "cutoff_voltage", "storage_voltage"]) | amount(2, 4.3, "V")
TIME = st.sampled_from(["0.2 ms", "1 ms", "5 ms", "50 ms", "1 s"]) | amount(0.001, 2, "s")
UNTIL = st.one_of(
    st.tuples(st.sampled_from(["voltage >", "voltage <"]), VOLTAGE).map(" ".join),
    amount(0.01, 3, "A").map("current < {}".format),
    amount(0.01, 2, "mAh").map("charge > {}".format),
)


def step(optional: dict[str, Any] | None = None, **keys: Any) -> st.SearchStrategy[dict[str, Any]]:
    return st.fixed_dictionaries(keys | {"for": TIME}, optional={"until": UNTIL} | (optional or {}))


STEP = st.one_of(
    step({"hold": VOLTAGE}, charge=CURRENT | amount(0.01, 20, "W")),
    step({"hold": VOLTAGE}, discharge=CURRENT | amount(0.01, 30, "W") | amount(0.3, 50, "Ohm")),
    step(hold=VOLTAGE, limit=CURRENT),
    step(dcir=CURRENT, direction=st.sampled_from(["charge", "discharge"])),
    step(rest=st.none()),
)
LOOP = st.fixed_dictionaries({"repeat": st.integers(1, 20), "steps": st.lists(STEP, min_size=1, max_size=3)})
RUNS = {
    "steps": st.lists(STEP | LOOP, min_size=1, max_size=4),
    "cell": st.sampled_from(list(LIMITS)),
    "soc": st.sampled_from([0, 0.01, 0.99, 1]) | st.floats(0, 1),
    "seed": st.integers(0, 1000),
}


def check(steps: list[dict[str, Any]], cell: str, soc: float, seed: int) -> None:
    try:
        setup = load({"name": "Generated", "steps": steps}, cell=cell)
    except InputError:
        event("refused")
        return
    result = simulate(setup, soc=soc, seed=seed, stop_s=10)
    low_V, high_V, most_A = LIMITS[cell]

    assert result.summary["fault"] is None
    assert low_V <= result.truth["min_cell_voltage_V"] <= result.truth["max_cell_voltage_V"] <= high_V
    assert result.truth["max_abs_current_A"] <= most_A


@settings(SEEDED, max_examples=150)
@given(st.fixed_dictionaries(RUNS))
def test_any_recipe_is_refused_or_runs_inside_the_limits(run: dict[str, Any]):
    check(**run)


@pytest.mark.parametrize(
    "count", [pytest.param(400, marks=pytest.mark.long), pytest.param(1000, marks=pytest.mark.soak)]
)
def test_many_more_recipes_are_refused_or_run_inside_the_limits(count: int):
    @settings(SEEDED, max_examples=count)
    @given(st.fixed_dictionaries(RUNS))
    def check_each(run: dict[str, Any]):
        check(**run)

    check_each()
