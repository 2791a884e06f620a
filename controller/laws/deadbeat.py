"""The deadbeat law's model and gains."""

import math
from collections.abc import Sequence
from typing import TypedDict, cast

from controller.common.json_types import JsonObject
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import ffi, lib
from controller.laws.interface import Law, LawKind, LinearAnalysis, modulator
from controller.laws.linear_model import Equations, Reading, impedances_Ohm, lag_s
from controller.laws.pi import per_tick, pi_tick, voltage_pi
from controller.laws.stability import fastest_stable

_OBSERVER = (0.5, 0.05)  # slow enough to stay well damped with the inductance off by 30 %
_VOLTAGE_RAD = 0.4  # crossover times delay


class _Gains(TypedDict):
    """As under `control.gains.deadbeat`."""

    inductance: float
    resistance: float
    load: float
    share: float
    observer: list[float]
    voltage: dict[str, float]


class _Settings(TypedDict):
    """The fields of `struct deadbeat_law` that follow from the gains."""

    voltage: dict[str, float]
    a: float
    b_S: float
    load_Ohm: float
    sensor_lag: float
    share: float
    current_gain: float
    disturbance_Ohm: float


def design(bench: Bench, cell: Cell) -> JsonObject:
    if given := bench.control.given.deadbeat:
        return {"deadbeat": given.model_dump(mode="json")}
    rate_Hz = bench.loop.rate_Hz

    def gains_at(share: float, voltage_speed: float) -> JsonObject:
        current_lag_s = (1 + 1 / share) / rate_Hz
        rad_per_s = voltage_speed * _VOLTAGE_RAD / (current_lag_s + lag_s(bench.sensors.voltage.filter_Hz))
        gains: _Gains = {
            "inductance": bench.stage.inductance_H,
            "resistance": bench.stage.resistance_Ohm,
            "load": impedances_Ohm(bench, cell, rate_Hz)[0].real,
            "share": share,
            "observer": [_OBSERVER[0], _OBSERVER[1] * share],
            "voltage": voltage_pi(bench, cell, rad_per_s, current_lag_s, rate_Hz),
        }
        return {"deadbeat": cast(JsonObject, gains)}

    return fastest_stable(bench, cell, gains_at, equations)


def _settings(bench: Bench, table: JsonObject) -> _Settings:
    gains = cast(_Gains, table["deadbeat"])
    period_s, total_Ohm = 1 / bench.loop.rate_Hz, max(gains["resistance"] + gains["load"], 1e-9)
    decay = total_Ohm * period_s / gains["inductance"]
    b_S = -math.expm1(-decay) / total_Ohm
    span = period_s / lag_s(bench.sensors.current.filter_Hz)
    return {
        "voltage": per_tick(bench, gains["voltage"]),
        "a": math.exp(-decay),
        "b_S": b_S,
        "load_Ohm": gains["load"],
        "sensor_lag": -math.expm1(-span) / span,
        "share": gains["share"],
        "current_gain": gains["observer"][0],
        "disturbance_Ohm": gains["observer"][1] / b_S,
    }


def equations(bench: Bench, gains: JsonObject) -> Equations:
    law = _settings(bench, gains)

    def current(state: Sequence[float], reading: Reading, reference_A: float) -> tuple[list[float], float]:
        predicted_A, change_A, disturbance_V, drive_V = state
        innovation_A = reading.current_A - (predicted_A - law["sensor_lag"] * change_A)
        now_A = predicted_A + law["current_gain"] * innovation_A
        disturbance_V += law["disturbance_Ohm"] * innovation_A
        opposing_V = reading.terminal_V - law["load_Ohm"] * reading.current_A - disturbance_V
        next_A = law["a"] * now_A + law["b_S"] * (drive_V - opposing_V)
        target_A = next_A + law["share"] * (reference_A - next_A)
        drive_V = opposing_V + (target_A - law["a"] * next_A) / law["b_S"]
        return [next_A, next_A - now_A, disturbance_V, drive_V], drive_V

    return Equations(4, current, 1, lambda state, _, read: pi_tick(law["voltage"], state[0], -read.voltage_V))


def build(bench: Bench, cell: Cell) -> Law:
    gains = design(bench, cell)
    law = _settings(bench, gains)
    settings = {"modulator": modulator(bench, law["share"]), **law}
    state = ffi.new("struct deadbeat_law *", settings)
    return Law(lib.deadbeat_law(state), state, gains)


KIND = LawKind(build, LinearAnalysis(design, equations))
