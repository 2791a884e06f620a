"""Logs of a cell whose state of charge and efficiency are known, as a tester would record them."""

from pathlib import Path

import numpy as np

from controller.logs import Log

SOC = [0, 0.03, 0.1, 0.5, 0.9, 0.97, 1]
OCV_V = {
    "linear": [3 + 1.2 * soc for soc in SOC],
    "nmc": [3.0, 3.3, 3.5, 3.72, 4.07, 4.15, 4.2],
    "lfp": [2.5, 3.0, 3.2, 3.29, 3.33, 3.37, 3.6],
    "graphite": [-1.5, -0.6, -0.25, -0.12, -0.08, -0.05, -0.01],  # mirrored: it fills as the voltage falls
}


class Cycler:
    """The cell stores `efficiency` of the charge that goes in, and gives back all that it has stored."""

    def __init__(self, chemistry="nmc", soc=0.0, capacity_Ah=1.0, rows=30):
        self.number = 1
        self._chemistry, self.soc, self._capacity_Ah, self._rows = chemistry, soc, capacity_Ah, rows
        self._parts, self._time_s, self._net_Ah = [], 0.0, 0.0

    def move(self, soc, efficiency=1.0, *, rate=0.5, hold=False):
        if hold:  # the last twentieth goes in at a falling current
            for left, share in ((0.05, 1), (0.02, 0.5), (0.005, 0.2), (0, 0.05)):
                self.move(soc - left, efficiency, rate=rate * share)
            return self
        moved_Ah = (soc - self.soc) * self._capacity_Ah / efficiency
        current_A = np.sign(moved_Ah) * rate * self._capacity_Ah
        return self._step(soc, current_A, 3600 * moved_Ah / current_A)

    def rest(self):
        return self._step(self.soc, 0.0, 600)

    def _step(self, soc, current_A, duration_s):
        done = np.linspace(0, 1, self._rows)
        voltage_V = np.interp(self.soc + done * (soc - self.soc), SOC, OCV_V[self._chemistry])
        voltage_V += 0.01 * current_A / self._capacity_Ah
        time_s = self._time_s + done * duration_s
        net_Ah = self._net_Ah + done * current_A * duration_s / 3600
        self._parts.append([time_s, voltage_V, 0 * done + current_A, net_Ah, 0 * done + self.number])
        self.soc, self._time_s, self._net_Ah = soc, time_s[-1], net_Ah[-1]
        return self

    def log(self, *, numbered=False):
        time_s, *signed, numbers = np.hstack(self._parts)
        sign = -1 if self._chemistry == "graphite" else 1
        return Log(
            Path("made"), time_s, *(sign * each for each in signed), None, numbers if numbered else None, ()
        )

    def write(self, path, *, numbered=False, noise=None):
        """`noise` is a random generator."""
        log = self.log(numbered=numbered)
        columns = {"time_s": log.time_s, "voltage_V": log.voltage_V, "current_A": log.current_A}
        if noise:
            columns["voltage_V"] += noise.normal(0, 0.001, len(log.time_s))
            columns["current_A"] += noise.normal(0, 0.0002 * self._capacity_Ah, len(log.time_s))
        columns |= {"cycle": log.cycle} if numbered else {}
        np.savetxt(
            path, np.column_stack([*columns.values()]), "%.10g", ",", header=",".join(columns), comments=""
        )
        return path
