"""Table 2 and section 4.3: the block's run times, and the disconnect."""

from collections.abc import Iterator

from controller.recipe.loading import load
from hil_rig.reproduce.lead_acid import on_tester, run, steps_of
from hil_rig.reproduce.rows import Row, case, near

_NOTE = "The plant's constants were fitted to this table. Simulated with the loop at 50 Hz and the supervisor at 5 Hz."


def _run_time(current_A: float, published_h: float, note: str = "") -> Row:
    ours_h = run(on_tester({"discharge": f"{current_A} A"}))[0].summary["duration_s"] / 3600
    return near(f"Run time at {current_A} A", published_h, ours_h, "h", share=0.05, note=note)


@case
def slowest_discharge() -> Iterator[Row]:
    yield _run_time(0.35, 20, _NOTE)


@case
def faster_discharges() -> Iterator[Row]:
    for current_A, published_h in ((0.7, 9), (1.4, 4), (2.8, 1.8), (4.2, 0.95)):
        yield _run_time(current_A, published_h)


@case
def disconnect() -> Iterator[Row]:
    trial, _ = run(load("lead-supply", bench="standby"), soc=0.2)
    yield near("Disconnect voltage", 10.6, steps_of(trial, "SUPPLY")[0]["end_voltage_V"], "V", by=0.05)
