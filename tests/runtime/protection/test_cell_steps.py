"""A stuck bleed against noise, on scans of a simulated LFP pack with two cells on their upper knee."""

import pytest

from controller.recipe.loading import load
from controller.runtime.protection.cell_steps import CellSteps
from controller.runtime.protection.table import fault_table
from tests.runtime.protection.test_cell_bounds import small_cell

# At 1.16 A. In the seventh scan, noise lifts every cell but the last.
SCANS_V = [
    (3.5333, 3.2383, 3.2072, 3.4675),
    (3.5360, 3.2392, 3.2072, 3.4684),
    (3.5386, 3.2384, 3.2071, 3.4695),
    (3.5410, 3.2379, 3.2070, 3.4702),
    (3.5441, 3.2388, 3.2076, 3.4719),
    (3.5462, 3.2380, 3.2073, 3.4716),
    (3.5500, 3.2398, 3.2094, 3.4728),
    (3.5519, 3.2388, 3.2088, 3.4732),
    (3.5546, 3.2389, 3.2092, 3.4744),
    (3.5571, 3.2391, 3.2094, 3.4750),
    (3.5604, 3.2388, 3.2091, 3.4765),
    (3.5625, 3.2391, 3.2096, 3.4771),
]


@pytest.mark.parametrize(("drop_V", "cause"), [(0.0, None), (0.002, "bleed-stuck")])
def test_only_a_cell_that_falls_from_its_own_trend_has_a_stuck_bleed(drop_V, cause):
    setup = load("charge", bench="pack", cell=small_cell("lfp"))
    steps = CellSteps(setup, fault_table(setup))

    for k, (*others_V, last_V) in enumerate(SCANS_V):
        fault = steps.check(0.1 * k, 1.16, (*others_V, last_V - drop_V * (k >= 6)), 0)

    assert (fault and fault.name) == cause
