"""What the runs say of their cells: voltage against capacity, fade, dQ/dV, resistance and impedance."""

from collections.abc import Iterator, Sequence

import numpy as np

from controller import analysis
from controller.analysis.sheet import cycle_remarks, cycle_table, spread
from controller.common.arrays import Floats
from controller.common.known_soc import is_soc_known
from controller.parsing.units import format_quantity
from controller.plots import Figure, Panel, Section, Series
from controller.plots.page import Part
from controller.plots.thinning import thin
from controller.records.headings import SOC, STEP, TIME
from controller.report.run import ReportedRun, has_ended
from controller.report.traces import time_axis

_MOST_DRAWN = 6  # cycles or sweeps of one run
_CURVES_POINTS, _TREND_POINTS = 18_000, 4000
_LEAST_SHARE = 0.05  # of the most charge that a cycle moves one way; less is a pulse or noise
_RESTING = 0.02  # of the usual current
_TWO_DISCHARGES = 1.5  # of a cycle's capacity
_TALL_PX = 340

Span = tuple[int, int, int]


def voltage_against_capacity(runs: Sequence[ReportedRun]) -> Section:
    drawn = list(_drawn_cycles(runs))
    series = [
        Series(name, *thin(moved_Ah, voltage_V, max(_CURVES_POINTS // (2 * len(drawn)), 8)), colour=colour)
        for run, span, name, colour in drawn
        for sign in (+1, -1)
        for moved_Ah, voltage_V in _half_cycle(run, span, sign)
    ]
    figure = Figure("Capacity / Ah", [Panel("Voltage / V", series, least_span=0.005)], panel_px=_TALL_PX)
    note = "Charge and discharge are each counted from the start of their cycle."
    return Section("Voltage against capacity", [figure, note] if series else [])


def dq_dv(runs: Sequence[ReportedRun]) -> Section:
    series = [
        Series(name, curve.voltage_V, sign * curve.dq_dv_Ah_per_V, colour=colour)
        for run, span, name, colour in _drawn_cycles(runs)
        for curve in analysis.dq_dv(run.log, [span])
        for sign in [+1 if curve.direction == "charge" else -1]
    ]
    figure = Figure("Voltage / V", [Panel("dQ/dV / Ah/V", series, levels=[0])], panel_px=_TALL_PX)
    return Section("dQ/dV", [figure, "Discharge is drawn below zero. Holds are left out."] if series else [])


def fade(runs: Sequence[ReportedRun]) -> Section:
    """Uses only full discharges, so that a partial one does not look like a loss of capacity."""
    capacities, efficiencies, largest_Ah = [], [], 0.0
    for k, run in enumerate(runs):
        if full := spread([cycle for cycle in run.cycles if cycle.health], _TREND_POINTS // len(runs) + 2):
            name, numbers = run.label * (len(runs) > 1), [cycle.number for cycle in full]
            percents = [100 * (cycle.coulombic_efficiency or np.nan) for cycle in full]
            capacities.append(
                Series(name, numbers, [cycle.capacity_Ah for cycle in full], "joined", colour=k)
            )
            efficiencies.append(Series(name, numbers, percents, "joined", colour=k))
            largest_Ah = max(largest_Ah, *(cycle.capacity_Ah for cycle in full))
    panels = [
        Panel("Capacity / Ah", capacities, least_span=0.02 * largest_Ah),
        Panel("Coulombic eff. / %", efficiencies, least_span=1),
    ]
    notes = ["A simulated cell ages only as its file's model.ageing says."] * any(
        run.is_simulated for run in runs
    )
    return Section("Capacity fade", [Figure("Cycle", panels, panel_px=170), *notes] if capacities else [])


def cycles(runs: Sequence[ReportedRun], most: int) -> Section:
    parts: list[Part] = []
    for run in runs:
        if shown := spread(run.cycles, most):
            parts += [run.label] * (len(runs) > 1)
            parts += [cycle_table(shown), *cycle_remarks(run.cycles)]
            if len(shown) < len(run.cycles):
                parts.append(f"{len(shown):,} of {run.cycle_count:,} cycles are shown.")
    return Section("Cycles", parts)


def resistance(runs: Sequence[ReportedRun]) -> Section:
    (x_title, unit_s), series = time_axis(runs), []
    for k, run in enumerate(runs):
        if measured := [
            (step["time_s"], step["resistance_Ohm"])
            for step in run.steps
            if has_ended(step) and step.get("resistance_Ohm") is not None
        ]:
            time_s, resistance_Ohm = np.array(measured).T
            x, y = time_s / unit_s, 1000 * resistance_Ohm
            most = _TREND_POINTS // len(runs) + 8
            series.append(Series(run.label * (len(runs) > 1), *thin(x, y, most), "points", colour=k))
    figure = Figure(x_title, [Panel("Resistance / mΩ", series, least_span=0.5)])
    return Section("DC resistance", [figure] if series else [])


def impedance(runs: Sequence[ReportedRun]) -> Section:
    nyquist: list[Series] = []
    sizes, phases, count = [], [], 0
    for k, run in enumerate(runs):
        points = run.impedance
        sweeps = np.unique(points.get(STEP, ())).tolist()
        count += len(sweeps)
        for step in spread(sweeps, _MOST_DRAWN if len(runs) == 1 else 3):
            chosen, colour = points[STEP] == step, len(nyquist)
            name = _sweep_name(run, step, points[TIME][chosen][0])
            if len(runs) > 1:
                name, colour = f"{run.label}: {name}", k
            frequency_Hz = points["Frequency / Hz"][chosen]
            mOhm = 1000 * (points["Real Impedance / ohm"] + 1j * points["Imaginary Impedance / ohm"])[chosen]
            notes = [format_quantity(tone_Hz, "Hz") for tone_Hz in frequency_Hz]
            nyquist.append(Series(name, mOhm.real, -mOhm.imag, "joined", colour=colour, notes=notes))
            sizes.append(Series(name, frequency_Hz, np.abs(mOhm), "joined", colour=colour))
            phases.append(Series(name, frequency_Hz, np.angle(mOhm, deg=True), "joined", colour=colour))
    bode = [Panel("Magnitude / mΩ", sizes), Panel("Phase / °", phases)]
    parts: list[Part] = [
        Figure(
            "Real part / mΩ", [Panel("−Imaginary part / mΩ", nyquist)], same_scale=True, panel_px=_TALL_PX
        ),
        "The frequency falls from left to right."
        + f" {len(nyquist)} of {count:,} sweeps are shown." * (len(nyquist) < count),
        Figure("Frequency / Hz", bode, log_x=True, panel_px=170),
    ]
    return Section("Impedance", parts if nyquist else [])


def _sweep_name(run: ReportedRun, step: float, time_s: float) -> str:
    if SOC not in run.data or not run.rows:
        return f"Step {step:.0f}"
    row = min(int(np.searchsorted(run.data[TIME], time_s)), run.rows - 1)
    if run.soc_std is not None and not is_soc_known(run.soc_std[row]):
        return f"Step {step:.0f}, SOC not known"
    return f"Step {step:.0f}, SOC {100 * run.data[SOC][row]:.0f} %"


def _drawn_cycles(runs: Sequence[ReportedRun]) -> Iterator[tuple[ReportedRun, Span, str, int]]:
    """Each cycle to draw, with its name and colour. Overlaid runs show their first and last, preferring full cycles."""
    for k, run in enumerate(runs):
        if len(runs) == 1:
            # A reference test that follows a cycle has its number too, and would be drawn at twice the capacity.
            single = [
                span
                for span, cycle in zip(run.spans, run.cycles, strict=True)
                if not cycle.health or cycle.discharged_Ah < _TWO_DISCHARGES * cycle.capacity_Ah
            ]
            spans = single if len(single) >= _MOST_DRAWN else run.spans
            for colour, span in enumerate(spread(spans, _MOST_DRAWN)):
                yield run, span, f"Cycle {span[0]}" * (len(run.spans) > 1), colour
            continue
        full = [span for span, cycle in zip(run.spans, run.cycles, strict=True) if cycle.health]
        for span in spread(full or run.spans, 2):
            yield run, span, run.label + f", cycle {span[0]}" * (len(run.spans) > 1), k


def _half_cycle(run: ReportedRun, span: Span, sign: int) -> Iterator[tuple[Floats, Floats]]:
    """The charge moved in one direction, and the voltage meanwhile. Yields nothing if that charge is negligible."""
    log, rows = run.log, slice(span[1], span[2] + 1)
    moved_Ah = sign * np.diff(log.net_Ah[rows], prepend=log.net_Ah[span[1]])
    current_A = sign * log.current_A[rows]
    forth_Ah, back_Ah = np.maximum(moved_Ah, 0), np.maximum(-moved_Ah, 0)
    if forth_Ah.sum() <= _LEAST_SHARE * back_Ah.sum():
        return
    flows = current_A > _RESTING * np.average(np.abs(current_A), weights=forth_Ah)
    flows &= run.is_driven[rows]
    if flows.sum() > 1:
        yield np.cumsum(forth_Ah * flows)[flows], log.voltage_V[rows][flows]
