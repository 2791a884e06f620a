"""Sections 3.6 and 3.7.1: gains from the published weights, and the margins of each part of the law."""

import math
from collections.abc import Iterator

import numpy as np

from controller.common.arrays import Floats
from controller.laws import lqg
from controller.laws.linear_model import StateSpace
from controller.laws.loops import LoopGain
from controller.recipe.loading import load_bench_and_cell
from hil_rig.reproduce.lithium import margins_of
from hil_rig.reproduce.rows import Row, case, near

_DESIGN_OHM = 200.0
_WEIGHTS = "The exponents of the weights R are illegible in the source; only 1e6 gives its gains."
_SIGN = "The source prints Lk(2,1) as positive; its own margins need the minus."
_PARTS = "Margins of the state feedback or of one observer channel, as in the source: not of the whole loop."
# Each matrix by rows, and the tolerance.
_PUBLISHED = {
    "a": ("A", [0.969, -1.164, 0.053, 0.969], 1e-3, ""),
    "b": ("B", [30.17, 0.81], 1e-2, ""),
    "current": ("Ki", [0.0313, -0.0378, 0.0143], 1e-4, _WEIGHTS),
    "voltage": ("Kv", [2.4036, 0.1645], 1e-4, _WEIGHTS),
    "observer": ("Lk", [0.281, -0.084, -0.023, 0.018, 0.877, -0.151, -0.167, 0.167], 1e-3, _SIGN),
}


@case
def design() -> Iterator[Row]:
    bench, cell = load_bench_and_cell("forward-published", None)
    gains = {key: np.array(value) for key, value in lqg.own_gains(lqg.design(bench, cell)).items()}
    for key, (name, published, by, note) in _PUBLISHED.items():
        for (index, ours), theirs in zip(np.ndenumerate(gains[key]), published, strict=True):
            yield near(f"{name}({','.join(str(k + 1) for k in index)})", theirs, ours, by=by, note=note)

    period_s = 1 / bench.loop.rate_Hz
    a, b, observer = gains["a"], gains["b"], gains["observer"]
    whole = np.block([[a, np.zeros((2, 2))], [a, np.eye(2)]])  # of [Δi, Δv, i, v]
    decay = math.exp(-period_s / (_DESIGN_OHM * bench.stage.capacitance_F))
    outer = np.array([[decay, 0], [decay, 1]]), np.full(2, _DESIGN_OHM * (1 - decay))
    loops: dict[str, tuple[Floats, Floats, Floats, float, float, float | None]] = {
        "Current loop": (whole[:3, :3], np.append(b, b[0]), gains["current"], 4240, 40, 4.6),
        "Voltage loop": (*outer, gains["voltage"], 460, 61, None),
        "Observer of current": (whole, observer[:, 0], np.eye(4)[2], 2550, 39, None),
        "Observer of voltage": (whole, observer[:, 1], np.eye(4)[3], 1010, 52, 22.0),
    }
    for name, (matrix, column, row, crossover_Hz, phase_deg, gain_dB) in loops.items():
        ours = margins_of(
            LoopGain(name, StateSpace(matrix.tolist(), column.tolist(), [row.tolist()]), period_s)
        )
        yield near(f"{name}, crossover", crossover_Hz, ours[0], "Hz", share=0.02, note=_PARTS)
        yield near(f"{name}, phase margin", phase_deg, ours[1], "deg", by=1, note=_PARTS)
        if gain_dB:
            yield near(f"{name}, gain margin", gain_dB, ours[2], "dB", by=0.2, note=_PARTS)
