"""The published bench experiments, simulated."""

from collections.abc import Iterator
from typing import cast

from controller.common.json_types import FileKeys
from hil_rig.reproduce.balancing import runs
from hil_rig.reproduce.rows import Row, between, case, near, quoted

_SPEED = 30
_START = (0.74, 1.0, 0.66, 0.89)
_NOTE = f"{runs.note(_SPEED)} All four cells have 0.2 Ohm."

# Rested after a discharge, at SOC 10, 40, 60 and 90 %; mAh; then the published mWh used and efficiency.
_CHEMISTRIES = {
    "lfp": ((3.04, 3.20, 3.25, 3.30), 600, 1643, 94.6),
    "nimh": ((1.16, 1.24, 1.26, 1.31), 1130, 1176, 92.5),
    "lmo": ((3.53, 3.79, 3.86, 4.12), 460, 1461, 91.9),
}


def _pulses(action: str, balance: bool) -> FileKeys:
    current, until = ("897 mA", "soc > 99.5 %") if action == "charge" else ("587 mA", "soc < 5 %")
    pulse = [{action: current, "for": f"{30 / _SPEED} s"}, {"rest": f"{30 / _SPEED} s"}]
    steps = [{"repeat": 10, "steps": pulse}, {"rest": f"{300 / _SPEED} s"}]
    return {"repeat": "forever", "until": until, "balance": balance, "steps": steps}


def _experiment(cell: FileKeys) -> runs.BalancerRun:
    """The filters know the nominal cell only."""
    steps = [
        {"rest": f"{1200 / _SPEED} s"},
        _pulses("discharge", balance=False),
        _pulses("charge", balance=True),
        _pulses("discharge", balance=True),
    ]
    tuning = runs.kalman("ekf", _SPEED / runs.SUPERVISOR_HZ)
    return runs.run(
        runs.setup(steps, runs.cell(_SPEED), *tuning), _SPEED, _START, plant=runs.setup(steps, cell)
    )


@case
def pulsed_balancing() -> Iterator[Row]:
    run = _experiment(runs.cell(_SPEED))
    discharges_Ah, has_charged = [0.0, 0.0], False
    for step in run.summary["steps"]:
        has_charged |= step["type"] == "CC_CHG"
        discharges_Ah[has_charged] += step["charge_Ah"] * (step["type"] == "CC_DCH")
    gain = 100 * (discharges_Ah[1] / discharges_Ah[0] - 1)
    yield between("Discharge gained by balancing", 21, gain, "%", low=20, high=35, note=_NOTE)
    yield between("Spread after that discharge", "balanced", run.spread_percent[-1], "%", high=1.5)
    pulses = sum(step["type"] == "CC_CHG" for step in run.summary["steps"])
    yield quoted(
        "Pulses in the charge between", 130, pulses, "", "130 pulses are 972 mAh, in a cell of 700 mAh."
    )

    run = _experiment(
        runs.cell(_SPEED, capacity=f"{719 / _SPEED} mAh", discharge_capacity=f"{578 / _SPEED} mAh")
    )
    cells = "The cells take 719 mAh and give 578 mAh."
    yield between(
        "SOC error with the nominal capacity",
        "4 to 10",
        run.error_percent(1200),
        "%",
        low=4,
        high=10,
        note=cells,
    )


@case
def settling_at_rest() -> Iterator[Row]:
    speed = runs.SUPERVISOR_HZ  # so the filter runs each second, as published
    setup = runs.setup([{"rest": f"{140 / speed} s"}], runs.cell(speed), *runs.kalman("ekf", 1))
    yield between(
        "SOC error after 120 s at rest",
        "settled",
        runs.run(setup, speed, _START).error_percent(120),
        "%",
        high=2,
    )


@case
def linear_regulator() -> Iterator[Row]:
    """It passes on the voltage of SOC 10 %, and burns what a cell gives above that."""
    speed = 50
    for chemistry, (ocv_V, capacity_mAh, used_mWh, percent) in _CHEMISTRIES.items():
        low_V, full_V = ocv_V[0], ocv_V[3] + (ocv_V[3] - ocv_V[2]) / 3
        curve = {"soc": [0, 0.1, 0.4, 0.6, 0.9, 1], "values": [0.9 * low_V, *ocv_V, full_V]}
        base = runs.cell(speed, ocv=curve, r0="5 mOhm", rc=[])
        cell = {
            **base,
            "limits": {**cast("FileKeys", base["limits"]), "voltage": ["0.5 V", f"{full_V + 0.2} V"]},
            "chemistry": chemistry,
            "capacity": f"{capacity_mAh / speed} mAh",
            "charge_voltage": f"{full_V} V",
            "cutoff_voltage": f"{low_V} V",
            "storage_voltage": None,
        }
        setup = runs.setup([{"discharge": "0.1 A"}], cell, "estimator.method=coulomb")
        energy_kJ, charge_mAh = runs.run(setup, speed, (1.0,)).last_step()
        given_mWh = energy_kJ / 3.6e-3 / setup.bench.cells
        four_points = "The OCV is four published points, joined by lines."
        yield near(
            f"Used through a linear regulator, {chemistry}", used_mWh, charge_mAh * low_V, "mWh", share=0.01
        )
        yield near(
            f"Its efficiency, {chemistry}",
            percent,
            100 * charge_mAh * low_V / given_mWh,
            "%",
            share=0.01,
            note=four_points,
        )
