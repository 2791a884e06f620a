"""Sections 2.4 and 5.6: the circuit found again from a simulated pulse test, and the solver."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.common.json_types import FileKeys
from controller.config.cell import Cell
from controller.identification.circuit import AlignedLog
from controller.identification.identify import identify
from controller.identification.pulses import Pulse, find_pulses, fit_ocv_formula
from controller.logs import Log
from controller.recipe.loading import load_cell
from hil_rig.reproduce.lithium import run
from hil_rig.reproduce.rows import Row, between, case, near

_TABLE_21_V = (3.2100, 3.7076, 3.7446, 3.7689, 3.7963, 3.8284, 3.8664, 3.9114, 3.9645, 4.0268)
_SOLVED = (0.4940, 34.12, 3.7040, 0.1956, -0.0130, 0.1869)
_DRIFT = 0.11
_NOTE = "The worst of the rests from 90 to 20 % SOC, with the loop at 1 kHz."


def _test(cell: str | FileKeys, *steps: FileKeys, soc: float = 1.0) -> Log:
    settings = ["loop.rate=1 kHz", "estimator.method=none"]
    rows = run("half-bridge", cell, {"rest": "10 s"}, *steps, every="1 s", soc=soc, settings=settings).rows
    net_Ah = (rows["charged_As"] - rows["discharged_As"]) / 3600
    return Log(
        Path("pulse test"), rows["time_s"], rows["voltage_V"], rows["current_A"], net_Ah, None, None, ()
    )


def _pulse_test(cell: str | FileKeys, pulse_s: float, count: int = 9) -> Log:
    early = {"rest": "30 s", "log": {"every": "0.1 s"}}
    return _test(
        cell,
        {"repeat": count, "steps": [{"discharge": "1C", "for": f"{pulse_s} s"}, early, {"rest": "1770 s"}]},
    )


def _pulses(log: Log, cell: Cell, *, corrected: bool = True) -> list[Pulse]:
    assert cell.model
    assert cell.model.capacity_Ah
    record = AlignedLog(log, 1 + log.net_Ah / cell.model.capacity_Ah, cell.model.capacity_Ah)
    return [pulse for pulse in find_pulses(record, 2, corrected=corrected) if pulse.soc > 0.19]


def _pair_errors(pulses: list[Pulse], cell: Cell) -> Any:
    """In per cent; a row for each pair, the fastest first, of its resistance and its time constant."""
    assert cell.model
    errors = []
    for pulse in pulses:
        true = [
            (pair.r_Ohm.at(pulse.soc), pair.r_Ohm.at(pulse.soc) * pair.c_F.at(pulse.soc))
            for pair in cell.model.rc
        ]
        errors.append(pulse.pairs / sorted(true, key=lambda pair: pair[1]) - 1)
    return 100 * np.abs(errors).max(axis=0)


def _rows(name: str, preset: str, pulse_s: float, pairs: tuple[str, ...], most_error: float) -> Iterator[Row]:
    cell, log = load_cell(preset), _pulse_test(preset, pulse_s)
    assert cell.model
    pulses = _pulses(log, cell)
    errors = [
        (pulse.on_Ohm + pulse.off_Ohm) / 2 / cell.model.r0_Ohm.at(pulse.middle_soc) - 1 for pulse in pulses
    ]
    yield between(f"{name}, error of Rs", "table", 100 * np.abs(errors).max(), "%", high=3, note=_NOTE)
    for pair, (of_r, of_time) in zip(pairs, _pair_errors(pulses, cell), strict=False):
        yield between(f"{name}, error of the {pair} R", "table", of_r, "%", high=10, note=_NOTE)
        yield between(
            f"{name}, error of the {pair} time constant", "table", of_time, "%", high=10, note=_NOTE
        )
    fit = identify(
        [log], name, socs=[1.0], cell=cell, capacity_Ah=cell.model.capacity_Ah, method="pulse"
    ).fits[0]
    worst = 100 * np.abs(fit.error_V / log.voltage_V)[log.time_s > 10 + pulse_s].max()
    yield between(f"{name}, model voltage error", f"under {most_error:g}", worst, "%", high=most_error)


@case
def lfp_tables() -> Iterator[Row]:
    return _rows("LFP", "lfp-90", 307, ("fast", "slow"), 5)


@case
def lto_tables() -> Iterator[Row]:
    return _rows("LTO", "lto-40", 377, ("fast",), 1)


@case
def lto_slow_pair() -> Iterator[Row]:
    """The table's slow pair changes too much within one pulse, so it is held at its row for 80 %."""
    document = load_cell("lto-40").model_dump(mode="json", by_alias=True)
    document["model"]["rc"] = [
        {"r": "0.1504 mOhm", "c": "3722.88 kF"},
        {"r": "0.410206 mOhm", "c": "45.0627 kF"},
    ]
    cell, log = Cell.model_validate(document), _pulse_test(document, 377, count=3)
    of_r, of_time = _pair_errors(_pulses(log, cell), cell)[1]
    note = "With the plant's pairs held constant."
    yield between("LTO, error of the slow R", "table", of_r, "%", high=10, note=note)
    yield between("LTO, error of the slow time constant", "table", of_time, "%", high=10, note=note)
    low = _pair_errors(_pulses(log, cell, corrected=False), cell)[1, 0]
    yield near("LTO, the slow R without the correction, low by", 51, low, "%", by=5, note=note)


@case
def shunt_drift() -> Iterator[Row]:
    """The true current sags in stairs, while the log shows 90 A throughout."""
    stairs = [{"discharge": f"{90 / (1 + x):.3f} A", "for": "30 s"} for x in np.linspace(0, _DRIFT, 10)]
    log = _test("lfp-90", *stairs, {"rest": "60 s"}, soc=0.6)
    shown_A = np.where(log.current_A < -0.9 * 90 / (1 + _DRIFT), -90.0, log.current_A)
    (pulse,) = _pulses(replace(log, current_A=shown_A), load_cell("lfp-90"))
    yield near("Edge mismatch with shunt drift, 90 A", 10, 100 * pulse.mismatch, "%", by=2)


@case
def solver() -> Iterator[Row]:
    found, error_V = fit_ocv_formula(np.arange(10) / 10, np.array(_TABLE_21_V))
    yield between("Solver on SocTable 21, RMS error", "under 0.1", 1e3 * error_V, "mV", high=0.1)
    worst = 100 * np.abs(found / _SOLVED - 1).max()
    yield between(
        "Solver on SocTable 21, worst coefficient off by",
        0,
        worst,
        "%",
        high=1,
        note="SciPy's Levenberg-Marquardt.",
    )
