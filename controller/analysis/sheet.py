"""The analysis as tables and figures, for a terminal or a page."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from controller.analysis import Cycle, DqDvCurve, Edge
from controller.logs import Log
from controller.plots import Figure, Panel, Section, Series, Table
from controller.plots.page import Part

_MOST_CYCLES_DRAWN = 6
_MOST_EDGES = 300
_BUCKETS = 1000

Item = TypeVar("Item")


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, evenly spaced from the first to the last."""
    return [items[round(at)] for at in np.linspace(0, len(items) - 1, min(most, len(items))).tolist()]


def cycle_table(cycles: Sequence[Cycle]) -> Table:
    is_small = max(max(cycle.charged_Ah, cycle.discharged_Ah) for cycle in cycles) < 0.1
    m, scale = ("m", 1000) if is_small else ("", 1)
    titles = [
        "Cycle",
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
    return Table(titles, rows)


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


def cycle_remarks(cycles: Sequence[Cycle]) -> list[str]:
    first = next((cycle for cycle in cycles if cycle.health is not None), None)
    remarks = []
    if first and first.health:
        source = f", of cycle {first.number}" * (first.health == 1)
        remarks.append(
            f"Health is each full discharge over {first.capacity_Ah / first.health:.5g} Ah{source}."
        )
    if any(
        min(cycle.charged_Ah, cycle.discharged_Ah) > 1.8 * cycle.capacity_Ah > 0
        for cycle in cycles
        if cycle.coulombic_efficiency
    ):
        remarks.append(
            "A cycle holds several charges and discharges; `analyse --column cycle=none` infers the cycles."
        )
    if any(abs((cycle.coulombic_efficiency or 1) - 1) > 0.05 for cycle in cycles):
        remarks.append("An efficiency holds only for a cycle that ends as full as it began.")
    return remarks


def sections(cycles: Sequence[Cycle], edges: Sequence[Edge], curves: Sequence[DqDvCurve]) -> list[Section]:
    trend = [_trend(cycles)] if len(cycles) > 2 else []
    found = [Section("Cycles", [*trend, cycle_table(cycles), *cycle_remarks(cycles)])]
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


def _trend(cycles: Sequence[Cycle]) -> Figure:
    def points(name: str, values: Sequence[float | None], scale: float) -> list[Series]:
        return [Series(name, [cycle.number for cycle in cycles], _scaled(values, scale), "points")]

    has_health = any(cycle.health for cycle in cycles)
    full_Ah = [cycle.capacity_Ah if cycle.health or not has_health else None for cycle in cycles]
    efficiencies = [cycle.coulombic_efficiency for cycle in cycles]
    return Figure(
        "Cycle",
        [
            Panel("Capacity / Ah", points("Capacity", full_Ah, 1)),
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
