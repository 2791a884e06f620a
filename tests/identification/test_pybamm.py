"""The export in PyBaMM, and the fit on cells that are no equivalent circuit: PyBaMM's electrochemical ones."""

import runpy

import numpy as np
import pytest
from pytest import approx

import controller
from controller.identification.replay import replay
from controller.identification.thevenin import thevenin_module
from controller.logs import read_log
from controller.recipe.loading import load_cell
from controller.runtime.fast import with_ideal_source
from tests.cold_cell import cold_setup
from tests.end_to_end.harness import picycler
from tests.identification.test_identify import PULSES, write_log
from tests.runtime.protection.bench import simulate

pytestmark = pytest.mark.peer


@pytest.fixture(scope="module")
def pybamm():
    return pytest.importorskip("pybamm")


def save(solution, path):
    names = ("Time [s]", "Voltage [V]", "Current [A]", "Discharge capacity [A.h]")
    rows = np.column_stack([solution[name].entries for name in names]) * [1, 1, -1, -1]
    heading = "Test Time / s,Voltage / V,Current / A,Net Capacity / Ah"
    np.savetxt(path, rows, "%.6f", ",", header=heading, comments="")
    return path


def test_export_runs_in_pybamm_and_gives_the_cells_voltage(pybamm, tmp_path):
    log = write_log(tmp_path / "log.csv", PULSES)
    picycler("identify", log, "--out", "cell.yaml", "--pairs", "2", "--pybamm", "cell.py", cwd=tmp_path)
    module = runpy.run_path(tmp_path / "cell.py")
    values = module["get_parameter_values"]()
    values.update({"Initial SoC": 0.8, "Current function [A]": 2.0})
    model = pybamm.equivalent_circuit.Thevenin(options=module["OPTIONS"])
    solution = pybamm.Simulation(model, parameter_values=values).solve([0, 1000])
    truth = np.loadtxt(write_log(tmp_path / "true.csv", [-2.0] * 1000, soc=0.8), delimiter=",", skiprows=1)

    assert solution["Voltage [V]"](truth[::50, 0]) == approx(truth[::50, 2], abs=0.007)


@pytest.mark.parametrize("ambient_degC", [0, 25])
def test_export_of_a_cold_cell_agrees_with_the_plant(pybamm, tmp_path, ambient_degC):
    """The plant runs without the hysteresis, which the export says that it lacks."""
    steps = [{"discharge": "3 A", "for": f"{time_s} s"} for time_s in (3, 7, 90, 900, 1000)]
    setup = cold_setup(steps, ambient_degC, model={"hysteresis": None})
    summary = simulate(with_ideal_source(setup), soc=0.9).summary
    (tmp_path / "cell.py").write_text(thevenin_module(setup.cell))
    module = runpy.run_path(tmp_path / "cell.py")
    values = module["get_parameter_values"](ambient_degC)
    values.update({"Initial SoC": 0.9, "Current function [A]": 3.0})
    model = pybamm.equivalent_circuit.Thevenin(options=module["OPTIONS"])
    ends_s = np.array([3, 10, 100, 1000, 2000])
    solution = pybamm.Simulation(model, parameter_values=values).solve([0, 2000], t_interp=np.r_[0, ends_s])

    plant_V = [step["end_voltage_V"] for step in summary["steps"]]
    assert solution["Voltage [V]"](ends_s) == approx(plant_V, abs=0.001)
    hottest_degC = solution["Cell temperature [degC]"].entries.max()
    assert hottest_degC == approx(summary["truth"]["max_temperature_degC"], abs=0.2)


@pytest.mark.parametrize(("parameters", "low_V", "high_V"), [("Prada2013", 2.0, 3.6), ("Chen2020", 2.5, 4.2)])
def test_fit_carries_over_to_lfp_and_nmc(pybamm, tmp_path, parameters, low_V, high_V):
    def test(name, steps, period):
        values = pybamm.ParameterValues(parameters)
        values.set_initial_state(1)
        experiment = pybamm.Experiment(["Rest for 2 minutes", *steps], period=period)
        simulation = pybamm.Simulation(
            pybamm.lithium_ion.SPMe(), parameter_values=values, experiment=experiment
        )
        return save(simulation.solve(), tmp_path / f"{name}.csv")

    slow = test(
        "slow", [f"Discharge at C/20 until {low_V} V", f"Charge at C/20 until {high_V} V"], "60 seconds"
    )
    pulse = [
        "Discharge at 2C for 10 seconds",
        "Rest for 5 minutes",
        "Discharge at 0.5C for 11 minutes",
        "Rest for 30 minutes",
    ]
    burst = ["Discharge at 1.5C for 40 seconds", "Rest for 20 seconds", "Charge at 0.5C for 20 seconds"]
    drive = test("drive", [*burst, "Discharge at 0.3C for 5 minutes"] * 20, "2 seconds")
    found = controller.identify(slow, test("pulses", pulse * 9, "2 seconds"), out=tmp_path / "cell.yaml")
    error_V = replay(read_log(drive), load_cell(tmp_path / "cell.yaml"), 1.0).rmse_V
    print(parameters, f"{1e3 * error_V:.1f} mV")

    assert found.cell.chemistry == ("lfp" if high_V < 4 else "nmc")
    assert error_V < 0.021  # as is asked of the measured cell
