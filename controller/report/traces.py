"""The figures over time: the readings with the steps marked, and a pack's cells."""

from collections.abc import Sequence

import numpy as np

from controller.analysis.sheet import spread
from controller.common.arrays import Floats
from controller.common.known_soc import MAX_KNOWN_SOC_STD
from controller.parsing.units import format_duration
from controller.plots import Figure, Mark, Panel, Section, Series, Table
from controller.plots.figures import Style
from controller.plots.page import Part
from controller.plots.thinning import thin
from controller.records.headings import CURRENT, NET_CHARGE, SOC, TEMPERATURE, TIME, TIME_LEFT, VOLTAGE
from controller.records.wording import soc_of_each_cell
from controller.report.run import ReportedRun
from controller.report.source import Source

# Points of a whole figure, at about 20 bytes each. They are what there is to see on zooming in.
_READINGS_POINTS, _CELLS_POINTS, _BLEED_POINTS = 90_000, 48_000, 12_000
_BAND_POINTS = 1000  # of each edge
_MOST_MARKS = 20_000

_SWITCH_HEIGHT = 0.6  # of a lane

# The column, its title, its scale, and the least span of its axis.
_READINGS = (
    (VOLTAGE, "Voltage / V", 1, 0.005),
    (CURRENT, "Current / A", 1, 0.02),
    (TEMPERATURE, "Temperature / °C", 1, 1.0),
    (SOC, "SOC / %", 100, 1.0),
    (TIME_LEFT, "Time left / h", 1 / 3600, 0.0),
)
# For a coin cell.
_SMALL_A = 0.1
_IN_MILLI = {
    CURRENT: (CURRENT, "Current / mA", 1000, 0.0),
    NET_CHARGE: (NET_CHARGE, "Net charge / mAh", 1000, 0.0),
}


def time_axis(runs: Sequence[Source]) -> tuple[str, float]:
    """Its title, and its unit in seconds."""
    longest_s = max(run.duration_s for run in runs)
    units = (("d", 86400), ("h", 3600), ("min", 60))
    name, unit_s = next(((name, unit_s) for name, unit_s in units if longest_s > 4 * unit_s), ("s", 1))
    return f"Time / {name}", unit_s


def readings(runs: Sequence[Source]) -> Section:
    if not any(run.rows for run in runs):
        return Section("Over time", ["No rows were recorded."])
    (x_title, unit_s), is_alone = time_axis(runs), len(runs) == 1
    shown = [
        reading
        for reading in _READINGS
        if any(np.isfinite(run.data.get(reading[0], ())).any() for run in runs)
    ]
    own = [run for run in runs if isinstance(run, ReportedRun)]
    if not own:  # a log has no SOC
        shown.append((NET_CHARGE, "Net charge / Ah", 1, 0.0))
    if max(np.fmax.reduce(np.abs(run.data[CURRENT]), initial=0) for run in runs) < _SMALL_A and not own:
        shown = [_IN_MILLI.get(reading[0], reading) for reading in shown]
    most = max(_READINGS_POINTS // (len(shown) * len(runs)), 8)
    soc_std = own[0].soc_std if is_alone and own else None
    panels = []
    for place, (column, title, scale, least_span) in enumerate(shown):
        series = [
            _line(run, run.data[column], unit_s, scale, most, *(("", place) if is_alone else (run.label, k)))
            for k, run in enumerate(runs)
            if run.rows and column in run.data
        ]
        if column == SOC and soc_std is not None:
            series.append(_soc_band(own[0], soc_std, unit_s, place))
        panels.append(Panel(title, series, least_span=least_span))
    marks = _marks(own[0], unit_s) if is_alone and own else []
    notes = ["Drag to zoom; on a touch screen, tap the magnifier first."]
    if marks:
        notes.append("Steps are numbered along the top.")
    if soc_std is not None:
        notes.append(_soc_band_note(own[0], soc_std))
    if len(marks) == _MOST_MARKS:
        notes.append(f"{len(marks):,} of the {own[0].step_count:,} steps are marked.")
    if (rows := max(run.rows for run in runs)) > most:
        notes.append(f"{rows:,} rows are thinned to {most:,} or fewer, with every peak kept.")
    return Section("Over time", [Figure(x_title, panels, marks=marks, panel_px=160), " ".join(notes)])


def cells(run: ReportedRun) -> Section:
    voltages_V, socs = run.of_each_cell("Voltage"), run.of_each_cell("SOC")
    if not (run.rows and voltages_V):
        return Section("Cells", [])
    x_title, unit_s = time_axis([run])
    most = _CELLS_POINTS // (len(voltages_V) + len(socs) + 1)

    def lines(columns: Sequence[Floats], scale: float) -> list[Series]:
        return [
            _line(run, column, unit_s, scale, most, f"Cell {k + 1}", k) for k, column in enumerate(columns)
        ]

    panels = [Panel("Voltage / V", lines(voltages_V, 1), least_span=0.005)]
    if len(voltages_V) > 1:
        spread_V = np.ptp(voltages_V, axis=0)
        panels.append(Panel("Spread / mV", [_line(run, spread_V, unit_s, 1000, most, "", 6)], least_span=2))
    if socs:
        panels.append(Panel("SOC / %", lines(socs, 100), least_span=1))
    notes: list[Part] = []
    if "balancing" in run.summary:
        lanes = [str(k + 1) for k in range(len(voltages_V))]
        panels.append(Panel("Bleed switch", _switches(run, len(lanes), unit_s), lanes=lanes))
        notes.append("A cell's bleed switch is high while it is closed.")
    figure = Figure(x_title, panels, marks=_marks(run, unit_s), panel_px=max(170, 16 * len(voltages_V)))
    return Section("Cells", [figure, *notes, _cell_table(run, voltages_V, socs)])


def _line(
    run: Source, values: Floats, unit_s: float, scale: float, most: int, name: str, colour: int
) -> Series:
    time_s, kept = thin(run.data[TIME], values, most)
    style: Style = "points" if run.rows == 1 else "line"
    return Series(name, time_s / unit_s, (kept * scale).tolist(), style, colour=colour)


def _soc_band(run: ReportedRun, soc_std: Floats, unit_s: float, colour: int) -> Series:
    (upper_s, upper), (lower_s, lower) = (
        thin(run.data[TIME], (run.data[SOC] + side * soc_std).clip(0, 1), _BAND_POINTS) for side in (3, -3)
    )
    outline_s, outline = np.r_[upper_s, lower_s[::-1]], np.r_[upper, lower[::-1]]
    return Series("", outline_s / unit_s, (100 * outline).tolist(), "area", colour=colour)


def _soc_band_note(run: ReportedRun, soc_std: Floats) -> str:
    note = "The band around the SOC is three standard deviations each way."
    unknown_s = float(np.diff(run.data[TIME])[soc_std[:-1] > MAX_KNOWN_SOC_STD].sum())
    if unknown_s >= 1:
        note += f" For {format_duration(round(unknown_s))} of the run, the SOC was not known."
    return note


def _marks(run: ReportedRun, unit_s: float) -> list[Mark]:
    starts = spread(run.step_starts, _MOST_MARKS)
    return [Mark(start["time_s"] / unit_s, str(start["step_count"]), start["text"]) for start in starts]


def _switches(run: ReportedRun, count: int, unit_s: float) -> list[Series]:
    """Drawn from the events, which record every switching. The data rows could miss a short one."""
    events = run.bleed_changes
    times = np.array([0, *(event["time_s"] for event in events), run.duration_s]) / unit_s
    series = []
    for k in range(count):
        is_on = [False, *(k + 1 in event["bleeding"] for event in events)]
        heights = k + _SWITCH_HEIGHT * np.array([*is_on, is_on[-1]])
        changes = np.r_[0, np.flatnonzero(np.diff(heights)) + 1, len(heights) - 1]
        x, y = thin(times[changes], heights[changes], _BLEED_POINTS // count)
        series.append(Series(f"Cell {k + 1}", x, y, "stairs", colour=k))
    return series


def _cell_table(run: ReportedRun, voltages_V: Sequence[Floats], socs: Sequence[Floats]) -> Table:
    bled = run.summary.get("balancing")
    soc_std = run.summary["estimate"].get("soc_std", []) if "estimate" in run.summary else []
    columns = {
        "Cell": [str(k + 1) for k in range(len(voltages_V))],
        "Lowest V": [f"{np.fmin.reduce(cell_V):.4f}" for cell_V in voltages_V],
        "Highest V": [f"{np.fmax.reduce(cell_V):.4f}" for cell_V in voltages_V],
        "Last V": [f"{cell_V[-1]:.4f}" for cell_V in voltages_V],
        "Last SOC %": soc_of_each_cell([soc[-1] for soc in socs], soc_std),
        "Bled Wh": [f"{energy_Wh:.3f}" for energy_Wh in bled["bleed_energy_Wh"]] if bled else [],
        "Switchings": [f"{count:,}" for count in bled["switchings"]] if bled else [],
    }
    shown = {title: values for title, values in columns.items() if values}
    return Table(list(shown), list(zip(*shown.values(), strict=True)))
