"""The studies as tables and plots, for the terminal and for a page."""

from collections.abc import Sequence

import numpy as np
import yaml
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.common.json_types import Json
from controller.laws.loops import Margins, margins
from controller.parsing.units import format_quantity
from controller.plots import Code, Figure, Panel, Section, Series, Table
from controller.tuning.response import SETTLED_SHARE
from controller.tuning.study import Study

_DECADES, _POINTS = 3, 400
_FEWEST_TICKS = 30
_UNITS = {"current": "A", "voltage": "V"}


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
        for loop in study.loops:
            rows.append([f"{study.law} {loop.name}, model", *_margins(margins(loop))])
            if measured := study.measured.get(loop.name):
                rows.append([f"{study.law} {loop.name}, measured", *_margins(measured.margins())])
    return Table(["Loop", "Crossover", "Phase margin", "Gain margin"], rows)


def margin_notes(study: Study) -> list[str]:
    if not study.loops:
        return [f"No margins: `{study.law}` has no linear model of a loop on this stage."]
    if not study.measured:
        return []
    where = "hardware" if study.experiment.hardware else "simulated bench"
    return [f"Measured on the {where}, about a bias of {study.bias_A:.3g} A."] + [
        f"{measured.dropped} of the {name} loop's {measured.dropped + len(measured.gain)} tones "
        "met a limit and were left out."
        for name, measured in study.measured.items()
        if measured.dropped
    ]


def steps_table(studies: Sequence[Study]) -> Table:
    rows = [
        [
            f"{study.law} {name}",
            _shown(step.rise_ticks, "{:.1f} ticks"),
            f"{step.overshoot_percent:.1f} %",
            _shown(step.settling_ticks, "{} ticks"),
            f"{1e3 * step.ripple:.2f} m{_UNITS[name]}",
            _shown(study.tick_ns, "{:.0f} ns"),
        ]
        for name in _UNITS
        for study in studies
        if (step := study.steps.get(name))
    ]
    width = 6 if any(study.tick_ns for study in studies) else 5
    titles = [
        "Simulated step",
        "Rise",
        "Overshoot",
        f"Within {100 * SETTLED_SHARE:g} %",
        "Ripple RMS",
        "Tick",
    ]
    return Table(titles[:width], [row[:width] for row in rows])


def problems(studies: Sequence[Study]) -> list[str]:
    return [f"{study.law}: {study.problem}" for study in studies if study.problem]


def page(studies: Sequence[Study]) -> list[Section]:
    own = studies[0]
    sections = [
        Section("Gains", [Code(pasteable(own)), *problems(studies)]),
        Section("Margins", [margins_table(studies), *margin_notes(own)]),
    ]
    for name in dict.fromkeys(loop.name for study in studies for loop in study.loops):
        sections.append(Section(f"Loop gain: {name}", [_bode(studies, name)]))
    if any(study.steps for study in studies):
        sections.append(Section("Simulated steps", [steps_table(studies), _steps(studies)]))
    return sections


def _bode(studies: Sequence[Study], name: str) -> Figure:
    highest_Hz = 0.499 * studies[0].setup.bench.loop.rate_Hz
    frequencies_Hz = np.geomspace(highest_Hz / 10**_DECADES, highest_Hz, _POINTS)
    gains, phases = [], []
    for study in studies:
        for loop in (loop for loop in study.loops if loop.name == name):
            gain = loop.response(frequencies_Hz)
            phase_deg = np.degrees(np.unwrap(np.angle(gain)))
            # Shift by whole turns, so that the phase at crossover is the one nearest to -180 degrees.
            phase_deg += 360 * np.round((-180 - phase_deg[np.argmin(abs(_dB(gain)))]) / 360)
            gains.append(Series(study.law, frequencies_Hz, _dB(gain)))
            phases.append(Series(study.law, frequencies_Hz, phase_deg))
            if measured := study.measured.get(name):
                at_Hz, label = measured.frequencies_Hz, f"{study.law}, measured"
                near_deg = np.interp(at_Hz, frequencies_Hz, phase_deg)
                measured_deg = near_deg + (np.angle(measured.gain, deg=True) - near_deg + 180) % 360 - 180
                gains.append(Series(label, at_Hz, _dB(measured.gain), "points", study.law))
                phases.append(Series(label, at_Hz, measured_deg, "points", study.law))
    panels = [Panel("Gain / dB", gains, levels=[0]), Panel("Phase / °", phases, levels=[-180])]
    return Figure("Frequency / Hz", panels, log_x=True)


def _steps(studies: Sequence[Study]) -> Figure:
    slowest = max(
        step.settling_ticks or len(step.share) for study in studies for step in study.steps.values()
    )
    ticks, tick_ms = max(2 * slowest, _FEWEST_TICKS), 1e3 / studies[0].setup.bench.loop.rate_Hz
    panels = []
    for name in _UNITS:
        shares = {study.law: study.steps[name].share[:ticks] for study in studies if study.steps}
        series = [Series(law, tick_ms * np.arange(len(share)), 100 * share) for law, share in shares.items()]
        panels.append(Panel(f"{name.capitalize()} / % of step", series, levels=[100]))
    return Figure("Time / ms", panels)


def _dB(gain: NDArray[np.complex128]) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(abs(gain), 1e-12)))


def _margins(found: Margins) -> list[str]:
    return [
        _shown(value, form) for value, form in zip(found, ("{:.4g} Hz", "{:.1f}°", "{:.1f} dB"), strict=True)
    ]


def _shown(value: float | None, form: str) -> str:
    return "none" if value is None else form.format(value)


def _rounded(gains: Json) -> Json:
    """Rounds to 8 significant digits, which is enough for a pole near 1."""
    if isinstance(gains, dict):
        return {key: _rounded(value) for key, value in gains.items()}
    if isinstance(gains, list | tuple):
        return [_rounded(value) for value in gains]
    return float(f"{gains:.8g}") if isinstance(gains, float) else gains
