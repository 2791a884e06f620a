"""Runs a recipe on the plant without recording it, to see what it would do.

The first pass goes through the bench's own control loop. If that leaves some of the recipe out, the whole recipe
is then run with an ideal source, as `run --fast` does.
"""

import time
from contextlib import closing
from dataclasses import dataclass, replace

from controller.config.plausibility import CONFIRM_VOLTAGES, unusual_voltages
from controller.config.setup import Setup
from controller.core.ports import HasThermometer, Options, open_backend
from controller.errors import InputError, ProtectionError
from controller.parsing.units import format_duration
from controller.plan import Repeat, Signal, Step, times_s, walk, watches
from controller.records.events import SOC_NOT_KNOWN, Event
from controller.records.summary import Results
from controller.runtime.attached import simulation_notes
from controller.runtime.cell_warnings import fit_warning
from controller.runtime.fast import with_ideal_source
from controller.runtime.recording.disk_need import DiskNeed, RecordCounter
from controller.runtime.supervisor import Supervisor
from controller.runtime.vetting.gate import require_vetted_law

WALL_TIME_S = 20.0  # for each of the two parts
BEFORE_HARDWARE_S = 5.0
LOOP_PASSES = 1000


@dataclass(frozen=True)
class Rehearsal:
    summary: Results
    exit_status: int
    complete: bool
    coverage: str
    disk: DiskNeed
    soc_warnings: tuple[str, ...] = ()  # of what would wait for an SOC that is not known
    fit_warning: str | None = None  # of a temperature that the cell's model was not fitted at

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.soc_warnings, self.fit_warning) if self.fit_warning else self.soc_warnings


class _Records(RecordCounter):
    def __init__(self) -> None:
        super().__init__()
        self.soc_warnings: list[str] = []

    def add_event(self, event: Event) -> None:
        super().add_event(event)
        if event["event"] == "warning" and event.get("name") == SOC_NOT_KNOWN:
            self.soc_warnings.append(event["message"])


def can_rehearse(setup: Setup, options: Options) -> bool:
    """A load, or a cell of the chemistry `other`, has no typical model to fall back on."""
    cell = options.attached or setup.cell
    return bool(cell.model or cell.typical)


def at_measured_temperature(setup: Setup, temperature_degC: float) -> Setup:
    """For simulating a real cell whose model follows its temperature, with the air as warm as the cell.

    A reading that is missing, or is beyond the cell's limits, is left to the run's own checks.
    """
    model, (low_degC, high_degC) = setup.cell.model, setup.cell.limits.temperature_degC
    if not (model and model.depends_on_temperature and low_degC < temperature_degC < high_degC):
        return setup
    return replace(setup, bench=setup.bench.model_copy(update={"ambient_degC": temperature_degC}))


def rehearse(setup: Setup, options: Options, wall_time_s: float | None = None) -> Rehearsal:
    wall_time_s = wall_time_s or WALL_TIME_S
    first = _rehearse_once(setup, _first_pass(setup.plan.steps), options, wall_time_s)
    if first.complete or first.summary["fault"]:
        return first
    try:
        whole = _rehearse_once(with_ideal_source(setup), setup.plan.steps, options, wall_time_s)
    except InputError:  # an ideal source cannot show what this recipe or an injected fault asks for
        return first
    if whole.complete:
        return replace(
            whole,
            coverage="The whole recipe was rehearsed with an ideal source, and its first "
            f"{format_duration(round(first.summary['duration_s']))} also through the control loop.",
        )
    if not whole.summary["fault"] and whole.summary["duration_s"] <= first.summary["duration_s"]:
        return first
    # The first pass was scaled up to the loops' counts, so it may know more of the disk than a part of the whole.
    return replace(whole, disk=max(whole.disk, first.disk, key=lambda need: need.size_bytes))


def check_confirmed_voltages(setup: Setup) -> None:
    if unusual := unusual_voltages(setup.cell):
        raise InputError(f"Not started. {unusual}\nCheck `chemistry` and the voltages. {CONFIRM_VOLTAGES}")


def clear_for_hardware(setup: Setup, options: Options) -> str:
    """Raises unless the bench opens and the recipe passes a short rehearsal. Returns how that went."""
    check_confirmed_voltages(setup)
    verdict = require_vetted_law(setup)
    of_the_law = (verdict.message, *verdict.warnings) if verdict else ()
    with closing(open_backend("hardware", setup, options)) as backend:
        if isinstance(backend, HasThermometer) and setup.bench.has_thermometer:
            setup = at_measured_temperature(setup, backend.temperature_degC())
    if setup.bench.monitor:
        return "Not rehearsed, because this bench drives no current."
    if not can_rehearse(setup, options):
        return " ".join([*of_the_law, "Not rehearsed: the cell file has no `model`."])
    rehearsal = rehearse(setup, options, BEFORE_HARDWARE_S)
    if fault := rehearsal.summary["fault"]:
        raise ProtectionError(
            f"Not started: the simulated rehearsal ended in `{fault['name']}`. {fault['message']}\n"
            "If the cell is far from half charged, say so with --soc."
        )
    notes = (*simulation_notes(setup, options), *rehearsal.soc_warnings)
    return " ".join([*of_the_law, "Nothing tripped in simulation.", rehearsal.coverage, *notes])


def _rehearse_once(
    setup: Setup, steps: tuple[Step | Repeat, ...], options: Options, wall_time_s: float
) -> Rehearsal:
    """`steps` are the recipe's, perhaps with fewer passes of its loops."""
    full_steps, counter = setup.plan.steps, _Records()
    cuts = [
        f"the loop at {loop.place} was capped at {capped.count:,} of its {loop.count:,} passes"
        for loop, capped in zip(walk(full_steps), walk(steps), strict=True)
        if isinstance(loop, Repeat)
        and isinstance(capped, Repeat)
        and loop.count != capped.count
        and not setup.program
    ]
    setup = replace(setup, plan=replace(setup.plan, steps=steps))
    deadline_s, why_stopped = (
        time.monotonic() + wall_time_s,
        f"after {format_duration(wall_time_s)} of computing",
    )
    watches_passes = setup.program is not None and not setup.is_fast  # its loops cannot be capped beforehand

    def stop_when_far_enough(supervisor: Supervisor) -> None:
        nonlocal why_stopped
        if time.monotonic() > deadline_s:
            supervisor.lifecycle.request_stop("Out of time.")
        elif watches_passes and supervisor.loop.report.has_new_records and _is_in_second_pass(supervisor):
            why_stopped = "after its first pass"
            supervisor.lifecycle.request_stop("Far enough.")

    with closing(open_backend("simulated", setup, options)) as backend:
        supervisor = Supervisor(setup, backend, "simulated", counter)
        supervisor.drive(stop_when_far_enough)
        summary = supervisor.results()

    if summary["fault"]:
        cuts.append(f"it ended early, in step {summary['step_count']}")
    elif summary["status"] == "stopped":
        cuts.append(f"it was cut off {why_stopped}, {format_duration(supervisor.time_s)} into the run")
    coverage = f"Rehearsed in part: {'; '.join(cuts)}." if cuts else "The whole recipe was rehearsed."
    disk = counter.need(steps if setup.program else full_steps, steps, summary["status"] != "completed")
    ambient_degC, hottest_degC = setup.bench.ambient_degC, summary["extremes"]["max_temperature_degC"]
    warning = fit_warning(setup.cell, ambient_degC, ambient_degC if hottest_degC is None else hottest_degC)
    exit_status = supervisor.exit_status if summary["fault"] else 0
    acts_on_soc = any(
        watches([item], Signal.SOC, Signal.SPREAD) or (isinstance(item, Step) and item.balances)
        for item in walk(steps)
    )
    soc_warnings = tuple(counter.soc_warnings) if acts_on_soc or setup.program else ()
    return Rehearsal(summary, exit_status, not cuts, coverage, disk, soc_warnings, warning)


def _is_in_second_pass(supervisor: Supervisor) -> bool:
    position, segments = supervisor.loop.progress().position, supervisor.loop.segments
    loops = [segments.loop(loop.segment) for loop in position.loops]
    return bool(loops) and (
        position.cycle > 1 or any(loop.carried and loop.carried.pass_number > 1 for loop in loops)
    )


def _first_pass(items: tuple[Step | Repeat, ...]) -> tuple[Step | Repeat, ...]:
    return tuple(
        replace(item, count=_passes(item), steps=_first_pass(item.steps))
        if isinstance(item, Repeat)
        else item
        for item in items
    )


def _passes(loop: Repeat) -> int | None:
    """A pass that charges and discharges fully leaves the cell as every other would. Pulses do not.

    An endless loop stays endless: its conditions end it, or the deadline does.
    """
    untimed = {
        item.direction for item in walk(loop.steps) if isinstance(item, Step) and not times_s(item.until)
    }
    is_cycle = loop.counts_cycles or {+1, -1} <= untimed
    return loop.count and min(loop.count, 1 if is_cycle else LOOP_PASSES)
