"""Runs an estimator over a log, as it would have run live: no row's estimate uses a later row."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.common.json_types import JsonObject
from controller.common.known_soc import is_soc_known
from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.errors import InputError
from controller.estimation import Measurement, estimator_warnings, make_estimator
from controller.estimation.circuit import soc_moved
from controller.estimation.ekf import Ekf
from controller.estimation.health import health_tracker
from controller.estimation.peukert import Peukert
from controller.logs import Log
from controller.logs.bdf import write_columns
from controller.logs.matching import check_is_of, temperature_warnings
from controller.parsing.document import Document, Mark
from controller.parsing.overrides import apply_override
from controller.parsing.schema import Model, validate
from controller.records import headings
from controller.records.health import CellHealth

_LAG_S, _EDGE_C = 0.25, 0.05
_EARLY = 0.95  # of a period: a log at the estimator's own rate has jitter


class _Keys(Model):
    estimator: EstimatorSettings


@dataclass(frozen=True)
class Estimate:
    """One value for each row of the log."""

    method: str
    time_s: Floats
    soc: Floats
    soc_std: Floats | None  # the standard deviation of `soc`, where the method knows one
    findings: JsonObject
    warnings: tuple[str, ...]
    time_left_s: Floats | None = None  # by `peukert`; NaN without a load
    health: CellHealth | None = None  # after the last row, by a Kalman filter

    @cached_property
    def soc_known(self) -> NDArray[np.bool_]:
        """False where the standard deviation is too large for `soc` to be relied on."""
        soc_stds = [None] * len(self.soc) if self.soc_std is None else self.soc_std.tolist()
        return np.array([is_soc_known(soc_std) for soc_std in soc_stds])

    @property
    def doubt(self) -> Floats | None:
        """The first release's name for `soc_std`."""
        return self.soc_std


def read_settings(soc: float | None, method: str | None, overrides: Sequence[str]) -> EstimatorSettings:
    document = Document("the estimator's settings", {"estimator": {}})
    for override in overrides:
        apply_override(document, override)
    given = (
        ("method", "--method", method),
        ("initial_soc", "--soc", None if soc is None else f"{100 * soc} %"),
    )
    for key, option, value in given:
        if value is not None and isinstance(keys := document.data["estimator"], dict):
            keys[key], document.value_marks["estimator", key] = value, Mark(option)
    return validate(_Keys, document).estimator


def estimate_log(log: Log, cell: Cell, settings: EstimatorSettings) -> Estimate:
    """The estimator runs at its rate, and charge is counted in between."""
    _check(log, cell, settings)
    estimator, period_s = make_estimator(settings, cell), _EARLY / settings.rate_Hz
    waits_s, health = _waits_s(log, cell, period_s), health_tracker(cell, estimator)
    rows = zip(
        *(
            column.tolist()
            for column in (
                log.time_s,
                3600 * log.net_Ah,
                log.current_A,
                log.voltage_V,
                _temperatures_degC(log),
                waits_s,
            )
        ),
        strict=True,
    )
    updated_s, updated_As = float(log.time_s[0]), 3600 * float(log.net_Ah[0])
    socs: list[float] = []
    soc_stds: list[float | None] = []
    left_s: list[float | None] = []
    for time_s, net_As, current_A, voltage_V, temperature_degC, wait_s in rows:
        if not socs or time_s - updated_s >= wait_s:
            measurement = Measurement(
                time_s - updated_s, net_As - updated_As, current_A, voltage_V, temperature_degC
            )
            estimator.update(measurement)
            if health:
                health.follow(measurement)
            updated_s, updated_As, soc, soc_std = time_s, net_As, estimator.soc, estimator.soc_std
        socs.append(soc + soc_moved(cell, net_As - updated_As))
        soc_stds.append(soc_std)
        if isinstance(estimator, Peukert):
            left_s.append(estimator.time_left_s)
    return Estimate(
        settings.method_for(cell),
        log.time_s,
        np.clip(socs, 0, 1),
        None if soc_stds[-1] is None else np.array(soc_stds, dtype=float),
        estimator.findings(),
        (
            *estimator_warnings(settings, cell),
            *(temperature_warnings(log, cell) if isinstance(estimator, Ekf) else ()),
        ),
        np.array(left_s, dtype=float) if left_s else None,
        health.health(is_final=True) if health else None,
    )


def _temperatures_degC(log: Log) -> Floats:
    """The latest reading in each row, and NaN before the first."""
    if log.temperature_degC is None:
        return np.full(len(log.time_s), np.nan)
    latest = np.maximum.accumulate(np.arange(len(log.time_s)) * np.isfinite(log.temperature_degC))
    return log.temperature_degC[latest]


def _waits_s(log: Log, cell: Cell, period_s: float) -> Floats:
    """Each row's minimum time between updates. It is longer at a current step, where the voltage may lag."""
    before_A = log.current_A[np.searchsorted(log.time_s, log.time_s - _LAG_S)]
    is_edge = (np.abs(log.current_A - before_A) > _EDGE_C * cell.capacity_Ah) & (period_s > 2 * _LAG_S)
    return period_s + 2 * _LAG_S * is_edge


def write_estimate(estimate: Estimate, path: Path, source: Path) -> None:
    """`source` is the log, or its run folder."""
    columns = {headings.TIME: estimate.time_s, headings.SOC: estimate.soc.round(6)}
    if estimate.soc_std is not None:
        columns[headings.SOC_STD] = estimate.soc_std.round(6)
    if estimate.time_left_s is not None:
        columns[headings.TIME_LEFT] = estimate.time_left_s.round()
    write_columns(columns, path, source)


def _check(log: Log, cell: Cell, settings: EstimatorSettings) -> None:
    if settings.method_for(cell) == "none":
        raise InputError(
            f"With the cell {cell.name} the estimator is `none`, so there is nothing to estimate.\n"
            "Give the cell a `model`, or count charge from a known start: `--method coulomb --soc 50%`."
        )
    check_is_of(log, cell)
