"""Pulse resistance against the state of charge (SOC) and against time."""

from collections.abc import Callable, Sequence

from controller.analysis.pulses import Pulse
from controller.analysis.sheet import spread
from controller.parsing.units import format_quantity
from controller.plots import Figure, Panel, Section, Series, Table
from controller.plots.figures import Style
from controller.plots.page import Part
from controller.report.source import Source
from controller.report.traces import time_axis

_MOST_PULSES = 2000  # of a whole page
_MOST_CURRENTS = 10  # that get a series of their own
_SAME_CURRENT = 1.1  # the ratio within which two currents are one
_LEAST_SOC_RANGE = 0.05  # pulses that lie closer follow the cell's ageing, and are drawn only against time

Group = tuple[str, int, list[Pulse]]  # its name, its colour and its pulses


def resistance(sources: Sequence[Source]) -> Section:
    shown = [spread(source.pulses, _MOST_PULSES // len(sources)) for source in sources]
    every = [pulse for pulses in shown for pulse in pulses]
    if not every:
        return Section("DC resistance", [])
    groups = _by_current(every) if len(sources) == 1 else _by_source(sources, shown)
    parts: list[Part] = []
    socs = [pulse.soc for pulse in every if pulse.soc is not None]
    unknown, has_range = len(every) - len(socs), bool(socs) and max(socs) - min(socs) >= _LEAST_SOC_RANGE
    is_cycled = any(
        sum(bool(cycle.health) for cycle in source.cycles) > 2 for source in sources if source.pulses
    )
    if has_range:
        parts.append(_figure("SOC / %", groups, lambda pulse: None if pulse.soc is None else 100 * pulse.soc))
        parts.append(" ".join(dict.fromkeys(source.soc_basis for source in sources if source.pulses)))
    if unknown or is_cycled or not has_range:
        x_title, unit_s = time_axis(sources)
        parts.append(_figure(x_title, groups, lambda pulse: pulse.time_s / unit_s))
    note = (
        "The resistance is the change of voltage over the change of current, from rest. "
        "A triangle points up for a charge, and down for a discharge."
    )
    if unknown:
        note += f" The SOC is not known for {unknown:,} of the {len(every):,} pulses."
    if len(every) < (count := sum(len(source.pulses) for source in sources)):
        note += f" {len(every):,} of {count:,} pulses are shown."
    return Section("DC resistance", [*parts, note, _table(sources, shown)])


def _by_current(pulses: list[Pulse]) -> list[Group]:
    """One group for each direction and current, or only for each direction if there are many currents."""
    levels: list[list[Pulse]] = []
    for pulse in sorted(pulses, key=lambda pulse: (pulse.current_A > 0, abs(pulse.current_A))):
        if levels and 1 <= pulse.current_A / levels[-1][0].current_A < _SAME_CURRENT:
            levels[-1].append(pulse)
        else:
            levels.append([pulse])
    if len(levels) > _MOST_CURRENTS:
        return [(name.capitalize(), k, group) for k, (name, group) in enumerate(_by_direction(pulses))]
    return [
        (f"{level[0].direction.capitalize()}, {amperes(level[len(level) // 2])}", k, level)
        for k, level in enumerate(levels)
    ]


def amperes(pulse: Pulse) -> str:
    return format_quantity(float(f"{abs(pulse.current_A):.3g}"), "A")


def _by_source(sources: Sequence[Source], shown: list[list[Pulse]]) -> list[Group]:
    return [
        (f"{source.label}, {direction}", k, group)
        for k, (source, pulses) in enumerate(zip(sources, shown, strict=True))
        for direction, group in _by_direction(pulses)
    ]


def _by_direction(pulses: list[Pulse]) -> list[tuple[str, list[Pulse]]]:
    groups = [(way, [pulse for pulse in pulses if pulse.direction == way]) for way in ("discharge", "charge")]
    return [(way, group) for way, group in groups if group]


def _figure(x_title: str, groups: list[Group], x_of: Callable[[Pulse], float | None]) -> Figure:
    def panel(title: str, read: Callable[[Pulse], tuple[float | None, float | None]]) -> Panel:
        series = []
        for name, colour, pulses in groups:
            points = [
                (x, 1000 * Ohm, f"{amperes(pulse)}, after {after_s:.3g} s")
                for pulse in pulses
                for x, (Ohm, after_s) in [(x_of(pulse), read(pulse))]
                if x is not None and Ohm is not None
            ]
            if points:
                xs, mOhm, notes = zip(*points, strict=True)
                style: Style = "up" if pulses[0].direction == "charge" else "down"
                series.append(Series(name, xs, mOhm, style, colour=colour, notes=notes))
        return Panel(title, series, least_span=0.5)

    lengths = {f"{pulse.length_s:.2g}" for _, _, pulses in groups for pulse in pulses}
    late = f"After {float(lengths.pop()):g} s" if len(lengths) == 1 else "End of pulse"
    panels = [
        panel(f"{late} / mΩ", lambda pulse: (pulse.resistance_Ohm, pulse.length_s)),
        panel("First row / mΩ", lambda pulse: (pulse.first_row_Ohm, pulse.first_row_s)),
    ]
    return Figure(x_title, [panel for panel in panels if panel.series])


def _table(sources: Sequence[Source], shown: list[list[Pulse]]) -> Table:
    def number(value: float | None, scale: float, form: str) -> str:
        return "-" if value is None else format(scale * value, form)

    titles = ["Run", "Time s", "Direction", "SOC %", "Current A", "mΩ", "After s", "First row mΩ", "Within s"]
    rows = [
        [
            source.label,
            f"{pulse.time_s:.1f}",
            pulse.direction,
            number(pulse.soc, 100, ".1f"),
            f"{pulse.current_A:.4g}",
            number(pulse.resistance_Ohm, 1000, ".2f"),
            "-" if pulse.resistance_Ohm is None else f"{pulse.length_s:.3g}",
            number(pulse.first_row_Ohm, 1000, ".2f"),
            number(pulse.first_row_s, 1, ".3g"),
        ]
        for source, pulses in zip(sources, shown, strict=True)
        for pulse in pulses
    ]
    kept = [k for k in range(len(titles)) if (any(row[k] != "-" for row in rows) if k else len(sources) > 1)]
    return Table([titles[k] for k in kept], [[row[k] for k in kept] for row in rows], worded=["Run"])
