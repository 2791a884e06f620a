"""The tick's rows, and its black box, as lines of Battery Data Format."""

import math
from collections.abc import Sequence

from controller.core.csv_rows import RowPrinter
from controller.core.loop import Trace
from controller.records import headings
from controller.records.events import ImpedancePoint
from controller.runtime.sink import Rows

# In the order in which csrc/records/rows.c writes them.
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
_IMPEDANCE_COLUMNS = {
    headings.TIME: "time_s",
    headings.STEP: "step_count",
    headings.IMPEDANCE_FREQUENCY: "frequency_Hz",
    headings.IMPEDANCE_REAL: "real_Ohm",
    headings.IMPEDANCE_IMAGINARY: "imaginary_Ohm",
    headings.IMPEDANCE_AMPLITUDE: "amplitude_A",
}
IMPEDANCE_HEADER = ",".join(_IMPEDANCE_COLUMNS) + "\n"


class RowFormat:
    """`origin_unix_s` is the wall clock at test time 0. Simulated time has none, and no such column."""

    def __init__(self, origin_unix_s: float | None, extras: Sequence[str] = ()) -> None:
        self.origin_unix_s = origin_unix_s
        self._extras, self._written_extras = extras, list(range(len(extras)))
        self._printer = RowPrinter(len(extras))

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
        per_s = rows.extras_per_s
        extras = [(rows.extras[k], per_s[k] if per_s else 0.0) for k in self._written_extras]
        return self._printer.lines(rows.packed, rows.step_fields, self.origin_unix_s, extras, rows.time_s)


def impedance_line(event: ImpedancePoint) -> str:
    return ",".join(str(event.get(key)) for key in _IMPEDANCE_COLUMNS.values()) + "\n"


def black_box_text(traces: list[Trace]) -> str:
    of_law = "".join(f",{headings.LAW_SIGNAL_PREFIX}{name}" for name in traces[0].signals) if traces else ""
    lines = [
        "Test Time / s,Voltage / V,Current / A,Terminal Voltage / V,Bus Voltage / V,"
        f"Reference Current / A,Duty / 1,Enabled / 1{of_law}\n"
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
        signals = "".join(f",{x:.7g}" for x in trace.signals.values())
        lines.append(
            f"{trace.time_s:.6f},{','.join(f'{x:.5f}' for x in values)},{trace.duty:.5f},{enabled:d}{signals}\n"
        )
    return "".join(lines)
