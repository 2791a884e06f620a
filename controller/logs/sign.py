"""Makes a positive current charge, and checks that the voltage agrees."""

from typing import Literal

import numpy as np

from controller.common.arrays import Floats
from controller.logs.table import LogColumns

_EDGE_SHARE = 0.2  # of the largest current
_REST_SHARE = 0.02
_CLEAR_EDGE_V, _CLEAR_TREND_V = 0.002, 0.03
_SHORTEST_STRETCH = 6  # rows
_CLEAR_DRIFT = 0.02  # of the voltage

Verdict = Literal["agrees", "reversed", "unsigned", "nothing"]


def apply_states(table: LogColumns, name: str) -> bool:
    """Signs the column `name` by the state column, where that says otherwise. Returns whether it did."""
    values, states = table.columns[name], table.columns.get("state")
    if states is None or not (moved := np.abs(values[states != 0]).sum()):
        return False
    heading = table.header.columns["state"].heading
    against = np.abs(values[values * states < 0]).sum() / moved
    if values.min() >= -0.02 * values.max() and (values[states < 0] > 0.02 * values.max()).any():
        # The row that closes a test has a state of its own, and still the current of the step before.
        is_closing = (states[1:] == 0) & (states[:-1] < 0) & (np.abs(np.diff(values)) < 0.1 * values[:-1])
        table.columns[name] = (
            np.where((states < 0) | np.append(False, is_closing), -np.abs(values), values) + 0.0
        )
        table.notes.append(f"The {name} has no sign, so it took that of `{heading}`.")
    elif against > 0.9:
        table.columns[name] = -values + 0.0
        table.notes.append(f"By `{heading}` a positive {name} discharges, so its sign was turned round.")
    else:
        return False
    return True


def check_sign(current_A: Floats, voltage_V: Floats) -> Verdict:
    """A cell's voltage steps with its current, and rises while it charges."""
    largest_A = np.abs(current_A).max()
    if not largest_A:
        return "agrees"
    if way := _way_of_only_step(current_A, voltage_V):
        return "agrees" if way * current_A.sum() > 0 else "reversed"
    # Over two rows, since some testers read the voltage a row late.
    step_A, step_V = current_A[2:] - current_A[:-2], voltage_V[2:] - voltage_V[:-2]
    is_edge = (np.abs(step_A) > _EDGE_SHARE * largest_A) & (np.abs(step_V) > _CLEAR_EDGE_V)
    edges_V = (np.sign(step_A) * step_V)[is_edge]

    # Use the later half of each stretch at one current, when the response to the previous stretch has decayed.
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
    if np.abs(votes_V).sum() < _CLEAR_TREND_V / 3:
        return _check_sign_by_trend(current_A, voltage_V)
    against = -votes_V[votes_V < 0].sum() / np.abs(votes_V).sum()
    has_one_sign = min(current_A.max(), -current_A.min()) < 0.02 * largest_A
    # One long trend can outweigh the edges, so the edges are also checked alone.
    each_way_V = min(edges_V[edges_V > 0].sum(), -edges_V[edges_V < 0].sum())
    if has_one_sign and each_way_V > max(_CLEAR_TREND_V, 0.1 * np.abs(edges_V).sum()):
        return "unsigned"
    if against <= 0.2:
        return "agrees"
    return "reversed" if against > 0.8 else "unsigned" if has_one_sign else "nothing"


def is_discharge_after_rest(current_A: Floats, voltage_V: Floats) -> bool:
    """Whether the log is a rest and then one step, with a positive current and a falling voltage."""
    is_from_rest = abs(current_A[0]) < _REST_SHARE * current_A.max()
    return bool(is_from_rest and _way_of_only_step(current_A, voltage_V) < 0)


def _way_of_only_step(current_A: Floats, voltage_V: Floats) -> int:
    """+1 or -1 if current flows just once, in one direction, and the voltage only rises or only falls; else 0."""
    is_flowing = np.abs(current_A) > _REST_SHARE * np.abs(current_A).max()
    first, count = int(np.argmax(is_flowing)), np.count_nonzero(is_flowing)
    step = slice(first, first + count)
    if (
        count < _SHORTEST_STRETCH
        or not is_flowing[step].all()
        or current_A[step].min() * current_A[step].max() < 0
    ):
        return 0
    # The first and last rows are left out, since the voltage may be read a row early or late.
    inner_V = voltage_V[step][1:-1]
    way = int(np.sign(inner_V[-1] - inner_V[0]))
    rising_V = way * inner_V
    change_V, setback_V = rising_V[-1] - rising_V[0], (np.maximum.accumulate(rising_V) - rising_V).max()
    is_smooth = np.diff(rising_V).min() > -_CLEAR_TREND_V / 2
    # Under a falling load the voltage recovers, so a changing current must not explain the change.
    is_steady = np.ptp(current_A[step][1:-1]) < _EDGE_SHARE * np.abs(current_A).max()
    return way if is_smooth and is_steady and change_V > max(3 * _CLEAR_TREND_V, 10 * setback_V) else 0


def _check_sign_by_trend(current_A: Floats, voltage_V: Floats) -> Verdict:
    """For a log with neither edges nor a steady current, as that of a resistor or a smooth drive cycle."""
    lag, level_V = len(current_A) // 500 + 1, abs(float(np.median(voltage_V)))
    step_A, step_V = (values[lag:] - values[:-lag] for values in (current_A, voltage_V))
    product = step_A @ step_V
    if product**2 > 0.5 * (step_A @ step_A) * (step_V @ step_V):
        # A larger slope comes from the load's own V-I characteristic, and not from the cell's resistance.
        drop_V = product / (step_A @ step_A) * np.abs(current_A).max()
        if _CLEAR_EDGE_V < abs(drop_V) < 0.4 * level_V:
            return "agrees" if drop_V > 0 else "reversed"
    ends = len(voltage_V) // 50 + 1
    drift_V = np.median(voltage_V[-ends:]) - np.median(voltage_V[:ends])
    if abs(drift_V) > _CLEAR_DRIFT * level_V and abs(current_A.sum()) > 0.5 * np.abs(current_A).sum():
        return "agrees" if drift_V * current_A.sum() > 0 else "reversed"
    return "nothing"
