"""Section 5.7.2: what the firmware's filter read from three resting cells."""

from collections.abc import Iterator
from typing import cast

from controller.estimation import Measurement, make_estimator
from controller.estimation.circuit import circuit_of
from controller.estimation.ekf import EkfState
from hil_rig.reproduce.rows import Row, case, near, quoted
from hil_rig.reproduce.soc_kalman.published import EKF_CIRCUIT, cell_with, tuned

_FIRMWARE_OCV = [2.559, 21.03, -234.7, 1511, -5802, 13690, -19980, 17560, -8505, 1745]
_REST_S = 1800
_UNKNOWN_CURRENT = (
    "This far below the predicted voltage takes a current reading of about 40 mA, and none is published."
)
_NOTE = "The published reading, held for 30 min, with the firmware's OCV curve, which reaches 4.2 V at an SOC of 0.75."
# The reading; then the published SOC, its tolerance, the predicted voltage and the OCV.
_CELLS = (
    (2.863, 0.017, 0.01, 2.864, 2.857),
    (3.587, 0.343, 0.04, 3.586, None),
    (4.121, 0.729, 0.01, 4.121, 4.113),
)


@case
def resting_cells() -> Iterator[Row]:
    cell = cell_with(*EKF_CIRCUIT, ocv={"polynomial": _FIRMWARE_OCV})
    for voltage_V, soc, by, predicted_V, published_ocv_V in _CELLS:
        ekf, name = make_estimator(tuned("ekf"), cell), f"EKF at rest at {voltage_V} V"
        for second in range(_REST_S):
            ekf.update(Measurement(min(second, 1), 0.0, 0.0, voltage_V))
        yield near(f"{name}: SOC", soc, ekf.soc, by=by, note=_NOTE)
        ocv_V, pair_V = circuit_of(cell).at(ekf.soc)[0], cast(EkfState, ekf.state())["x"][1]
        yield near(f"{name}: predicted voltage", predicted_V, ocv_V + pair_V, "V", by=0.005)
        if published_ocv_V:
            yield quoted(f"{name}: OCV", published_ocv_V, ocv_V, "V", _UNKNOWN_CURRENT)
