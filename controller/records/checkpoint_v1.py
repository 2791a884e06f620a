"""Reads the state in a checkpoint of format 1, which held the tick's C structs as they were then."""

from typing import Any

from controller.common.json_types import JsonObject

_CURRENT, _VOLTAGE = 0, 1  # their places in format 1's arrays of inputs


def upgrade_state(state: dict[str, Any]) -> JsonObject:
    """The same state with the keys of format 2. The caller checks the values."""
    return {
        "unix_time_s": state["unix_time_s"],
        "fault_message": state["fault"],
        "backend": state["backend"],
        "supervisor": _supervisor(state) if state["loop"] else None,
    }


def _supervisor(state: Any) -> JsonObject:
    protection, monitor, pack = state["protection"], state["protection"]["monitor"], state.get("pack", {})
    standby = pack.get("standby")
    return {
        "progress": _progress(state["loop"]),
        "retries_left": protection["retries_left"],
        "protection": {
            "net_Ah": monitor["net_Ah"],
            "filled_Ah": monitor["filled_Ah"],
            "max_temperature_degC": monitor["max_degC"],
            "last_reading": protection["left"],
        },
        "tracker": _tracker(pack["tracker"]) if "tracker" in pack else None,
        "balancer": pack.get("balancer"),
        "standby": standby
        and {"disconnected_at_V": standby["disconnected_at_V"], "charger_stage": standby["stage"]},
    }


def _tracker(tracker: Any) -> JsonObject:
    estimators = tracker["estimators"] if tracker["since"] else []
    if len(estimators) != len(tracker["since"]):
        raise ValueError("its estimates are for a different number of cells")
    cells = [
        {"updated_s": time_s, "charge_As": charge_As, "estimator": estimator}
        for (time_s, charge_As), estimator in zip(tracker["since"], estimators, strict=True)
    ]
    return {"time_s": tracker["time_s"], "age_s": tracker["age_s"], "cells": cells}


def _progress(loop: Any) -> JsonObject:
    whole = loop["whole_run"]
    return {
        "test_time_ns": loop["time_ns"],
        "counters": _counters(loop["signal"]),
        "throughput": loop["totals"],
        "samples": {
            "ticks": whole["ticks"],
            "min_current_A": whole["lowest"][_CURRENT],
            "max_current_A": whole["highest"][_CURRENT],
            "min_voltage_V": whole["lowest"][_VOLTAGE],
            "max_voltage_V": whole["highest"][_VOLTAGE],
        },
        "position": _position(loop["position"]),
    }


def _position(at: Any) -> JsonObject:
    """The earliest checkpoints have no `pass_entry` and no `tone`."""
    same = "segment entry_V entry_A peak_V profile_point step_count cycle first_direction last_direction"
    loops = [
        {
            "segment": frame["segment"],
            "pass_number": frame["pass"],
            "at_entry": _counters(frame["entry"]),
            "at_pass_start": _counters(frame.get("pass_entry", frame["entry"])),
            "ran_a_step": frame["ran"],
            "did_work": frame["worked"],
        }
        for frame in at["loops"][: at["depth"]]
    ]
    return {key: at[key] for key in same.split()} | {
        "is_in_step": at["in_step"],
        "loops": loops,
        "at_entry": _counters(at["entry"]),
        "is_clipped": at["clipped"],
        "tones_done": at.get("tone", 0),
    }


def _counters(signals: Any) -> JsonObject:
    return {"time_s": signals[0], "charge_As": signals[1], "energy_J": signals[2]}
