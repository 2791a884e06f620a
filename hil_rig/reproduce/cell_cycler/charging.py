"""Sections 5.3 and 5.4: CC-CV down to the 1 A floor, and the capacity at 1C."""

from collections.abc import Iterator

import numpy as np

from hil_rig.reproduce.lithium import run
from hil_rig.reproduce.rows import Row, case, near

_CHARGE = {"charge": "0.5C", "hold": "charge_voltage"}
_CAPACITY_NOTE = (
    "With the loop at 2 kHz. Each model holds what LFP 3 or LTO 2 measured, and stands for all cells of its kind: "
    "this checks the protocol and the counting, and predicts nothing."
)


def _cell(
    name: str, cell: str, rated_Ah: float, hold_V: float, end_V: float, shares: tuple[float, ...]
) -> Iterator[Row]:
    trial = run("half-bridge-published", cell, _CHARGE, every="0.2 s", soc=0.99)
    voltage_V, current_A = trial.rows["voltage_V"], trial.rows["current_A"]
    tapering = (current_A > 1.2) & (current_A < rated_Ah / 4) & (trial.rows["time_s"] > 1)
    yield near(f"{name}, CV level", hold_V, float(np.median(voltage_V[tapering])), "V", by=0.005)
    yield near(f"{name}, end of charge", end_V, trial.summary["steps"][0]["end_voltage_V"], "V", by=0.005)
    yield near(f"{name}, last current", 1, current_A[-5:].mean(), "A", by=0.1)

    steps = _CHARGE, {"rest": "1 min"}, {"discharge": "1C"}
    trial = run("half-bridge", cell, *steps, every="1 min", soc=0.99, settings=["loop.rate=2 kHz"])
    ours = -100 * trial.summary["steps"][-1]["charge_Ah"] / rated_Ah
    for number, share in enumerate(shares, start=1):
        yield near(f"{name} {number}, capacity at 1C", share, ours, "%", by=1.5, note=_CAPACITY_NOTE)


@case
def lfp() -> Iterator[Row]:
    return _cell("LFP", "lfp-90", 90, 4.2, 4.23, (86.03, 86.97, 85.33))


@case
def lto() -> Iterator[Row]:
    return _cell("LTO", "lto-40", 40, 2.75, 2.78, (105, 104.67))
