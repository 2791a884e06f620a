"""The simulated back end: the plant behind the loop's port."""

from typing import Any

from controller.config.setup import Setup
from controller.core import ffi, lib
from controller.core.ports import Backend, Options
from hil_rig.plant import plant_config


class SimulatedBench:
    def __init__(self, setup: Setup, options: Options) -> None:
        self._cells = setup.bench.cells
        self._plant = lib.plant_create(plant_config(setup.bench, setup.cell, options.soc, options.seed))
        if not self._plant:
            raise MemoryError
        self._plant = ffi.gc(self._plant, lib.plant_destroy)
        self.port = lib.plant_port(self._plant)

    def temperature_degC(self) -> float:
        temperature_degC: float = lib.plant_temperature_degC(self._plant)
        return temperature_degC

    def results(self) -> dict[str, Any]:
        truth = ffi.new("struct plant_truth *")
        lib.plant_read_truth(self._plant, truth)
        extremes = ("max_cell_voltage_V", "min_cell_voltage_V", "max_abs_current_A", "max_temperature_degC")
        soc = [truth.cells[k].soc for k in range(self._cells)]
        return {"truth": {name: getattr(truth, name) for name in extremes} | {"soc": soc}}

    def close(self) -> None:
        """There is nothing to release but memory."""


def open_simulated(setup: Setup, options: Options) -> Backend:
    return SimulatedBench(setup, options)
