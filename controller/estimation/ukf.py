"""An unscented Kalman filter. The dynamics are linear, so it predicts as the extended one does.

The sigma points are x and x ± the columns of chol(3 P), weighted 1/6 each. With the SOC first in the state, only the
first column moves it, and the voltage is linear in the rest. So the sums over all the points come to

    slope = (above - below) / (2 reach)        bend = (above + below) / 2 - middle
    mean = middle + bend / 3                   variance = H P H' + 2 bend² / 9
"""

import math

from controller.estimation import Measurement
from controller.estimation.ekf import Ekf

_LEAST_REACH = 1e-6


class Ukf(Ekf):
    def _correct(self, measurement: Measurement) -> None:
        if not (measurement.elapsed_s or self._fixed):
            # The first guess is so vague that its points span the whole curve, and the result would be points off.
            super()._correct(measurement)
            return
        soc, current_A = self._x[0], measurement.current_A
        reach = max(math.sqrt(3 * abs(self._p[0][0])), _LEAST_REACH)
        points = [self._circuit.at(one) for one in (soc - reach, soc, soc + reach)]
        below_V, middle_V, above_V = (
            ocv_V + self._hysteresis * point.hysteresis_V + point.r0_Ohm * current_A
            for ocv_V, point in points
        )
        slope_V, bend_V = (above_V - below_V) / (2 * reach), (above_V + below_V) / 2 - middle_V
        cross = [sum(row) + (slope_V - 1) * row[0] for row in self._p]
        variance = sum(cross) + (slope_V - 1) * cross[0] + 2 * bend_V**2 / 9
        variance += self._variance_V2(measurement, points[1][1])
        expected_V = middle_V + bend_V / 3 + sum(self._x) - soc
        self._absorb(cross, variance, (measurement.voltage_V - expected_V) / variance)


build = Ukf
