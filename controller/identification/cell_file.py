"""Writes a fitted circuit as a cell file that is easy to read and to review."""

import json
import textwrap
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import yaml

from controller.common.arrays import Floats
from controller.common.json_types import JsonObject
from controller.config.cell_model import LEAST_ENERGY_J_PER_MOL
from controller.identification.circuit import Circuit, SocTable

_WIDTH = 110
_EVEN_RATIO = 1.3


def cell_yaml(
    name: str,
    ratings: JsonObject,
    is_inferred: bool,
    capacity_Ah: float,
    circuit: Circuit,
    comments: Sequence[str],
) -> str:
    # Whatever a log is called, it stays inside its comment.
    safe = (
        "".join(character if character.isprintable() else "?" for character in comment)
        for comment in comments
    )
    lines = [
        line
        for comment in safe
        for line in textwrap.wrap(comment, _WIDTH, initial_indent="# ", subsequent_indent="#   ")
    ]
    lines += ["format: 1", f"name: {json.dumps(ratings.get('name') or name, ensure_ascii=False)}"]
    rest = {key: value for key, value in ratings.items() if key != "name"}
    for line in yaml.safe_dump(rest, sort_keys=False, default_flow_style=None, width=_WIDTH).splitlines():
        lines.append(f"{line:<34} # REVIEW: inferred" if is_inferred and not line.endswith(":") else line)
    lines += ["", "model:", "  type: ecm", f"  capacity: {capacity_Ah:.6g} Ah"]
    if rate := circuit.rate_capacity:
        keys = (
            f"current: {rate.current_A:.6g} A, loss: {100 * rate.loss:.4g} %, exponent: {rate.exponent:.4g}"
        )
        lines.append(f"  rate_capacity: {{{keys}}}")
    return "\n".join([*lines, *_temperature(circuit), *_tables(circuit)]) + "\n"


def _temperature(circuit: Circuit) -> list[str]:
    lines = []
    if circuit.fitted_range_degC:
        low_degC, high_degC = circuit.fitted_range_degC
        lines.append(f"  fitted_temperature: [{low_degC:g} degC, {high_degC:g} degC]")
    if circuit.activation_energy_J_per_mol is not None:
        lines += ["  # The tables hold at 25 degC.", *_energy("  ", circuit.activation_energy_J_per_mol)]
    if thermal := circuit.thermal:
        lines += [
            "  thermal:  # with the holder and the air flow of these tests",
            f"    heat_capacity: {thermal.heat_capacity_J_per_K:.3g} J/K",
            f"    resistance: {thermal.resistance_K_per_W:.3g} K/W",
        ]
    return lines


def _tables(circuit: Circuit) -> list[str]:
    lines = [*_table("  ocv", circuit.ocv_V, "V", 6), *_table("  r0", circuit.r0_Ohm, "Ohm"), "  rc:"]
    for r_Ohm, time_s, energy_J_per_mol, saturation_V in circuit.pairs:
        soc = _finer(r_Ohm)
        c_F = SocTable(soc, (time_s.at(soc) / r_Ohm.at(soc)).clip(1e-6, 1e9))
        lines += _table("    - r", r_Ohm, f"Ohm; the time constant is {np.median(time_s.values):.3g} s")
        lines += [*_table("      c", c_F, "F"), *_energy("      ", energy_J_per_mol)]
        lines += [f"      saturation: {saturation_V:.4g} V"] if saturation_V else []
    if knee := circuit.depletion:
        lines += [
            "  depletion:",
            f"    r: {knee.r_Ohm:.4g} Ohm",
            f"    soc: {100 * knee.soc:.4g} %",
            f"    time: {knee.time_s:.4g} s",
            f"    saturation: {knee.saturation_V:.4g} V",
            *_energy("    ", knee.activation_energy_J_per_mol),
        ]
    if gap := circuit.hysteresis:
        lines += ["  hysteresis:", "    shape: linear", f"    soc: {100 * gap.soc:.3g} %"]
        lines += _energy("    ", gap.activation_energy_J_per_mol or None)
        lines += _table("    voltage", SocTable(gap.voltage_V.soc, gap.voltage_V.values.round(5)), "V")
    return lines


def _energy(indent: str, energy_J_per_mol: float | None) -> list[str]:
    if energy_J_per_mol is None:
        return []
    energy_kJ_per_mol = energy_J_per_mol / 1e3 if energy_J_per_mol >= LEAST_ENERGY_J_PER_MOL else 0
    return [f"{indent}activation_energy: {energy_kJ_per_mol:.2f} kJ/mol"]


def _finer(r_Ohm: SocTable) -> Floats:
    """More SOC points where R changes fast, so that the product of the interpolated R and C stays nearly constant."""
    parts = [r_Ohm.soc]
    for (low, high), (a, b) in zip(pairwise(r_Ohm.soc), pairwise(r_Ohm.values), strict=True):
        count = int(np.ceil(abs(np.log(b / a)) / np.log(_EVEN_RATIO)))
        if count > 1:
            parts.append(low + (high - low) * (np.geomspace(a, b, count + 1)[1:-1] - a) / (b - a))
    return np.unique(np.concatenate(parts).round(4))


def _table(key: str, table: SocTable, remark: str, digits: int = 4) -> list[str]:
    lines, indent = [f"{key}:  # {remark}"], " " * (len(key) - len(key.lstrip(" -")) + 2)
    for name, numbers in (("soc", table.soc), ("values", table.values)):
        # Without exponents, which YAML 1.1 readers take for text.
        text = ", ".join(
            np.format_float_positional(number, digits, fractional=False, trim="-") for number in numbers
        )
        lines += textwrap.wrap(
            f"{name}: [{text}]", _WIDTH, initial_indent=indent, subsequent_indent=indent + "  "
        )
    return lines
