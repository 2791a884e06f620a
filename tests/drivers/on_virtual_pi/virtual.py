"""Runs the real drivers on the virtual Pi, through the commands alone."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

from tests.end_to_end.harness import HANG_S, PICYCLER, Run

# It fills in seconds. The currents are gentle, so that a stall of this machine at an edge trips nothing.
CELL = """
name: Tiny
chemistry: nmc
capacity: 2 mAh
charge_voltage: 4.2 V
cutoff_voltage: 3.0 V
limits: {voltage: [2.5 V, 4.5 V], charge_current: 10 A, discharge_current: 10 A, temperature: [0 degC, 60 degC]}
model: {ocv: {polynomial: [3.0, 1.25]}, r0: 150 mOhm}
"""
MCP3008 = """
extends: buck-mcp3208
sensors:
  current: {range: [-6.6 A, 6.6 A], bits: 10, noise: 8 mA}
  voltage: {range: [-0.6 V, 6 V], bits: 10, noise: 4 mV}
  terminal: {range: [-0.6 V, 6 V], bits: 10, noise: 4 mV}
  bus: {bits: 10, noise: 10 mV}
stage: {charge_current: 5 A, discharge_current: 5 A}
limits: {charge_current: 6 A, discharge_current: 6 A}
hardware:
  adc:
    chip: mcp3008
    speed: 1.35 MHz
    witness: {channel: 7, voltage: 1.65 V}
    current: {channel: 0, scale: 4 A/V, zero: 1.65 V}
    voltage: {channel: 1, scale: 2 V/V, zero: 0.3 V}
    terminal: {channel: 2, scale: 2 V/V, zero: 0.3 V}
    bus: {channel: 3, scale: 5 V/V}
"""
PACK = """
extends: buck
cells: 2
taps: true
ambient: 31 degC
hardware:
  monitor: {}
  temperature: [{sensor: ntc, chip: ltc6811, channel: 2}, {sensor: ntc, chip: mcp3008, pin: 4, channel: 3}]
"""
CHAIN = """
extends: buck
cells: 14
taps: true
ambient: 31 degC
stage: {bus: 72 V, inductance: 1 mH}
sensors: {voltage: {range: [-72 V, 72 V]}, terminal: {range: [-72 V, 72 V]}, bus: {range: [0 V, 120 V]}}
limits: {voltage: [-0.3 V, 65 V]}
hardware:
  monitor: {}
  adc: {voltage: {scale: 60 V/V}, terminal: {scale: 60 V/V}, bus: {scale: 100 V/V}}
  temperature: [{sensor: ntc, chip: ltc6811, channel: 5}, {sensor: ntc, chip: mcp3208, pin: 4, channel: 5}]
"""
BLEEDS = (
    PACK + "balancing: {bleed: 47 Ohm, settle: 0 s, dwell: 0 s}\nestimator: {method: coulomb, rate: 10 Hz}\n"
)
BENCHES = {
    "pack": PACK,
    "chain": CHAIN,
    "switches": BLEEDS,
    "relays": BLEEDS.replace("monitor: {}", "monitor: {}\n  bleed_relays: [16, 17]"),
    "ads131m04": "extends: buck",
    "mcp3208": "extends: buck-mcp3208",
    "mcp3008": MCP3008,
    "pigpio": "extends: buck\nhardware: {outputs: [{driver: pigpio, pin: 12}]}",
    "mcp4922": "extends: buck\nhardware: {outputs: [{driver: mcp4922, pin: 7}]}",
}
# The tests need no rights. The loop and the rig share a core, and must leave some of it to the rest.
MODEST_LOOP = "\nloop: {require_realtime: false, spin: 0 s}"
FILES = ["--bench", "bench.yaml", "--cell", "cell.yaml"]
RUN = [PICYCLER, "run", "recipe.yaml", *FILES, "--hardware", "--out", "out"]


def write_files(folder: Path, steps: str, bench: str = "ads131m04") -> None:
    (folder / "bench.yaml").write_text(BENCHES[bench] + MODEST_LOOP)
    (folder / "cell.yaml").write_text(CELL)
    (folder / "recipe.yaml").write_text(f"log: {{every: 0.1 s}}\nsteps: [{steps}]")


@dataclass
class Rigged:
    status: int
    text: str
    rig: dict
    run: Run


def start(folder: Path, command, *options: str) -> subprocess.Popen:
    return subprocess.Popen(
        [PICYCLER, "rig", *FILES, "--json", *options, "--", *command],
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def finish(folder: Path, process: subprocess.Popen, typed: str = "") -> Rigged:
    text = process.communicate(typed, timeout=HANG_S)[0]
    assert "Traceback" not in text, text
    return Rigged(process.returncode, text, json.loads(text.splitlines()[-1]), Run(folder / "out"))


def on_rig(folder: Path, command, *options: str, typed: str = "") -> Rigged:
    return finish(folder, start(folder, command, *options), typed)
