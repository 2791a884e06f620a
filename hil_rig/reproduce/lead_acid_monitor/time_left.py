"""Figs. 54 to 57 and Table 2: the time left that the `peukert` estimator shows on a full block."""

from collections.abc import Iterator, Sequence

from controller.recipe.loading import load
from hil_rig.reproduce.lead_acid import TESTER, recipe, run
from hil_rig.reproduce.rows import Row, between, case, near

_ONE_EXPONENT = ("estimator.exponent=1.15",)


def _shown_h(current_A: float, overrides: Sequence[str] = ()) -> float:
    """After 20 s of load, which is added back."""
    steps = recipe({"discharge": f"{current_A} A", "for": "20 s"})
    trial, _ = run(load(steps, bench="standby", overrides=[*TESTER, *overrides]))
    left_min = trial.summary["estimate"]["findings"][0]["time_left_min"]
    assert isinstance(left_min, int)
    return left_min / 60 + 20 / 3600


@case
def displayed() -> Iterator[Row]:
    note = "Read from a simulated run, in whole minutes. The source shows whole hours, and does not print its exponent."
    for current_A, published_h, by_h in ((0.38, 18, 0.5), (0.72, 9, 0.5), (1.44, 4, 0.5), (4.12, 1, 0.25)):
        yield near(f"Time left at {current_A} A", published_h, _shown_h(current_A), "h", by=by_h, note=note)
        note = ""


@case
def against_the_table() -> Iterator[Row]:
    note = "The exponent was fitted to these four rows, so they check the arithmetic."
    for current_A, table_h in ((0.35, 20), (0.7, 9), (1.4, 4), (2.8, 1.8)):
        name = f"Predicted run time at {current_A} A"
        yield near(name, table_h, _shown_h(current_A), "h", share=0.03, note=note)
        note = ""
    note = (
        "With `estimator.exponent: 1.15`, which is optimistic here. By default the table's own row is used."
    )
    ours_h = _shown_h(4.2, _ONE_EXPONENT)
    yield between("Predicted run time at 4.2 A", 0.95, ours_h, "h", low=0.95, high=1.1875, note=note)
