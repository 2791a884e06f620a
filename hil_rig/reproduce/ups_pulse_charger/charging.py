"""Sections 5.2.3 to 5.2.5: hours of charge, and the run at 5 A that follows."""

from collections.abc import Iterator

from hil_rig.reproduce.lead_acid import SLOW_NOTE
from hil_rig.reproduce.rows import Row, between, case, quoted
from hil_rig.reproduce.ups_pulse_charger.methods import charge, hours_to_charge_voltage

_UNBALANCED = (
    "4 h at 0.7 A returns 2.8 Ah at most, which is 33.6 min at 5 A, so the bank lived on earlier charge. "
    "Ours starts an hour after a 5 A discharge."
)


@case
def four_hours() -> Iterator[Row]:
    modified, classic, cccv = (charge(name, 4) for name in ("lead-pulse", "lead-pulse-classic", "lead-cccv"))
    yield quoted(
        "5 A run after 4 h of modified pulse", 40, modified.run_min, "min", f"{_UNBALANCED} {SLOW_NOTE}"
    )
    yield quoted("5 A run after 4 h of classic pulse", 37, classic.run_min, "min", _UNBALANCED)
    yield between(
        "Run after classic pulse, less that after modified",
        "no better",
        classic.run_min - modified.run_min,
        "min",
        high=0.1,
        note="Within the 0.1 min by which the last pulse's timing moves it.",
    )
    yield between(
        "Run after CC-CV, less that after modified, 4 h each",
        "less",
        cccv.run_min - modified.run_min,
        "min",
        high=0,
    )


@case
def ten_hours() -> Iterator[Row]:
    reason = (
        "The starting charge is not reported, and this test ran last, on a bank that the others had run down."
    )
    yield quoted("5 A run after 10 h of CC-CV", 29, charge("lead-cccv", 10).run_min, "min", reason)


@case
def first_pulse() -> Iterator[Row]:
    reason = (
        "The starting charge is unknown, so this could only calibrate the model. "
        f"With an acceptance of 6 A in place of the preset's 20 A, ours is {hours_to_charge_voltage(6):.2f} h."
    )
    yield quoted("Time to 230.4 V at 0.7 A", 1.5, hours_to_charge_voltage(20), "h", reason)
