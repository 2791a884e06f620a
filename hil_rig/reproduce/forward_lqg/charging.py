"""Section 3.7.3: CC-CV charges of the NCR18650."""

from collections.abc import Iterator

from hil_rig.reproduce.lithium import run
from hil_rig.reproduce.rows import PREDICTION, REGULATION, Row, case


@case
def empty_cell() -> Iterator[Row]:
    trial = run("forward", "ncr18650", {"charge": "0.825 A"}, every="1 min", soc=0, is_fast=True)
    hours, note = trial.summary["duration_s"] / 3600, "Simulated fast, with an ideal source."
    yield PREDICTION.near("Empty cell at 0.825 A, time in CC", 3, hours, "h", by=0.4, note=note)


@case
def pack() -> Iterator[Row]:
    step = {"charge": "3 A", "hold": "charge_voltage", "until": "current < 2.4 A"}
    rows = run("forward", "ncr18650", step, every="1 s", soc=0.96, settings=["cells=2", "parallel=3"]).rows
    note = "From 96 % SOC, through the hand-over to CV."
    yield REGULATION.near(
        "2S3P at 3 A, highest voltage", 8.4, rows["voltage_V"].max(), "V", share=0.002, note=note
    )
