"""An estimator as another package would write it: its SOC rises by 10 points a second, from 20 %."""

from controller.estimation import Coulomb, EstimatorKind


class Ramp(Coulomb):
    def __init__(self, settings, cell):
        super().__init__(settings, cell)
        self.soc = 0.2

    def update(self, measurement):
        self.soc += 0.1 * measurement.elapsed_s


KIND = EstimatorKind(Ramp, warnings=lambda settings, cell: ("This is only a ramp.",), identifiers=("slope",))
