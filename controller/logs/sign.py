"""Makes a positive current charge, and checks that the voltage agrees."""

from typing import Literal

import numpy as np

from controller.logs.numbers import Floats
from controller.logs.table import Table

_EDGE_SHARE = 0.2  # of the largest current
_CLEAR_EDGE_V, _CLEAR_TREND_V = 0.002, 0.03
_SHORTEST_STRETCH = 6  # rows


def apply_states(table: Table, name: str) -> bool:
    """Signs the column `name` by the state column, where that says otherwise. Returns whether it did."""
    values, states = table.columns[name], table.columns.get("state")
    if states is None or not (moved := np.abs(values[states != 0]).sum()):
        return False
    heading = table.header.columns["state"].heading
    against = np.abs(values[values * states < 0]).sum() / moved
    if values.min() >= -0.02 * values.max() and (values[states < 0] > 0.02 * values.max()).any():
        table.columns[name] = np.where(states < 0, -np.abs(values), values) + 0.0
        table.notes.append(f"The {name} has no sign, so it took that of `{heading}`.")
    elif against > 0.9:
        table.columns[name] = -values + 0.0
        table.notes.append(f"By `{heading}` a positive {name} discharges, so its sign was turned round.")
    else:
        return False
    return True


def voltage_says(current_A: Floats, voltage_V: Floats) -> Literal["agrees", "reversed", "unsigned"]:
    """A cell's voltage steps with its current, and rises while it charges."""
    largest_A = np.abs(current_A).max()
    if len(current_A) < 3 or not largest_A:
        return "agrees"
    # Over two rows, since some testers read the voltage a row late.
    step_A, step_V = current_A[2:] - current_A[:-2], voltage_V[2:] - voltage_V[:-2]
    is_edge = (np.abs(step_A) > _EDGE_SHARE * largest_A) & (np.abs(step_V) > _CLEAR_EDGE_V)
    edges_V = (np.sign(step_A) * step_V)[is_edge]

    # The later half of each stretch at one current, by when the stretch before it has faded.
    bounds = np.flatnonzero(
        np.abs(np.diff(current_A, prepend=np.inf, append=np.inf)) > _EDGE_SHARE * largest_A
    )
    starts, ends = bounds[:-1], bounds[1:] - 1
    middles = (starts + ends) // 2
    is_steady = np.abs(current_A[ends] - current_A[middles]) < 0.05 * np.abs(current_A[ends])
    is_stretch = (
        is_steady & (ends - starts >= _SHORTEST_STRETCH) & (np.abs(current_A[ends]) > 0.1 * largest_A)
    )
    trends_V = (np.sign(current_A[ends]) * (voltage_V[ends] - voltage_V[middles]))[is_stretch]

    votes_V = np.concatenate([edges_V, trends_V[np.abs(trends_V) > _CLEAR_TREND_V]])
    against = -votes_V[votes_V < 0].sum() / max(np.abs(votes_V).sum(), _CLEAR_TREND_V / 3)
    has_one_sign = min(current_A.max(), -current_A.min()) < 0.02 * largest_A
    return "reversed" if against > 0.8 else "unsigned" if has_one_sign and against > 0.2 else "agrees"
