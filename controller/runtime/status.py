"""Gathers what a run shows of itself while it goes on."""

from collections.abc import Mapping

from controller.blocks import Variable
from controller.core import report as tick
from controller.core.loop import Loop
from controller.core.progress import Progress
from controller.core.report import Report
from controller.parsing.units import S_PER_HOUR
from controller.plan import Condition, Repeat, Signal, Step
from controller.records.status import Pass, Status
from controller.runtime.pack import Pack


def read_status(loop: Loop, pack: Pack, temperature_degC: float, variables: Mapping[str, Variable]) -> Status:
    report, progress = loop.report, loop.progress()
    at, now = progress.position, progress.counters
    step = loop.segments.step(at.segment) if at.is_in_step else None
    loops = [(position.pass_number, loop.segments.loop(position.segment)) for position in at.loops]
    return Status(
        time_s=report.time_s,
        voltage_V=report.voltage_V,
        current_A=report.current_A,
        temperature_degC=temperature_degC,
        net_charge_Ah=now.charge_As / S_PER_HOUR,
        cycle=at.cycle,
        step=step,
        step_count=at.step_count,
        step_time_s=now.time_s - at.at_entry.time_s,
        step_charge_Ah=(now.charge_As - at.at_entry.charge_As) / S_PER_HOUR,
        step_progress=_step_progress(step, report, progress) if step else None,
        passes=tuple(_pass(number, repeat) for number, repeat in loops),
        variables=tuple((name, variable["text"]) for name, variable in variables.items()),
        regulating_voltage=report.is_regulating_voltage,
        cell_V=pack.cell_V,
        soc=tuple(pack.tracker.soc) if pack.tracker else (),
        health=tuple(pack.tracker.health()) if pack.tracker else (),
        soc_std=tuple(pack.tracker.soc_std) if pack.tracker else (),
        balancing_note=pack.balancer.note if pack.balancer else "",
        bleeding=tuple(pack.balancer.bleeding) if pack.balancer else (),
        bled_Wh=tuple(bled_J / S_PER_HOUR for bled_J in pack.balancer.bled_J) if pack.balancer else (),
        switchings=tuple(pack.balancer.switchings) if pack.balancer else (),
        time_left_s=pack.standby.time_left_s if pack.standby else None,
        charger=pack.standby.stage if pack.standby else None,
        reconnect_V=pack.standby.reconnect_V if pack.standby else None,
        paused=report.state == tick.PAUSED,
        tones_done=at.tones_done,
    )


def _pass(number: int, loop: Repeat) -> Pass:
    until = tuple(condition.text for condition in loop.until)
    return (
        Pass(loop.carried.pass_number, loop.carried.count, until)
        if loop.carried
        else Pass(number, loop.count, until)
    )


def _step_progress(step: Step, report: Report, progress: Progress) -> float | None:
    shares = [_share_done(condition, step, report, progress) for condition in step.until]
    known = [share for share in shares if share is not None]
    return min(max(*known, 0.0), 1.0) if known else None


def _share_done(condition: Condition, step: Step, report: Report, progress: Progress) -> float | None:
    """How much of the way from the step's entry to the condition is done."""
    if condition.parts:
        shares = [_share_done(part, step, report, progress) for part in condition.parts]
        return None if None in shares else min(share or 0.0 for share in shares)
    counters, entry = progress.counters, progress.position.at_entry
    counted = {
        Signal.TIME: counters.time_s - entry.time_s,
        Signal.CHARGE: (counters.charge_As - entry.charge_As) / S_PER_HOUR,
        Signal.ENERGY: (counters.energy_J - entry.energy_J) / S_PER_HOUR,
    }
    if condition.signal in counted:
        start, now = 0.0, abs(counted[condition.signal])
    elif condition.signal is Signal.VOLTAGE:
        start, now = progress.position.entry_V, report.filtered_V
    elif condition.signal is Signal.CURRENT and report.is_regulating_voltage:
        start, now = max(step.max_A, -step.min_A), abs(report.current_A)
    else:
        return None
    way = condition.threshold - start
    return (now - start) / way if way else None
