"""Several runs or logs in one table, ranked by capacity, with their resistance."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.analysis.pulses import Pulse
from controller.plots import Section, Table
from controller.report.resistance import amperes
from controller.report.source import Source, absolute_unit, capacity_unit

_MOST_RETURNED = 0.3  # of a discharge, by pulses or regeneration
_NOTE = (
    "The capacity is that of the last reference test, or else of the last full cycle. "
    "Where no cycle is known to be full, it is the deepest discharge, "
    "which may be partial. The resistance is that of the last discharge pulse nearest to 50 % SOC and to 1C. "
    "Compare resistances only if they were measured alike."
)


class _Reading(NamedTuple):
    value: float | None
    basis: str


def ranking(sources: Sequence[Source]) -> Section:
    capacities = [_capacity_Ah(source) for source in sources]
    resistances = [
        _resistance_Ohm(s, capacity.value) for s, capacity in zip(sources, capacities, strict=True)
    ]
    if not any(reading.value for reading in capacities + resistances):
        return Section("Ranking", [])
    unit, ranked_unit = absolute_unit(sources), capacity_unit(sources)
    scores = [(Ah or 0) * per_Ah for (Ah, _), per_Ah in zip(capacities, ranked_unit.per_Ah, strict=True)]
    every_Ohm = [Ohm for Ohm, _ in resistances if Ohm]
    rows = []
    for k in sorted(range(len(sources)), key=lambda k: (-scores[k], resistances[k].value or math.inf)):
        Ah, Ohm, mass_g = capacities[k].value, resistances[k].value, sources[k].mass_g
        row = {
            "Rank": str(1 + sum(score > scores[k] for score in scores)) if Ah else "-",
            "Run": sources[k].label,
            f"Capacity {unit.name}": f"{Ah * unit.per_Ah[k]:.4f}" if Ah else "-",
            "mAh/g": f"{1000 * Ah / mass_g:.2f}" if Ah and mass_g else "-",
            "% of best": f"{100 * scores[k] / max(scores):.1f}" if Ah else "-",
            "Resistance mΩ": f"{1000 * Ohm:.2f}" if Ohm else "-",
            "Resistance rank": str(1 + sum(other < Ohm for other in every_Ohm)) if Ohm else "-",
            "Capacity from": capacities[k].basis,
            "Resistance from": resistances[k].basis,
        }
        if not any(source.mass_g for source in sources):
            del row["mAh/g"]
        rows.append(row)
    worded = ["Run", "Capacity from", "Resistance from"]
    table = Table(list(rows[0]), [list(row.values()) for row in rows], worded)
    return Section("Ranking", [table, f"The rank is by {ranked_unit.name}. {_NOTE}"])


def _capacity_Ah(source: Source) -> _Reading:
    if tests := source.reference_tests:
        return _Reading(tests[-1].capacity_Ah, f"the last test named {tests[-1].name}")
    if full := [cycle for cycle in source.cycles if cycle.health]:
        return _Reading(full[-1].capacity_Ah, f"cycle {full[-1].number}, full")
    if not source.cycles:
        return _Reading(None, "")
    # A pulse test spreads one discharge over many of its cycles.
    net_Ah = source.log.net_Ah * (-1 if source.anode else 1)
    depths_Ah = np.maximum.accumulate(net_Ah) - net_Ah
    end = int(depths_Ah.argmax())
    returned_Ah = np.diff(net_Ah[net_Ah[: end + 1].argmax() : end + 1]).clip(0).sum()
    if returned_Ah < _MOST_RETURNED * depths_Ah[end]:
        return _Reading(float(depths_Ah[end]), "the whole test")
    largest = max(source.cycles, key=lambda cycle: cycle.capacity_Ah)
    if not largest.capacity_Ah:
        return _Reading(None, "")
    return _Reading(largest.capacity_Ah, f"cycle {largest.number}, the largest")


def _resistance_Ohm(source: Source, capacity_Ah: float | None) -> _Reading:
    def preference(pulse: Pulse) -> tuple[float, ...]:
        tenths_from_half = math.inf if pulse.soc is None else round(10 * abs(pulse.soc - 0.5))
        octaves_from_1C = round(abs(math.log2(abs(pulse.current_A) / capacity_Ah))) if capacity_Ah else 0
        is_short = pulse.resistance_Ohm is None
        return pulse.direction == "charge", is_short, tenths_from_half, octaves_from_1C, -pulse.time_s

    if not source.pulses:
        return _Reading(None, "")
    pulse = min(source.pulses, key=preference)
    Ohm, after_s = pulse.resistance_Ohm, pulse.length_s
    if Ohm is None:
        Ohm, after_s = pulse.first_row_Ohm, pulse.first_row_s or 0
    soc = "SOC not known" if pulse.soc is None else f"SOC {100 * pulse.soc:.0f} %"
    return _Reading(Ohm, f"{pulse.direction} at {amperes(pulse)}, after {after_s:.3g} s, {soc}")
