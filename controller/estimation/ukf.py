"""An unscented Kalman filter. The dynamics are linear, so it predicts as the extended one does.

The sigma points are x and x ± the columns of chol(3 P), weighted 1/6 each. With the SOC first in the state, only the
first column moves it, and the voltage is linear in the rest. So the sums over all the points come to

    slope = (above - below) / (2 reach)        bend = (above + below) / 2 - middle
    mean = middle + bend / 3                   variance = H P H' + 2 bend² / 9
"""

import math

from controller.estimation.ekf import Ekf
from controller.estimation.interface import EstimatorKind, Measurement

_MIN_REACH = 1e-6


class Ukf(Ekf):
    def _correct(self, measurement: Measurement) -> None:
        if not (measurement.elapsed_s or self._fixed):
            # The initial variance is so large that the sigma points span the whole OCV curve, which biases the result.
            super()._correct(measurement)
            return
        soc, current_A = self._x[0], measurement.current_A
        reach = max(math.sqrt(3 * abs(self._p.first)), _MIN_REACH)
        below_V, above_V = (
            self._predict_voltage(sigma_soc, current_A)[0] for sigma_soc in (soc - reach, soc + reach)
        )
        middle_V, point, slopes = self._predict_voltage(soc, current_A)
        slopes[0], bend_V = (above_V - below_V) / (2 * reach), (above_V + below_V) / 2 - middle_V
        cross, variance = self._p.cross(slopes)
        variance += self._variance_V2(measurement, point) + 2 * bend_V**2 / 9
        self._apply_innovation(cross, variance, (measurement.voltage_V - middle_V - bend_V / 3) / variance)


KIND = EstimatorKind(Ukf)
