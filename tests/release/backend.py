"""Another package's back end, written against the first release: a stiff 3.7 V cell behind an inductor."""

import random

from controller.config.setup import Setup
from controller.core import ffi, lib
from controller.core.ports import Options, Readings

_CELL_V, _LEAD_OHM, _BUS_V = 3.7, 0.01, 12.0


class OutsideBench:
    def __init__(self, setup: Setup, options: Options) -> None:
        stage, noise = setup.bench.stage, random.Random(options.seed)
        self._current_A = self._duty = self._enabled = 0

        @ffi.callback("int(void *, int64_t, struct sample *)")
        def sample(context, now_ns, sample):
            drop_V = _CELL_V + (stage.resistance_Ohm + _LEAD_OHM) * self._current_A
            rise_A = (self._duty * _BUS_V - drop_V) / stage.inductance_H / setup.bench.loop.rate_Hz
            self._current_A = self._current_A + rise_A if self._enabled else 0
            sample.value[lib.CHANNEL_CURRENT] = self._current_A + noise.gauss(0, 1e-3)
            sample.value[lib.CHANNEL_VOLTAGE] = _CELL_V + noise.gauss(0, 1e-4)
            sample.value[lib.CHANNEL_TERMINAL] = _CELL_V + _LEAD_OHM * self._current_A
            sample.value[lib.CHANNEL_BUS] = _BUS_V
            return 0

        @ffi.callback("int(void *, const struct output *)")
        def apply(context, output):
            self._duty, self._enabled = output.drive[0], output.enabled
            return 0

        self._callbacks = sample, apply
        self._port = ffi.new("struct port *", {"sample": sample, "apply": apply})
        self.port, self._time_ns = self._port[0], 0

    def read(self, report, clock):
        self._time_ns = report.time_ns if report.state != lib.LOOP_WAITING else 0
        return Readings(25.0)

    def connect(self, wanted):
        return wanted

    def bleed(self, mask):
        raise AssertionError("this bench has no bleed resistors")

    def describe(self):
        return {"maker": "someone else"}

    def explain(self, fault):
        return f"code {fault.value}"

    def state(self):
        return {"time_ns": self._time_ns}

    def results(self):
        return {"final_A": self._current_A}

    def close(self):
        self._callbacks = ()
