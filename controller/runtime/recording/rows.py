"""The tick's rows, and its black box, as lines of Battery Data Format."""

import math
import struct
from collections.abc import Sequence

from controller.core.loop import ROW_FORMAT, Trace
from controller.core.segments import Segments
from controller.parsing.units import S_PER_HOUR
from controller.plan import Step
from controller.records import headings
from controller.records.events import ImpedancePoint
from controller.runtime.sink import Rows

_COLUMNS = (
    headings.TIME,
    headings.VOLTAGE,
    headings.CURRENT,
    headings.CYCLE,
    headings.STEP,
    headings.STEP_ID,
    headings.STEP_TYPE,
    headings.TEMPERATURE,
    headings.CHARGED,
    headings.DISCHARGED,
    headings.NET_CHARGE,
    headings.CHARGED_ENERGY,
    headings.DISCHARGED_ENERGY,
    headings.NET_ENERGY,
)
_LINE = "%.6f,%.6f,%.6f,%d,%d,%s,%.2f,%.8f,%.8f,%.8f,%.8f,%.8f,%.8f"
_IMPEDANCE_COLUMNS = {
    headings.TIME: "time_s",
    headings.STEP: "step_count",
    "Frequency / Hz": "frequency_Hz",
    "Real Impedance / ohm": "real_Ohm",
    "Imaginary Impedance / ohm": "imaginary_Ohm",
    "Current Amplitude / A": "amplitude_A",
}
IMPEDANCE_HEADER = ",".join(_IMPEDANCE_COLUMNS) + "\n"


class RowFormat:
    """`origin_unix_s` is the wall clock at test time 0. Simulated time has none, and no such column."""

    def __init__(self, segments: Segments, origin_unix_s: float | None, extras: Sequence[str] = ()) -> None:
        self.origin_unix_s = origin_unix_s
        self._extras, self._written_extras = extras, list(range(len(extras)))
        self._steps = {
            index: f"{item.id},{item.type}"
            for index, item in enumerate(segments.items)
            if isinstance(item, Step)
        }

    def header(self) -> str:
        return (
            ",".join([*_COLUMNS, *[headings.UNIX_TIME] * (self.origin_unix_s is not None), *self._extras])
            + "\n"
        )

    def use_columns_of(self, header: str) -> None:
        """A resumed run writes the columns that it began with, whatever a later version would add."""
        self._written_extras = [
            self._extras.index(name) for name in header.strip().split(",") if name in self._extras
        ]

    def lines(self, rows: Rows) -> str:
        lines, steps, origin_s = [], self._steps, self.origin_unix_s
        packed, extras = rows
        end = "".join([f",{extras[k]:.6g}" for k in self._written_extras]) + "\n"
        for row in struct.iter_unpack(ROW_FORMAT, packed):
            time_s, voltage_V, current_A, degC, segment, step_count, cycle, in_As, out_As, in_J, out_J = row
            in_Ah, out_Ah = in_As / S_PER_HOUR, out_As / S_PER_HOUR
            in_Wh, out_Wh = in_J / S_PER_HOUR, out_J / S_PER_HOUR
            line = _LINE % (
                time_s, voltage_V, current_A, cycle, step_count, steps[segment], degC,
                in_Ah, out_Ah, in_Ah - out_Ah, in_Wh, out_Wh, in_Wh - out_Wh,
            )  # fmt: skip
            lines.append(line + end if origin_s is None else f"{line},{origin_s + time_s:.6f}{end}")
        return "".join(lines)


def impedance_line(event: ImpedancePoint) -> str:
    return ",".join(str(event.get(key)) for key in _IMPEDANCE_COLUMNS.values()) + "\n"


def black_box_text(traces: list[Trace]) -> str:
    lines = [
        "Test Time / s,Voltage / V,Current / A,Terminal Voltage / V,Bus Voltage / V,"
        "Reference Current / A,Duty / 1,Enabled / 1\n"
    ]
    for trace in traces:
        enabled = not math.isnan(trace.reference_A)
        values = (
            trace.voltage_V,
            trace.current_A,
            trace.terminal_V,
            trace.bus_V,
            trace.reference_A if enabled else 0,
        )
        lines.append(
            f"{trace.time_s:.6f},{','.join(f'{x:.5f}' for x in values)},{trace.duty:.5f},{enabled:d}\n"
        )
    return "".join(lines)
