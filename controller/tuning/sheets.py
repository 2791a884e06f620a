"""The studies as tables and plots, for the terminal and for a page."""

from collections.abc import Iterator, Sequence

import numpy as np
import yaml
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.common.json_types import Json
from controller.laws import law_for, supply
from controller.laws.loops import Margins
from controller.parsing.units import format_quantity
from controller.plots import Alert, Code, Figure, Panel, Section, Series, Table
from controller.plots.figures import Style
from controller.tuning.comparison_table import LEGEND, page_tables, shown, with_name
from controller.tuning.response import SETTLED_SHARE, UNITS
from controller.tuning.study import Study

_DECADES, _POINTS = 3, 400
_FEWEST_TICKS, _TICKS_IF_UNSETTLED = 30, 200
_INSIDE_PANEL_PX = 150


def heading(study: Study) -> str:
    bench = study.setup.bench
    return f"Bench {bench.name} at {format_quantity(bench.loop.rate_Hz, 'Hz')}, cell {study.setup.cell.name}"


def pasteable(study: Study) -> str:
    settings = study.setup.bench.control.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    control = {"law": study.law} | settings | ({"gains": _rounded(study.gains)} if study.gains else {})
    return yaml.safe_dump({"control": control}, default_flow_style=None, sort_keys=False, width=100)


def margins_table(studies: Sequence[Study]) -> Table:
    rows = []
    for study in studies:
        for name, found in study.margins().items():
            rows.append([f"{study.law} {name}, {'model' if study.loops else 'simulated'}", *_margins(found)])
            if study.has_second_margins:
                rows.append([f"{study.law} {name}, measured", *_margins(study.measured[name].margins())])
    return Table(["Loop", "Crossover", "Phase margin", "Gain margin"], rows)


def margin_notes(studies: Sequence[Study]) -> list[str]:
    notes = [
        _why_no_margins(study) for study in studies if not (study.loops or study.is_users or study.problem)
    ]
    if studies[0].loops and (stage := studies[0].setup.bench.stage).capabilities.supplies_load:
        load = format_quantity(stage.output_load_Ohm, "Ohm")
        notes.append(f"The model is for the `stage.output_load` of {load}, with the battery half full.")
    if (own := studies[0]).has_second_margins:
        where = "hardware" if own.has_measured_hardware else "simulated bench"
        notes.append(f"Measured on the {where}, about a bias of {own.bias_A:.3g} A.")
    if swings_A := [found.amplitude_A for study in studies for found in study.searched.values()]:
        sizes = dict.fromkeys(f"{swing_A:.2g}" for swing_A in (min(swings_A), max(swings_A)))
        notes.append(
            "A law of your own has no model, so its margins are measured on the simulated bench, "
            f"with sines that swing the current by about {' to '.join(sizes)} A."
        )
    notes += [
        f"Not for hardware: {study.refusal}" for study in studies if study.refusal and not study.problem
    ]
    return notes + [f"{study.law}: {text}" for study in studies if (text := " ".join(_warnings(study)))]


def _why_no_margins(study: Study) -> str:
    if law_for(study.setup.bench) is supply.KIND:
        return "No margins: the stage cannot hold its output on so low a `stage.output_load`."
    return f"No margins: `{study.law}` has no linear model of a loop on this stage."


def _warnings(study: Study) -> Iterator[str]:
    for name, measured in study.measured.items():
        if measured.dropped:
            tones = measured.dropped + len(measured.gain)
            yield f"{measured.dropped} of the {name} loop's {tones} tones reached a limit and were left out."
        if measured.depends_on_amplitude:
            yield f"The {name} loop's margins change with the size of the sine, so take them as a rough guide."


def steps_table(study: Study) -> Table:
    rows = [
        [
            f"{study.law} {name}",
            shown(step.rise_ticks, "{:.1f} ticks"),
            f"{step.overshoot_percent:.1f} %",
            shown(step.settling_ticks, "{} ticks"),
            f"{1e3 * step.ripple:.2f} m{UNITS[name]}",
        ]
        for name, step in study.steps.items()
    ]
    return Table(
        ["Simulated step", "Rise", "Overshoot", f"Within {100 * SETTLED_SHARE:g} %", "Ripple RMS"], rows
    )


def problems(studies: Sequence[Study]) -> list[str]:
    return [with_name(study.law, study.problem) for study in studies if study.problem]


def page(studies: Sequence[Study], is_comparison: bool) -> list[Section]:
    own, alerts = studies[0], [Alert(problem) for problem in problems(studies)]
    sections = []
    if is_comparison:
        sections.append(Section("Comparison", [*page_tables(studies), LEGEND, *margin_notes(studies)]))
    if any(study.steps for study in studies):
        tables = [] if is_comparison else [steps_table(own)]
        sections.append(Section("Simulated steps", [*tables, _steps(studies)]))
    if not is_comparison:
        sections.append(Section("Margins", [*alerts, margins_table([own]), *margin_notes([own])]))
    elif own.has_second_margins:
        sections.append(Section("Measured margins", [margins_table([own])]))
    for name in UNITS:
        if any(name in study.margins() for study in studies):
            sections.append(Section(f"Loop gain: {name}", [_bode(studies, name)]))
    sections += [
        Section(
            f"Inside {study.law}", ["One simulated step of the current.", _inside(study, _ticks(studies))]
        )
        for study in studies
        if study.traces
    ]
    return [*sections, Section("Gains", [Code(pasteable(study)) for study in studies if study.gains])]


def _bode(studies: Sequence[Study], name: str) -> Figure:
    highest_Hz = 0.499 * studies[0].setup.bench.loop.rate_Hz
    grid_Hz = np.geomspace(highest_Hz / 10**_DECADES, highest_Hz, _POINTS)
    gains, phases = [], []
    for colour, study in enumerate(studies):
        style: Style = "line" if study.loops else "joined"
        curves = [(grid_Hz, loop.response(grid_Hz)) for loop in study.loops if loop.name == name]
        if (searched := study.searched.get(name)) and len(searched.gain):
            curves.append((searched.frequencies_Hz, searched.gain))
        for frequencies_Hz, gain in curves:
            phase_deg = np.degrees(np.unwrap(np.angle(gain)))
            # Shift by whole turns, so that the phase at crossover is the one nearest to -180 degrees.
            phase_deg += 360 * np.round((-180 - phase_deg[np.argmin(abs(_dB(gain)))]) / 360)
            gains.append(Series(study.law, frequencies_Hz, _dB(gain), style, colour=colour))
            phases.append(Series(study.law, frequencies_Hz, phase_deg, style, colour=colour))
            if study.has_second_margins and (measured := study.measured.get(name)):
                at_Hz, label = measured.frequencies_Hz, f"{study.law}, measured"
                near_deg = np.interp(at_Hz, frequencies_Hz, phase_deg)
                measured_deg = near_deg + (np.angle(measured.gain, deg=True) - near_deg + 180) % 360 - 180
                gains.append(Series(label, at_Hz, _dB(measured.gain), "points", colour=colour))
                phases.append(Series(label, at_Hz, measured_deg, "points", colour=colour))
    panels = [Panel("Gain / dB", gains, levels=[0]), Panel("Phase / °", phases, levels=[-180])]
    return Figure("Frequency / Hz", panels, log_x=True)


def _ticks(studies: Sequence[Study]) -> int:
    """How much of a step to show. A law that never settles does not squeeze the others."""
    settled = [
        step.settling_ticks for study in studies for step in study.steps.values() if step.settling_ticks
    ]
    return max(2 * max(settled, default=_TICKS_IF_UNSETTLED // 2), _FEWEST_TICKS)


def _steps(studies: Sequence[Study]) -> Figure:
    ticks, tick_ms = _ticks(studies), 1e3 / studies[0].setup.bench.loop.rate_Hz
    panels, has_sound_law = [], any(study.steps and not study.problem for study in studies)
    for name in UNITS:
        series = []
        for colour, study in enumerate(studies):
            # An oscillation would hide the other laws' steps.
            if (step := study.steps.get(name)) and not (study.problem and has_sound_law):
                share = step.share[:ticks]
                series.append(Series(study.law, tick_ms * np.arange(len(share)), 100 * share, colour=colour))
        panels.append(Panel(f"{name.capitalize()} / % of step", series, levels=[100]))
    return Figure("Time / ms", panels)


def _inside(study: Study, ticks: int) -> Figure:
    traces = study.traces[:ticks]
    times_ms = [1e3 * trace.time_s for trace in traces]
    currents = [
        Series("Current", times_ms, [trace.current_A for trace in traces]),
        Series("Reference", times_ms, [trace.reference_A for trace in traces], "dashed"),
    ]
    others = [("Duty / %", [100 * trace.duty for trace in traces])]
    others += [(name, [trace.signals[name] for trace in traces]) for name in traces[0].signals]
    panels = [Panel(title, [Series("", times_ms, values)]) for title, values in others]
    return Figure("Time / ms", [Panel("Current / A", currents), *panels], panel_px=_INSIDE_PANEL_PX)


def _dB(gain: NDArray[np.complex128]) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(abs(gain), 1e-12)))


def _margins(found: Margins) -> list[str]:
    return [
        shown(value, form) for value, form in zip(found, ("{:.4g} Hz", "{:.1f}°", "{:.1f} dB"), strict=True)
    ]


def _rounded(gains: Json) -> Json:
    """Rounds to 8 significant digits, which is enough for a pole near 1."""
    if isinstance(gains, dict):
        return {key: _rounded(value) for key, value in gains.items()}
    if isinstance(gains, list | tuple):
        return [_rounded(value) for value in gains]
    return float(f"{gains:.8g}") if isinstance(gains, float) else gains
