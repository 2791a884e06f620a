"""A run folder of any length, made without simulating it: the stored run's summary over invented rows."""

import json
from pathlib import Path

import numpy as np

from tests.common import STORED

SPIKE_V, DIP_A = 4.987654, -765.4321  # each in one row
CAPACITY_AH, FADE = 2.0, 0.1  # the last cycle has this share less than the first


def write_long_run(folder: Path, rows: int, steps: int, cells: int = 0) -> Path:
    """A row a second. The steps charge and discharge in turn, between 3 and 4 V."""
    noise, time_s, length = np.random.default_rng(0), np.arange(rows, dtype=float), rows // steps
    step = np.minimum(np.maximum(time_s - 1, 0) // length, steps - 1)
    sign, cycle, done = 1 - 2 * (step % 2), step // 2, (time_s - step * length) / length
    soc = np.where(sign > 0, done, 1 - done)
    current_A = sign * CAPACITY_AH * (1 - FADE * cycle / cycle.max()) * 3600 / length
    in_Ah, out_Ah = (np.cumsum(np.maximum(way * current_A, 0) * (time_s > 0)) / 3600 for way in (1, -1))
    voltage_V = 3 + soc + noise.normal(0, 1e-4, rows)
    voltage_V[rows // 3 + 7], current_A[rows // 2 + 11] = SPIKE_V, DIP_A

    names = (STORED / "data.bdf.csv").read_text().partition("\n")[0].split(",")
    counters = [in_Ah, out_Ah, in_Ah - out_Ah]
    columns = [time_s, voltage_V, current_A, cycle + 1, step + 1, step % 2 + 1, noise.normal(25, 0.1, rows)]
    columns += [*counters, *(3.5 * one for one in counters), soc]
    names.append("SOC / 1")
    for kind, values in (("Voltage / V", voltage_V), ("SOC / 1", soc), ("Bleed / 1", None)):
        names += [f"Cell {k + 1} {kind}" for k in range(cells)]
        columns += [0 * soc if values is None else values + noise.normal(0, 1e-3, rows) for _ in range(cells)]
    line = "%.6f,%.6f,%.6f,%d,%d,%d,CC_CHG,%.2f" + ",%.8f" * 6 + ",%.6g" * (1 + 3 * cells)
    folder.mkdir()
    np.savetxt(folder / "data.bdf.csv", np.column_stack(columns), line, header=",".join(names), comments="")

    start, end = map(json.loads, (STORED / "events.jsonl").read_text().splitlines()[:2])
    events = [
        event | {"time_s": float((k + is_end) * length), "step_count": k + 1, "cycle": k // 2 + 1}
        for k in range(steps)
        for is_end, event in enumerate((start, end))
    ]
    (folder / "events.jsonl").write_text("".join(json.dumps(one) + "\n" for one in events))
    summary = json.loads((STORED / "run.json").read_text()) | {"steps": events[1:20_000:2]}
    (folder / "run.json").write_text(json.dumps(summary))
    return folder
