"""Section 3.7.3: CC-CV charges of the NCR18650."""

from collections.abc import Iterator

import numpy as np

from hil_rig.reproduce.lithium import run
from hil_rig.reproduce.rows import Row, case, near


@case
def empty_cell() -> Iterator[Row]:
    step = {"charge": "0.825 A", "hold": "4.2 V", "until": "current < 50 mA"}
    rows = run("forward", "ncr18650", step, every="10 s", soc=0, settings=["loop.rate=2 kHz"]).rows
    end_s = rows["time_s"][rows["current_A"] > 0.99 * 0.825].max()
    note = "With the loop at 2 kHz, and gains designed for that rate."
    yield near("Empty cell at 0.825 A, time in CC", 3, end_s / 3600, "h", by=0.4, note=note)
    yield near(
        "Empty cell, CV level",
        4.2,
        rows["voltage_V"][rows["time_s"] > end_s].mean(),
        "V",
        share=0.01,
        note=note,
    )


@case
def packs() -> Iterator[Row]:
    for name, parallel, current_A in (("2S", 1, 0.825), ("2S3P", 3, 3.0)):
        step = {
            "charge": f"{current_A} A",
            "hold": "charge_voltage",
            "until": f"current < {0.8 * current_A} A",
        }
        settings = ["cells=2", f"parallel={parallel}"]
        rows = run("forward-published", "ncr18650", step, every="1 s", soc=0.96, settings=settings).rows
        held = rows["voltage_V"] > 8.39
        note = "From 96 % SOC, through the hand-over to CV."
        yield near(
            f"{name}, CC level",
            current_A,
            float(np.median(rows["current_A"][~held])),
            "A",
            share=0.01,
            note=note,
        )
        yield near(f"{name}, highest voltage", 8.4, rows["voltage_V"].max(), "V", share=0.01, note=note)
