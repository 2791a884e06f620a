"""The user's own transfer functions. Without any, those of the PI, as a start to edit."""

from collections.abc import Sequence
from typing import TypedDict, cast

from controller.common.json_types import JsonObject
from controller.common.matrices import radius_bound
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import ffi, lib
from controller.errors import InputError
from controller.laws import pi
from controller.laws.interface import Law, LawKind, LinearAnalysis, modulator, proportional_approach
from controller.laws.linear_model import Equations, Reading


class _Transfer(TypedDict):
    """`struct transfer`."""

    order: int
    gain: float
    b: list[float]
    a: list[float]


def design(bench: Bench, cell: Cell) -> JsonObject:
    if given := bench.control.given.linear:
        return {"linear": given.model_dump(mode="json")}
    loops = {name: pi.per_tick(bench, gains) for name, gains in pi.design(bench, cell).items()}
    return {
        "linear": {
            name: {"numerator": [loop["kp"], loop["kp"] * (loop["reset"] - 1)], "denominator": [1.0, -1.0]}
            for name, loop in loops.items()
        }
    }


def _transfer(gains: JsonObject, loop: str) -> _Transfer:
    function = cast(dict[str, dict[str, list[float]]], gains["linear"])[loop]
    numerator, denominator = function["numerator"], function["denominator"]
    size = max(len(numerator), len(denominator))
    b, a = ([x / denominator[0] for x in p] + [0.0] * (size - len(p)) for p in (numerator, denominator))
    return {"order": size - 1, "gain": b[0], "b": b[1:], "a": a[1:]}


def _tick(transfer: _Transfer, memory: Sequence[float], error: float) -> tuple[list[float], float]:
    now, *later = *memory, 0.0
    output = now + transfer["gain"] * error
    terms = zip(later, transfer["b"], transfer["a"], strict=True)
    return [x + b * error - a * output for x, b, a in terms], output


def equations(bench: Bench, gains: JsonObject) -> Equations:
    inner, outer = _transfer(gains, "current"), _transfer(gains, "voltage")

    def current(state: Sequence[float], reading: Reading, reference_A: float) -> tuple[list[float], float]:
        state, drive_V = _tick(inner, state, reference_A - reading.current_A)
        return state, drive_V + reading.terminal_V * bench.control.feed_forward

    return Equations(
        inner["order"], current, outer["order"], lambda state, _, read: _tick(outer, state, -read.voltage_V)
    )


def _check_zeros(name: str, transfer: _Transfer) -> None:
    order = transfer["order"]
    shifts = [[float(j == k) for j in range(order)] for k in range(order - 1)]
    companion = [[-b / transfer["gain"] for b in transfer["b"]], *shifts]
    if order and radius_bound(companion, 1 - 1e-9) >= 1 - 1e-9:
        raise InputError(
            f"`control.gains.linear.{name}` has a zero on or outside the unit circle, so it would wind up\n"
            "Move the zero inside. Tustin's method can put one at -1: use -0.9."
        )


def build(bench: Bench, cell: Cell) -> Law:
    gains = design(bench, cell)
    loops = {name: _transfer(gains, name) for name in ("current", "voltage")}
    for name, transfer in loops.items():
        _check_zeros(name, transfer)
    approach = proportional_approach(bench, loops["current"]["gain"])
    state = ffi.new("struct linear_law *", {"modulator": modulator(bench, approach), **loops})
    return Law(lib.linear_law(state), state, gains)


KIND = LawKind(build, LinearAnalysis(design, equations))
