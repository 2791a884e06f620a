"""What the runs say of their cells: voltage against capacity, fade, dQ/dV and impedance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller import analysis
from controller.analysis.cycles import Span
from controller.analysis.sheet import (
    cycle_remarks,
    cycle_table,
    reference_series,
    reference_table,
    spread,
    without_reference_tests,
)
from controller.common.arrays import Floats
from controller.common.known_soc import is_soc_known
from controller.parsing.units import format_quantity
from controller.plots import Figure, Panel, Section, Series, Table
from controller.plots.figures import Style
from controller.plots.page import Part
from controller.plots.thinning import thin
from controller.records.headings import SOC, STEP, TIME
from controller.report.run import ReportedRun
from controller.report.source import Source, capacity_unit

_MOST_DRAWN = 6  # cycles or sweeps of one run
_CURVES_POINTS, _TREND_POINTS = 18_000, 4000
_MOST_PICKABLE, _PICKABLE_POINTS = 300, 150  # cycles of a whole page, and points of each of their curves
_LEAST_SHARE = 0.05  # of the most charge that a cycle moves one way; less is a pulse or noise
_LEAST_TURN = 0.2  # of a cycle's charge one way; after so much the other way, a new curve starts
_LEAST_UNLOGGED = 0.001  # of the same, in one row without current
_RESTING = 0.02  # of the usual current
_FEW_CYCLES = 10  # with fewer, plotly would put ticks between whole numbers
_TALL_PX = 340


class _Drawn(NamedTuple):
    run: Source
    place: int  # of the run
    span: Span
    name: str
    is_picked: bool
    style: Style

    def series(self, x: Floats, y: Floats) -> Series:
        return Series(
            self.name, x, y, self.style, colour=self.place, cycle=self.span[0], is_picked=self.is_picked
        )


def voltage_against_capacity(runs: Sequence[Source]) -> Section:
    drawn, unit = list(_drawn_cycles(runs)), capacity_unit(runs)
    picked_points = _CURVES_POINTS // (2 * max(sum(cycle.is_picked for cycle in drawn), 1))
    series = [
        cycle.series(_rounded(x * unit.per_Ah[cycle.place]), _rounded(y))
        for cycle in drawn
        for sign in (+1, -1)
        for moved_Ah, voltage_V in _half_cycle(cycle.run, cycle.span, sign)
        for x, y in [thin(moved_Ah, voltage_V, picked_points if cycle.is_picked else _PICKABLE_POINTS)]
    ]
    figure = Figure(
        f"Capacity / {unit.name}",
        [Panel("Voltage / V", series, least_span=0.005)],
        panel_px=_TALL_PX,
        colours_by_cycle=len(runs) == 1,
    )
    note = "Each charge and each discharge is counted from its own start."
    if len(drawn) < (count := sum(run.cycle_count for run in runs)) and count > _MOST_PICKABLE:
        note += f" Of the {count:,} cycles, {len(drawn)} evenly spaced ones can be picked."
    return Section("Voltage against capacity", [figure, note] if series else [])


def dq_dv(runs: Sequence[Source]) -> Section:
    unit = capacity_unit(runs)
    series = [
        cycle.series(_rounded(curve.voltage_V[rows]), _rounded(scale * curve.dq_dv_Ah_per_V[rows]))
        for cycle in _drawn_cycles(runs)
        for curve in analysis.dq_dv(cycle.run.log, [cycle.span])
        for scale in [unit.per_Ah[cycle.place] * (+1 if curve.direction == "charge" else -1)]
        for rows in [slice(None, None, 1 if cycle.is_picked else 2)]
    ]
    if not any(curve.is_picked for curve in series):
        first = {curve.cycle for curve in series[:1]}
        series = [replace(curve, is_picked=curve.cycle in first) for curve in series]
    panel = Panel(f"dQ/dV / {unit.name}/V", series, levels=[0])
    figure = Figure("Voltage / V", [panel], panel_px=_TALL_PX, colours_by_cycle=len(runs) == 1)
    return Section("dQ/dV", [figure, "Discharge is drawn below zero. Holds are left out."] if series else [])


def _rounded(values: Floats) -> Floats:
    """To six digits of the largest, which keeps a page of many cycles small."""
    return np.round(values, 5 - int(np.floor(np.log10(np.abs(values).max() or 1))))


def fade(runs: Sequence[Source]) -> Section:
    """Uses only full discharges, so that a partial one does not look like a loss of capacity."""
    capacities, efficiencies, largest, unit = [], [], 0.0, capacity_unit(runs)
    for k, run in enumerate(runs):
        tests = run.reference_tests
        cycling = [cycle for cycle in without_reference_tests(run.cycles, tests) if cycle.health]
        if full := spread(cycling, _TREND_POINTS // len(runs) + 2):
            name = run.label if len(runs) > 1 else "Cycles" * bool(tests)
            numbers = [cycle.number for cycle in full]
            percents = [100 * (cycle.coulombic_efficiency or np.nan) for cycle in full]
            values = [cycle.capacity_Ah * unit.per_Ah[k] for cycle in full]
            capacities.append(Series(name, numbers, values, "joined", colour=k))
            efficiencies.append(Series(name, numbers, percents, "joined", colour=k))
            largest = max(largest, *values)
        references = reference_series(tests, run.label * (len(runs) > 1), unit.per_Ah[k])
        if len(runs) > 1:  # in an overlay, a colour stands for one run
            references = [replace(series, style="points", colour=k) for series in references]
        capacities += references
    panels = [
        Panel(f"Capacity / {unit.name}", capacities, least_span=0.02 * largest),
        Panel("Coulombic eff. / %", efficiencies, least_span=1),
    ]
    is_short = max(run.cycle_count for run in runs) < _FEW_CYCLES
    notes = ["A simulated cell ages only as its file's model.ageing says."] * any(
        run.is_simulated for run in runs
    )
    return Section(
        "Capacity fade",
        [Figure("Cycle", panels, panel_px=170, x_tick=1 if is_short else None), *notes] if capacities else [],
    )


def cycles(runs: Sequence[Source], most: int) -> Section:
    parts: list[Part] = []
    for run in runs:
        if shown := spread(run.cycles, most):
            parts += [run.label] * (len(runs) > 1)
            parts += [
                _with_specific_capacity(cycle_table(shown), shown, run.mass_g),
                *cycle_remarks(run.cycles, anode=run.anode),
            ]
            if len(shown) < len(run.cycles):
                parts.append(f"{len(shown):,} of {run.cycle_count:,} cycles are shown.")
        if others := spread(run.outside_cycles, most):
            table = _with_specific_capacity(cycle_table(others, "After cycle"), others, run.mass_g)
            parts += ["Steps outside the cycles:", table]
        if tests := spread(run.reference_tests, most):
            table = reference_table(tests)
            parts += ["Reference tests:", replace(table, worded=table.titles[:1])]
    return Section("Cycles", parts)


def _with_specific_capacity(table: Table, shown: Sequence[analysis.Cycle], mass_g: float | None) -> Table:
    if not mass_g:
        return table
    rows = [
        [row[0], *(f"{1000 * Ah / mass_g:.2f}" for Ah in (cycle.charged_Ah, cycle.discharged_Ah)), *row[1:]]
        for row, cycle in zip(table.rows, shown, strict=True)
    ]
    return replace(table, titles=[table.titles[0], "In mAh/g", "Out mAh/g", *table.titles[1:]], rows=rows)


def impedance(runs: Sequence[Source]) -> Section:
    nyquist: list[Series] = []
    sizes, phases, count = [], [], 0
    for k, run in enumerate(runs):
        if not isinstance(run, ReportedRun):
            continue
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


def _drawn_cycles(runs: Sequence[Source]) -> Iterator[_Drawn]:
    """Each cycle that can be picked. At first, overlaid runs show their first and last, preferring full cycles."""
    for k, run in enumerate(runs):
        if len(runs) == 1:
            picked = spread(run.spans, _MOST_DRAWN)
        else:
            full = [span for span, cycle in zip(run.spans, run.cycles, strict=True) if cycle.health]
            picked = spread(full or run.spans, 2)
        for span in sorted(
            {*picked, *spread(run.spans, _MOST_PICKABLE // len(runs))}, key=lambda span: span[1]
        ):
            name = f"Cycle {span[0]}" if len(runs) == 1 else f"{run.label}, cycle {span[0]}"
            only = run.label * (len(runs) > 1)
            style: Style = "dashed" if len(runs) > 1 and span in picked[:-1] else "line"
            yield _Drawn(run, k, span, name if len(run.spans) > 1 else only, span in picked, style)


def _half_cycle(run: Source, span: Span, sign: int) -> Iterator[tuple[Floats, Floats]]:
    """The charge moved in one direction, and the voltage meanwhile. Yields nothing if that charge is negligible."""
    log, rows = run.log, slice(span[1], span[2] + 1)
    moved_Ah = sign * np.diff(log.net_Ah[rows], prepend=log.net_Ah[span[1]])
    current_A = sign * log.current_A[rows]
    forth_Ah, back_Ah = np.maximum(moved_Ah, 0), np.maximum(-moved_Ah, 0)
    if forth_Ah.sum() <= _LEAST_SHARE * back_Ah.sum():
        return
    flows = current_A > _RESTING * np.average(np.abs(current_A), weights=forth_Ah)
    flows &= run.is_driven[rows]
    flows[0] &= flows[1]  # the first row is the last of the cycle before
    # A tester may count the charge of a step whose rows it left out of the file.
    is_unlogged = (forth_Ah > _LEAST_UNLOGGED * forth_Ah.sum()) & run.is_driven[rows]
    passed_Ah, voltage_V = np.cumsum(forth_Ah * (flows | is_unlogged)), log.voltage_V[rows]
    flowing = np.flatnonzero(flows)
    turns = np.flatnonzero(np.diff(np.cumsum(back_Ah)[flowing]) > _LEAST_TURN * forth_Ah.sum()) + 1
    before_Ah = 0.0
    for sweep in np.split(flowing, turns):
        if len(sweep) > 1:
            yield passed_Ah[sweep] - before_Ah, voltage_V[sweep]
            before_Ah = passed_Ah[sweep[-1]]
