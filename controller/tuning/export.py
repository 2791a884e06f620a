"""The plant, the law and the loop gains as discrete state-space systems in JSON, for python-control or MATLAB.

Each system is x[k+1] = A x[k] + B u[k], y[k] = C x[k] + D u[k], for small changes about an operating point.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from controller.common import files
from controller.common.matrices import Matrix
from controller.errors import InputError, PicyclerError
from controller.laws import law_for
from controller.laws.linear_model import Equations, Reading, StateSpace, plant_model
from controller.tuning.study import MeasuredLoopDocument, Study

FORMAT = 1

_DRIVE, _REFERENCE, _DEMAND = "drive_V", "reference_A", "demand_A"
# The signal at which each loop is broken, and the one that comes back to that point.
_BREAKS = {"current": (_DRIVE, "minus_drive_V"), "voltage": (_REFERENCE, "minus_demand_A")}


class SignalDocument(TypedDict):
    name: str
    unit: str


class SystemDocument(TypedDict):
    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    dt: float
    inputs: list[SignalDocument]
    outputs: list[SignalDocument]


class ExportDocument(TypedDict):
    format: int
    bench: str
    cell: str
    law: str
    feed_forward: bool
    volts_per_duty: float  # the plant's input, `drive_V`, is the duty times this
    plant: SystemDocument
    controller: NotRequired[SystemDocument]
    loops: NotRequired[dict[str, SystemDocument]]  # each loop gain L is closed as 1 / (1 + L)
    measured: NotRequired[dict[str, MeasuredLoopDocument]]


def check_exportable(path: Path, study: Study) -> None:
    """Call this before a long measurement. It also refuses to overwrite a file that is not JSON."""
    if path.suffix.lower() != ".json":
        raise InputError(f"Cannot write {path}: an export is a JSON file.\nEnd its name in .json.")
    files.check_writable(path)
    bench = study.setup.bench
    if bench.stage.kind.own_law:
        raise InputError(
            f"The stage of `{bench.name}` has a law of its own, so there is no plant to design a law for.\n"
            "Export a converter that `control.law` drives, such as `--bench buck`."
        )


def write_export(path: Path, study: Study) -> None:
    try:
        path.write_text(json.dumps(export_document(study), allow_nan=False) + "\n", encoding="utf-8")
    except OSError as error:
        raise PicyclerError(f"Cannot write {path}: {error.strerror}.") from None


def export_document(study: Study) -> ExportDocument:
    bench, cell = study.setup.bench, study.setup.cell
    period_s = 1 / bench.loop.rate_Hz
    document: ExportDocument = {
        "format": FORMAT,
        "bench": bench.name,
        "cell": cell.name,
        "law": study.law,
        "feed_forward": bench.control.feed_forward,
        "volts_per_duty": bench.stage.ratio * bench.stage.bus_V,
        "plant": _single_input(
            plant_model(bench, cell, delays=study.delays), period_s, _DRIVE, Reading._fields
        ),
    }
    if study.loops and (analysis := law_for(bench).analysis):
        document["controller"] = _controller(analysis.equations(bench, study.gains), period_s)
        document["loops"] = {
            loop.name: _single_input(loop.system, period_s, _BREAKS[loop.name][0], _BREAKS[loop.name][1:])
            for loop in study.loops
        }
    if measured := study.measured_documents():
        document["measured"] = measured
    return document


def _single_input(system: StateSpace, period_s: float, source: str, outputs: Sequence[str]) -> SystemDocument:
    return {
        "A": system.a,
        "B": [[b] for b in system.b],
        "C": system.c,
        "D": [[0.0] for _ in outputs],
        "dt": period_s,
        "inputs": _signals([source]),
        "outputs": _signals(outputs),
    }


def _controller(law: Equations, period_s: float) -> SystemDocument:
    """Both loops as one system, since a voltage loop may read the current loop's state.

    While a voltage is held, the output `demand_A` is connected to the input `reference_A`.
    """
    size = law.current_states + law.voltage_states

    def tick(column: list[float]) -> list[float]:
        inner, outer = column[: law.current_states], column[law.current_states : size]
        reading, reference_A = Reading(*column[size:-1]), column[-1]
        next_outer, demand_A = law.voltage(outer, inner, reading)
        next_inner, drive_V = law.current(inner, reading, reference_A)
        return [*next_inner, *next_outer, drive_V, demand_A]

    inputs = [*Reading._fields, _REFERENCE]
    whole = np.array([tick(column.tolist()) for column in np.eye(size + len(inputs))]).T
    return {
        "A": whole[:size, :size].tolist(),
        "B": whole[:size, size:].tolist(),
        "C": whole[size:, :size].tolist(),
        "D": whole[size:, size:].tolist(),
        "dt": period_s,
        "inputs": _signals(inputs),
        "outputs": _signals([_DRIVE, _DEMAND]),
    }


def _signals(names: Sequence[str]) -> list[SignalDocument]:
    return [{"name": name, "unit": name.rpartition("_")[2]} for name in names]
