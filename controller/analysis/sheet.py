"""The analysis as tables and figures, for a terminal or a page."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from controller.analysis import Analysis, Cycle, DqDvCurve, Edge, ReferenceTest
from controller.logs import Log
from controller.plots import Figure, Panel, Section, Series, Table
from controller.plots.page import Part

_MOST_CYCLES_DRAWN = 6
_MOST_EDGES = 300
_MOST_CYCLES_NAMED = 8  # in one remark
_BUCKETS = 1000

Item = TypeVar("Item")


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, evenly spaced from the first to the last."""
    return [items[round(at)] for at in np.linspace(0, len(items) - 1, min(most, len(items))).tolist()]


def cycle_table(cycles: Sequence[Cycle], first_title: str = "Cycle") -> Table:
    is_small = max(max(cycle.charged_Ah, cycle.discharged_Ah) for cycle in cycles) < 0.1
    m, scale = ("m", 1000) if is_small else ("", 1)
    titles = [
        first_title,
        f"In {m}Ah",
        f"Out {m}Ah",
        f"In {m}Wh",
        f"Out {m}Wh",
        "Coulombic %",
        "Energy %",
        "Health %",
    ]
    rows = [
        [
            str(cycle.number),
            *(
                _shown(x, scale, 4)
                for x in (cycle.charged_Ah, cycle.discharged_Ah, cycle.charged_Wh, cycle.discharged_Wh)
            ),
            *(_shown(x, 100, 2) for x in (cycle.coulombic_efficiency, cycle.energy_efficiency, cycle.health)),
        ]
        for cycle in cycles
    ]
    if any(map(_holds_several, cycles)):
        titles += ["Charges", "Discharges"]
        rows = [
            [*row, str(cycle.charges), str(cycle.discharges)] for row, cycle in zip(rows, cycles, strict=True)
        ]
    return Table(titles, rows)


def reference_table(tests: Sequence[ReferenceTest]) -> Table:
    m, scale = ("m", 1000) if max(test.capacity_Ah for test in tests) < 0.1 else ("", 1)
    rows = [
        [test.name, str(test.cycle), _shown(test.capacity_Ah, scale, 4), _shown(test.retention, 100, 2)]
        for test in tests
    ]
    return Table(["Name", "At cycle", f"Capacity {m}Ah", "Of the first %"], rows)


def without_reference_tests(cycles: Sequence[Cycle], tests: Sequence[ReferenceTest]) -> list[Cycle]:
    """A recipe may count each reference test as a cycle."""
    tested = {(test.name, test.cycle) for test in tests}
    return [cycle for cycle in cycles if (cycle.reference_test, cycle.number) not in tested]


def reference_series(tests: Sequence[ReferenceTest], label: str = "", per_Ah: float = 1.0) -> list[Series]:
    """For a fade plot: one series for each name."""
    return [
        Series(
            f"{label}: {name}" if label else f"Reference test: {name}",
            [test.cycle for test in tests if test.name == name],
            [per_Ah * test.capacity_Ah for test in tests if test.name == name],
            "joined",
        )
        for name in dict.fromkeys(test.name for test in tests)
    ]


def edge_table(edges: Sequence[Edge]) -> Table:
    rows = [
        [
            f"{edge.time_s:.1f}",
            *(f"{value:.4g}" for value in (edge.voltage_V, edge.from_A, edge.to_A)),
            f"{edge.within_s:.3g}",
            *(_shown(value, 1000, 2) for value in (edge.resistance_Ohm, edge.resistance_10s_Ohm)),
        ]
        for edge in edges
    ]
    return Table(["Time s", "At V", "From A", "To A", "Within s", "mΩ", "mΩ at 10 s"], rows)


def cycle_remarks(cycles: Sequence[Cycle], *, anode: bool = False) -> list[str]:
    """What the figures are measured against, and why any are missing."""
    first = next((cycle for cycle in cycles if cycle.health is not None), None)
    empty = "charge" if anode else "discharge"
    remarks = []
    if first and first.health:
        source = f", of cycle {first.number}" * (first.health == 1)
        remarks.append(f"Health is each full {empty} over {first.capacity_Ah / first.health:.5g} Ah{source}.")
    if anode:
        remarks.append("Efficiency is each charge over the discharge just before it.")
    elif any(map(_is_paired_across_cycles, cycles)):
        remarks.append(
            "Efficiency is each discharge over the charge just before it, which may be in the cycle before."
        )
    numbers: dict[tuple[str, str], list[int]] = {}
    for cycle in cycles:
        no_efficiency, no_health = cycle.why_no_efficiency, cycle.why_no_health
        if no_efficiency and no_efficiency == no_health:
            reasons = [("efficiency or health", no_efficiency)]
        else:
            reasons = [
                (what, why) for what, why in (("efficiency", no_efficiency), ("health", no_health)) if why
            ]
        for reason in reasons:
            numbers.setdefault(reason, []).append(cycle.number)
    remarks += [f"No {what} for {_listed(found)}: {why}." for (what, why), found in numbers.items()]
    if several := [cycle.number for cycle in cycles if _holds_several(cycle)]:
        remarks.append(
            f"In and Out add up several charges or discharges in {_listed(several)}. "
            "`analyse --column cycle=none` infers the cycles from the current."
        )
    return remarks


def _holds_several(cycle: Cycle) -> bool:
    return max(cycle.charges, cycle.discharges) > 1


def _is_paired_across_cycles(cycle: Cycle) -> bool:
    """Whether its efficiency differs from its own Out over its own In."""
    efficiency = cycle.coulombic_efficiency
    return efficiency is not None and not np.isclose(
        efficiency * cycle.charged_Ah, cycle.discharged_Ah, atol=0
    )


def _listed(numbers: Sequence[int]) -> str:
    more = len(numbers) - _MOST_CYCLES_NAMED
    named = ", ".join(map(str, numbers[:_MOST_CYCLES_NAMED]))
    return f"cycle{'s' * (len(numbers) > 1)} {named}" + f" and {more:,} more" * (more > 0)


def sections(analysis: Analysis) -> list[Section]:
    cycles, tests, edges, curves = (
        analysis.cycles,
        analysis.reference_tests,
        analysis.resistances,
        analysis.dq_dv,
    )
    trend = [_trend(cycles, tests)] if len(cycles) > 2 or len(tests) > 1 else []
    found = [Section("Cycles", [*trend, cycle_table(cycles), *cycle_remarks(cycles, anode=analysis.anode)])]
    if analysis.outside_cycles:
        found.append(
            Section("Steps outside the cycles", [cycle_table(analysis.outside_cycles, "After cycle")])
        )
    if tests:
        found.append(Section("Reference tests", [reference_table(tests)]))
    if edges:
        found.append(Section("DC resistance", _resistance(edges)))
    if curves:
        found.append(Section("dQ/dV", ["Discharge is drawn below zero. Holds are left out.", _peaks(curves)]))
    return found


def overview(log: Log) -> Figure:
    """The whole log, thinned to the highest and lowest rows of each stretch so that no pulse is lost."""
    columns = {"Voltage / V": log.voltage_V, "Current / A": log.current_A, "Net charge / Ah": log.net_Ah}
    panels = []
    for title, values in columns.items():
        size = len(values) // _BUCKETS + 1
        buckets = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
        starts = size * np.arange(len(buckets))
        picked = [starts, starts + buckets.argmin(1), starts + buckets.argmax(1), np.array([len(values) - 1])]
        rows = np.unique(np.concatenate(picked))
        panels.append(Panel(title, [Series(title, log.time_s[rows] / 3600, values[rows])]))
    return Figure("Time / h", panels)


def _trend(cycles: Sequence[Cycle], tests: Sequence[ReferenceTest]) -> Figure:
    cycles = without_reference_tests(cycles, tests)

    def points(name: str, values: Sequence[float | None], scale: float) -> list[Series]:
        return [Series(name, [cycle.number for cycle in cycles], _scaled(values, scale), "points")]

    has_health = any(cycle.health for cycle in cycles)
    full_Ah = [cycle.capacity_Ah if cycle.health or not has_health else None for cycle in cycles]
    efficiencies = [cycle.coulombic_efficiency for cycle in cycles]
    return Figure(
        "Cycle",
        [
            Panel("Capacity / Ah", points("Capacity", full_Ah, 1) + reference_series(tests)),
            Panel("Efficiency / %", points("Coulombic efficiency", efficiencies, 100)),
        ],
    )


def _resistance(edges: Sequence[Edge]) -> list[Part]:
    shown = spread(edges, _MOST_EDGES)
    time_h = [edge.time_s / 3600 for edge in shown]
    series = [
        Series("First row", time_h, _scaled([edge.resistance_Ohm for edge in shown], 1000), "points"),
        Series("At 10 s", time_h, _scaled([edge.resistance_10s_Ohm for edge in shown], 1000), "points"),
    ]
    thinned = [f"{len(shown)} of {len(edges):,} edges are shown."] if len(shown) < len(edges) else []
    return [*thinned, Figure("Time / h", [Panel("Resistance / mΩ", series)]), edge_table(shown)]


def _peaks(curves: Sequence[DqDvCurve]) -> Figure:
    drawn = spread(sorted({curve.cycle for curve in curves}), _MOST_CYCLES_DRAWN)
    series = [
        Series(
            f"Cycle {curve.cycle}",
            curve.voltage_V,
            curve.dq_dv_Ah_per_V * (1 if curve.direction == "charge" else -1),
        )
        for curve in curves
        if curve.cycle in drawn
    ]
    return Figure("Voltage / V", [Panel("dQ/dV / Ah/V", series)])


def _scaled(values: Sequence[float | None], scale: float) -> list[float]:
    return [np.nan if value is None else scale * value for value in values]


def _shown(value: float | None, scale: float, decimals: int) -> str:
    return "-" if value is None else f"{scale * value:.{decimals}f}"
