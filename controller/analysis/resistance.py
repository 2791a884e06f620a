"""DC resistance, dV/dI, at each step between two steady currents."""

from dataclasses import dataclass

import numpy as np

from controller.logs import Log

_LEAST_STEP = 0.02  # of the largest current
_STEADY = 0.1  # of the step
_BEFORE_S, _AFTER_S = 3.0, 0.5  # for which the current must be steady
_LONGEST_RAMP = 3  # rows
LATE_S = 10.0


@dataclass(frozen=True)
class Edge:
    """A step in the current, and the DC resistance that it shows."""

    time_s: float  # the time of the first row at the new current
    net_Ah: float  # the net charge at the step
    voltage_V: float  # the voltage before the step
    from_A: float  # the current before the step
    to_A: float  # the current after the step
    within_s: float  # the time between the two rows; the longer it is, the more polarisation is counted
    resistance_Ohm: float  # the change of voltage over the change of current
    resistance_10s_Ohm: float | None  # the same after 10 s, if the current stays and a row falls near then


def resistances(log: Log) -> list[Edge]:
    time_s, current_A, voltage_V = log.time_s, log.current_A, log.voltage_V
    changes_A = np.abs(np.diff(current_A))
    noise_A = np.percentile(changes_A, 25)
    least_A = max(_LEAST_STEP * np.abs(current_A).max(), 20 * noise_A)
    bounds = np.flatnonzero(np.diff(changes_A > least_A, prepend=False, append=False))
    befores, afters = bounds[::2], bounds[1::2]
    # The rows from one edge to the next are a level.
    firsts, lasts = np.append(0, afters), np.append(befores, len(time_s) - 1)
    lasted_s = time_s[lasts] - time_s[firsts]
    if abs(current_A[0]) < least_A:  # a log may have only one row of the rest before it
        lasted_s[0] = np.inf
    is_edge = (lasted_s[:-1] >= _BEFORE_S) & (lasted_s[1:] >= _AFTER_S) & (afters - befores <= _LONGEST_RAMP)

    edges = []
    for before, after, last in zip(befores[is_edge], afters[is_edge], lasts[1:][is_edge], strict=True):
        step_A = current_A[after] - current_A[before]
        wander_A = changes_A[after] + (changes_A[before - 1] if before else 0)
        if abs(step_A) <= least_A or wander_A > _STEADY * abs(step_A):
            continue
        # Some testers read the voltage a row late.
        read = after + (
            abs(voltage_V[after + 1] - voltage_V[after]) > abs(voltage_V[after] - voltage_V[before])
        )
        edges.append(
            Edge(
                time_s=float(time_s[after]),
                net_Ah=float(log.net_Ah[before]),
                voltage_V=float(voltage_V[before]),
                from_A=float(current_A[before]),
                to_A=float(current_A[after]),
                within_s=float(time_s[read] - time_s[before]),
                resistance_Ohm=float((voltage_V[read] - voltage_V[before]) / step_A),
                resistance_10s_Ohm=_late_Ohm(log, before, after, last),
            )
        )
    return [edge for edge in edges if edge.resistance_Ohm > 0]  # the others come from a stale voltage reading


def _late_Ohm(log: Log, before: int, after: int, last: int) -> float | None:
    since_s = log.time_s[after : last + 1] - log.time_s[after]
    if since_s[-1] < 0.89 * LATE_S or np.abs(since_s - LATE_S).min() > LATE_S / 4:
        return None
    step_A, step_V = (
        np.interp(LATE_S, since_s, values[after : last + 1]) - values[before]
        for values in (log.current_A, log.voltage_V)
    )
    first_A = log.current_A[after] - log.current_A[before]
    return float(step_V / step_A) if abs(step_A / first_A - 1) < _STEADY else None
