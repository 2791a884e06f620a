"""Reads a port while no loop is using it. Nothing is driven, and there is no heartbeat."""

import time
from statistics import median

from controller.core import CData, ffi, lib
from controller.errors import PicyclerError

_SAMPLES = 15


def read_idle_voltage_V(port: CData, rate_Hz: float) -> float:
    sample, readings = ffi.new("struct sample *"), []
    for _ in range(_SAMPLES):
        time.sleep(max(1 / rate_Hz, 1e-3))
        if port.sample(port.context, 0, sample):
            raise PicyclerError(
                "The voltage cannot be read, and nothing was powered.\nRun `picycler doctor`."
            )
        readings.append(float(sample.value[lib.INPUT_VOLTAGE]))
    return median(readings)
