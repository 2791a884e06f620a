"""Measured cells, under a data sheet alone, must not look like a mistake. Each log is replayed as reports."""

import numpy as np
import pytest

from controller.core import report as tick
from controller.core.report import Report
from controller.logs import read_log
from controller.recipe.loading import load
from controller.runtime.protection.behaviour import BehaviourWatch
from controller.runtime.protection.table import fault_table

LIMITS = {"charge_current": "10 A", "discharge_current": "10 A", "temperature": ["-20 degC", "60 degC"]}
PANASONIC = {"chemistry": "nca", "capacity": "2.9 Ah", "charge_voltage": "4.2 V", "cutoff_voltage": "2.5 V"}
PANASONIC["limits"] = LIMITS | {"voltage": ["2.4 V", "4.25 V"]}
A123 = {"chemistry": "lfp", "capacity": "2.5 Ah", "charge_voltage": "3.6 V", "cutoff_voltage": "2.1 V"}
A123["limits"] = LIMITS | {"voltage": ["2 V", "3.8 V"]}
LOGS = {
    **dict.fromkeys(
        f"panasonic_18650pf/{name}"
        for name in (
            *("ocv_c20_25degC.csv", "hppc_25degC.csv.gz", "hppc_0degC.csv.gz", "us06_25degC.csv.gz"),
            *("us06_10degC.csv.gz", "mixed_cycle1_25degC.csv.gz", "mixed_cycle1_0degC.csv.gz"),
        )
    ),
    **dict.fromkeys(
        f"a123_26650_lfp/{name}"
        for name in (
            *("ocv_c30_charge_25degC.csv.gz", "ocv_c30_discharge_25degC.csv.gz"),
            *("udds_25degC.csv", "dyn50_25degC.csv.gz"),
        )
    ),
}


def findings(path, cell):
    """The name of each fault, and the voltage at which it came. The list ends with the first trip.

    The log stands for two equal cells in series, because such a string is watched in both directions.
    """
    log, found = read_log(path), []
    setup = load(
        {"name": "Test", "steps": [{"rest": "1 s"}]}, cell={"name": "Test", **cell}, overrides=["cells=2"]
    )
    watch, blank = BehaviourWatch(setup, fault_table(setup)), Report._make([0] * len(Report._fields))
    net_Ah = log.net_Ah - log.net_Ah[0]
    filled_Ah = net_Ah - np.minimum.accumulate(net_Ah)
    for k in np.flatnonzero(np.diff(log.time_s, prepend=-1) > 0):
        report = blank._replace(
            clock_s=float(log.time_s[k]),
            voltage_V=2 * float(log.voltage_V[k]),
            current_A=float(log.current_A[k]),
            net_charge_As=3600 * float(net_Ah[k]),
            state=tick.RUNNING,
        )
        if fault := watch.check(report, (), filled_Ah[k], is_bleeding=False):
            found.append((fault.name, report.voltage_V / 2))
            if fault.name != "cell-too-small":
                break
    return found


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * name.endswith(".gz")) for name in LOGS]
)
@pytest.mark.parametrize("rating", [1 / 1.3, 1, 1 / 0.4])
def test_measured_cell_passes_under_any_rating_in_the_range(shared, name, rating):
    cell, capacity_Ah = (PANASONIC, 2.9) if name.startswith("panasonic") else (A123, 2.5)

    assert findings(shared / f"data/{name}", cell | {"capacity": f"{rating * capacity_Ah} Ah"}) == []


def test_measured_lfp_charge_under_another_chemistrys_file_trips_in_time(shared):
    path = shared / "data/a123_26650_lfp/ocv_c30_charge_25degC.csv.gz"
    ((name, voltage_V),) = findings(path, PANASONIC)

    assert name == "voltage-too-flat"
    assert voltage_V < 3.4
