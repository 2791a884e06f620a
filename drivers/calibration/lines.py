"""A bench's calibration: a straight line for each signal, from the bench's reading to a meter's reading."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from statistics import linear_regression, median
from typing import Literal

import yaml
from pydantic import Field

from controller.common.files import replace_file
from controller.common.json_types import JsonObject
from controller.config.bench import Bench
from controller.errors import InputError
from controller.parsing.schema import FileModel, Model, Pair, Text, validate
from controller.parsing.units import format_quantity
from controller.parsing.yamlfile import read_yaml

Signal = Literal["current", "voltage", "terminal", "bus"]
Point = tuple[float, float]  # the bench's reading, then the meter's

GAIN_TOLERANCE = 0.1  # a larger error means that the wiring is wrong
OFFSET_SHARE = 0.02  # of the sensor's range
_LEAST_SPAN_SHARE = 0.02
_RESIDUAL_SHARE = 0.002  # of the points' span


class Line(Model):
    """true = gain x read + offset, in amperes or volts"""

    gain: float = Field(ge=1 - GAIN_TOLERANCE, le=1 + GAIN_TOLERANCE, description="Near 1.")
    offset: float = Field(description="In amperes or volts.")
    wiring: Text = Field(description="The wiring that it is valid for.")
    date: Text = Field("", description="When it was measured.")
    points: tuple[Pair[float], ...] = Field((), description="The bench's and the meter's readings.")


class CalibrationFile(FileModel):
    name: Text = Field("", description="The bench that it was made on.")
    signals: dict[Signal, Line] = Field(description="A line for each signal that is calibrated.")


@dataclass(frozen=True)
class Calibration:
    path: Path
    signals: dict[Signal, Line]

    def line(self, signal: str) -> tuple[float, float]:
        """The signal's gain and offset, which are 1 and 0 if it is not calibrated."""
        for name, line in self.signals.items():
            if name == signal:
                return line.gain, line.offset
        return 1.0, 0.0

    def record(self) -> JsonObject:
        """The calibration as run.json records it."""
        return {"file": str(self.path), "signals": _as_data(self.signals)}


def calibration_path(bench: Bench) -> Path:
    if bench.hardware and bench.hardware.calibration:
        return Path(bench.hardware.calibration).expanduser()
    home = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    return home / "picycler" / f"{re.sub(r'(?a)[^-.0-9A-Za-z]+', '-', bench.name)}.calibration.yaml"


def find_calibration(bench: Bench) -> Calibration | None:
    named, path = bench.hardware and bench.hardware.calibration, calibration_path(bench)
    if named == "none" or not (named or path.exists()):
        return None
    document = read_yaml(path, str(path))
    signals = validate(CalibrationFile, document).signals
    for signal, line in signals.items():
        if line.wiring != (wiring := _describe_wiring(bench, signal)):
            raise document.mark(("signals", signal, "wiring")).error(
                f"this calibration is for other wiring than the bench's ({wiring})",
                f"Run `picycler calibrate {signal}` again.",
            )
        if abs(line.offset) > _largest_offset(bench, signal):
            raise document.mark(("signals", signal, "offset")).error(
                "this offset is too large to be a sensor's", f"Run `picycler calibrate {signal}` again."
            )
        if not _range_covers_limits(bench, signal, line):
            raise document.mark(("signals", signal, "gain")).error(
                f"with this line, `{signal}` saturates before it reaches the bench's limits",
                f"Narrow the bench's `limits`, or give `hardware.adc.{signal}` a wider range.",
            )
    return Calibration(path, signals)


def unit_of(signal: Signal) -> str:
    return "A" if signal == "current" else "V"


def check_point(bench: Bench, signal: Signal, point: Point) -> None:
    read, meter = point
    if abs(meter - read) > GAIN_TOLERANCE * abs(read) + _largest_offset(bench, signal):
        shown = [format_quantity(float(f"{value:.5g}"), unit_of(signal)) for value in point]
        raise InputError(
            f"The bench reads {shown[0]}, too far from {shown[1]} for calibration to correct.\n"
            f"Check the meter's range and sign, and `hardware.adc.{signal}.scale`."
        )


def fit(bench: Bench, signal: Signal, points: list[Point]) -> Line:
    sensor, unit = getattr(bench.sensors, signal), unit_of(signal)
    if (
        signal == "bus" and len(points) == 1
    ):  # a supply may have one voltage only, and a divider has no offset
        points = [(0.0, 0.0), *points]
    full_scale, reads = sensor.range[1] - sensor.range[0], [read for read, _ in points]
    span = max(reads, default=0) - min(reads, default=0)
    if span < (least := _LEAST_SPAN_SHARE * full_scale):
        raise InputError(
            f"Nothing was saved: it takes two points at least {format_quantity(least, unit)} apart."
        )
    slope, offset = linear_regression(reads, [meter for _, meter in points])
    allowed = _RESIDUAL_SHARE * span + full_scale / 2**sensor.bits
    if max(abs(slope * read + offset - meter) for read, meter in points) > allowed:
        raise InputError(
            f"Nothing was saved: the points are not on a line. {_describe_outlier(points, unit)}"
        )
    if abs(slope - 1) > GAIN_TOLERANCE or abs(offset) > _largest_offset(bench, signal):
        raise InputError(
            f"Nothing was saved: a gain of {slope:.3f} with an offset of {offset:.3g} {unit} is implausible.\n"
            f"Check the points, and `hardware.adc.{signal}`."
        )
    return Line(
        gain=round(slope, 7),
        offset=round(offset, 7),
        wiring=_describe_wiring(bench, signal),
        date=date.today().isoformat(),
        points=tuple((round(read, 7), meter) for read, meter in points),
    )


def zeroing_line(bench: Bench, idle_A: float) -> Line:
    """The line that takes away what the current sensor reads when no current flows."""
    if abs(idle_A) > _largest_offset(bench, "current"):
        raise InputError(
            f"With the output off the current reads {idle_A:.3g} A, which is too much for a sensor's offset.\n"
            "Check the shunt's wires, and `hardware.adc.current`."
        )
    wiring = _describe_wiring(bench, "current")
    return Line(gain=1, offset=round(-idle_A, 7), wiring=wiring, date=date.today().isoformat(), points=())


def lines_that_fit(bench: Bench, lines: dict[Signal, Line]) -> dict[Signal, Line]:
    """Without those that were made for other wiring."""
    return {signal: line for signal, line in lines.items() if line.wiring == _describe_wiring(bench, signal)}


def read_lines(path: Path) -> dict[Signal, Line]:
    return validate(CalibrationFile, read_yaml(path, str(path))).signals if path.exists() else {}


def save(path: Path, name: str, signals: dict[Signal, Line]) -> None:
    """Write the file, and keep the previous one as NAME.old."""
    text = yaml.safe_dump(
        {"format": 1, "name": name, "signals": _as_data(signals)}, sort_keys=False, default_flow_style=None
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            path.with_name(f"{path.name}.old").write_bytes(path.read_bytes())
        replace_file(path, text)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Save this there yourself:\n{text}"
        ) from None


def _as_data(signals: dict[Signal, Line]) -> JsonObject:
    return {signal: line.model_dump(mode="json") for signal, line in signals.items()}


def _describe_outlier(points: list[Point], unit: str) -> str:
    if len(points) < 4:
        return "Take four or more, to show which is wrong."
    # The Theil-Sen fit uses medians, so one bad point does not move it.
    slope = median((b[1] - a[1]) / (b[0] - a[0]) for a in points for b in points if a[0] < b[0])
    offset = median(meter - slope * read for read, meter in points)
    worst = max(range(len(points)), key=lambda k: abs(slope * points[k][0] + offset - points[k][1]))
    return f"Point {worst + 1}, {format_quantity(points[worst][1], unit)}, is an outlier: was it mistyped?"


def _largest_offset(bench: Bench, signal: Signal) -> float:
    low, high = getattr(bench.sensors, signal).range
    return float(OFFSET_SHARE * (high - low))


def _range_covers_limits(bench: Bench, signal: Signal, line: Line) -> bool:
    """A saturated input would hide a crossed limit."""
    assert bench.hardware
    low, high = (line.gain * end + line.offset for end in bench.hardware.adc.signal_range(signal))
    limits = bench.limits
    ends = (-limits.discharge_current_A, limits.charge_current_A) if signal == "current" else limits.voltage_V
    return signal == "bus" or all(low < end < high for end in ends)


def _describe_wiring(bench: Bench, signal: Signal) -> str:
    assert bench.hardware
    adc = bench.hardware.adc
    adc_input = adc.inputs[signal]
    chip = adc.chip if adc.spec.range_V else f"{adc.chip} reference {adc.reference_V:g}"
    conversion = f"gain {adc_input.gain} scale {adc_input.scale:g} zero {adc_input.zero_V:g}"
    return f"{chip} channel {adc_input.channel} {conversion}"
