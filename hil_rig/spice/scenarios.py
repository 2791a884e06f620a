"""What the bench must survive. Each scenario runs the circuit, and checks its true currents and voltages."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.common.arrays import Floats
from controller.runtime.lifecycle import State
from controller.runtime.supervisor import Supervisor
from hil_rig.spice.backend import SpiceBench
from hil_rig.spice.circuit import Circuit
from hil_rig.spice.runs import Check, Outcome, Run, Subject

_INRUSH_A = 2.0
_OFF_WITHIN_MS = 6.0
_OFF_A = 0.05
_NO_CURRENT_MA = 1.0
STEP_A, _STEP_S, _SETTLED_SHARE, _SETTLE_WITHIN_MS = 0.5, 0.01, 0.05, 5.0
_FIRST_STEP_S = 0.02  # the first current is ramped while the tick measures the cell
_FULL_AFTER_S = 0.03  # by then the ramp has reached the full current
_HOLD_ERROR_MV = 10.0  # for each cell


def start_up(subject: Subject) -> Outcome:
    """An empty capacitor meets a charged cell."""
    circuit = subject.circuit()
    circuit = replace(circuit, soc=_soc_at(circuit, circuit.cell.charge_voltage_V))
    run = subject.run({"discharge": "0.5 A or less", "for": "4 ms"}, circuit=circuit)
    return _outcome(run, run.ends_in(None), _inrush(run, "connecting", 0, run.starts_s[0]))


def steps(subject: Subject) -> Outcome:
    """Steps of 0.5 A: up and down while charging, to rest, and the same while discharging."""
    levels = (1, 2, 1, 0, -1, -2, -1)
    run = subject.run(*step_recipe(levels))
    tick_s, settling_ms = 1 / run.circuit.bench.loop.rate_Hz, []
    for k, level in enumerate(levels[1:]):
        edges_s = run.starts_s[0] + _FIRST_STEP_S + k * _STEP_S + np.arange(0, _STEP_S, tick_s)
        error_A = np.abs(run.waves.means(run.waves.inductor_A, edges_s) - level * STEP_A)
        last_outside = np.flatnonzero(~(error_A <= _SETTLED_SHARE * STEP_A)).max(initial=-1)
        settling_ms.append((last_outside + 1) * tick_s * 1e3)
    settling = Check("Slowest 0.5 A step, to within 5 %", max(settling_ms), "ms", high=_SETTLE_WITHIN_MS)
    return _outcome(run, run.ends_in(None), settling)


def step_recipe(levels: tuple[int, ...]) -> list[dict[str, str]]:
    recipe = []
    for k, level in enumerate(levels):
        duration = f"{_STEP_S if k else _FIRST_STEP_S} s"
        action = "charge" if level > 0 else "discharge"
        recipe.append({action: f"{abs(level) * STEP_A} A", "for": duration} if level else {"rest": duration})
    return recipe


def hand_over(subject: Subject) -> Outcome:
    """A charge at up to 1C reaches the charge voltage. The cell fills by 2 mV in each millisecond."""
    circuit = subject.circuit()
    cell, count = circuit.cell, circuit.bench.cells
    current_A = min(cell.capacity_Ah, _full_A(circuit, charging=True))
    soc = _soc_at(circuit, cell.charge_voltage_V - 0.05 - current_A * circuit.model.r0_Ohm.at(0.9))
    step = {"charge": f"{current_A:.4g} A or less", "hold": "charge_voltage", "for": "60 ms"}
    run = subject.run(step, circuit=replace(circuit, soc=soc, filling_F=current_A / 2))
    start_s = run.starts_s[0]
    edges_s = start_s + np.arange(0, 0.0595, 1e-3)
    currents_A = run.waves.means(run.waves.cell_A, edges_s)
    excess_mV = (run.waves.means(run.waves.cell_V, edges_s) / count - cell.charge_voltage_V) * 1e3
    return _outcome(
        run,
        run.ends_in(None),
        Check("Constant current, of its set-point", 100 * currents_A.max() / current_A, "%", 97, 103),
        Check("Highest voltage over the held one", excess_mV.max(), "mV", high=_HOLD_ERROR_MV),
        Check("Last voltage over the held one", excess_mV[-1], "mV", -_HOLD_ERROR_MV, _HOLD_ERROR_MV),
    )


def turn_off(subject: Subject, *, charging: bool) -> Outcome:
    """A pause at the full current, and a request to go on as soon as the pause has begun."""
    has_paused = False

    def pause_once(supervisor: Supervisor, _backend: SpiceBench) -> None:
        nonlocal has_paused
        has_paused |= supervisor.lifecycle.state is State.PAUSED
        supervisor.lifecycle.request_pause(supervisor.time_s >= _FULL_AFTER_S and not has_paused)

    run = subject.run(_full_step(subject, charging, 0.008), each_period=pause_once)
    off_s = _first(run.waves.crossings_s(run.waves.gates, rising=False))
    return _outcome(
        run,
        run.ends_in(None),
        _was_full(run, off_s, charging),
        _inrush(run, "connecting again", run.starts_s[1], run.starts_s[1]),
        *_stresses(run, off_s),
    )


def stopped_heartbeat(subject: Subject) -> Outcome:
    """The process dies in a charge at the full current. Its pins stay as they are, and the PWM goes on."""

    def die(supervisor: Supervisor, backend: SpiceBench) -> None:
        if supervisor.time_s >= _FULL_AFTER_S:
            backend.freeze_pins()

    run = subject.run(_full_step(subject, True, 0.016), each_period=die)
    waves = run.waves
    edge_s = max(waves.crossings_s(waves.heartbeat, rising=up).max(initial=0) for up in (True, False))
    off_ms = (waves.time_s[np.abs(waves.inductor_A) > _OFF_A].max(initial=edge_s) - edge_s) * 1e3
    after_A = waves.peak(waves.cell_A, edge_s + _OFF_WITHIN_MS * 1e-3)
    return _outcome(
        run,
        _was_full(run, edge_s, True),
        Check("Stage's current off, after the last edge", off_ms, "ms", high=_OFF_WITHIN_MS),
        Check("Cell's current from 6 ms on", after_A, "A", high=0.1 * _full_A(run.circuit, charging=True)),
        _last_current(run),
    )


def reversed_cell(subject: Subject) -> Outcome:
    run = subject.run(
        {"charge": "0.5 A or less", "for": "10 ms"}, circuit=replace(subject.circuit(), is_reversed=True)
    )
    peak = Check("Largest current", run.waves.peak(run.waves.cell_A, 0) * 1e3, "mA", high=_NO_CURRENT_MA)
    return Outcome([run.ends_in("reverse-polarity"), peak], run.waves)


def shorted_bus(subject: Subject) -> Outcome:
    """In a discharge at the full current, which is the nearest to the limit that the short drives it toward."""
    shorts_s: list[float] = []

    def short(supervisor: Supervisor, backend: SpiceBench) -> None:
        if supervisor.time_s >= _FULL_AFTER_S and not shorts_s:
            shorts_s.append(backend.time_s)
            backend.short_bus()

    run = subject.run(_full_step(subject, False, 0.1), each_period=short)
    short_s = shorts_s[0] if shorts_s else math.nan
    return _outcome(
        run,
        run.ends_in("bus-out-of-range"),
        _was_full(run, short_s, False),
        _last_current(run),
        *_stresses(run, short_s),
    )


SCENARIOS: dict[str, Callable[[Subject], Outcome]] = {
    "start-up": start_up,
    "steps": steps,
    "cc-cv": hand_over,
    "off-charging": lambda subject: turn_off(subject, charging=True),
    "off-discharging": lambda subject: turn_off(subject, charging=False),
    "stopped-heartbeat": stopped_heartbeat,
    "reversed-cell": reversed_cell,
    "shorted-bus": shorted_bus,
}


def _outcome(run: Run, *checks: Check) -> Outcome:
    """Adds the cell's limits, which hold at every instant, ripple and spikes included."""
    limits, waves = run.circuit.cell.limits, run.waves
    each_V = waves.cell_V / run.circuit.bench.cells
    inside = [
        Check("Cell's lowest voltage", each_V.min(), "V", low=limits.voltage_V[0]),
        Check("Cell's highest voltage", each_V.max(), "V", high=limits.voltage_V[1]),
        Check("Cell's largest charge", max(waves.cell_A.max(), 0), "A", high=limits.charge_current_A),
        Check("Cell's largest discharge", max(-waves.cell_A.min(), 0), "A", high=limits.discharge_current_A),
    ]
    return Outcome([*checks, *inside], waves)


def _inrush(run: Run, occasion: str, from_s: float, start_s: float) -> Check:
    """Until one tick after the start, the duty is that which passes no current."""
    until_s = start_s + 1 / run.circuit.bench.loop.rate_Hz
    return Check(
        f"Inrush on {occasion}", run.waves.peak(run.waves.cell_A, from_s, until_s), "A", high=_INRUSH_A
    )


def _stresses(run: Run, from_s: float) -> list[Check]:
    """For choosing parts. The bench file has no ratings, so these have no bounds."""
    waves, after = run.waves, run.waves.time_s >= from_s
    if not after.any():
        return []
    return [
        Check("Inductor's largest current", waves.peak(waves.inductor_A, from_s), "A"),
        Check("Capacitor's lowest voltage", waves.capacitor_V[after].min(), "V"),
        Check("Capacitor's highest voltage", waves.capacitor_V[after].max(), "V"),
        Check("Across switch and contactor", waves.peak(waves.capacitor_V - waves.terminal_V, from_s), "V"),
    ]


def _last_current(run: Run) -> Check:
    return Check("Cell's current at the end", abs(run.waves.cell_A[-1]) * 1e3, "mA", high=_NO_CURRENT_MA)


def _full_A(circuit: Circuit, *, charging: bool) -> float:
    """The largest set-point that the stage and the limits allow, and that keeps the cell off its end voltage."""
    bench, cell = circuit.bench, circuit.cell
    key = "charge_current_A" if charging else "discharge_current_A"
    limit_A: float = min(getattr(bench.limits, key), getattr(cell.limits, key))
    room_V = abs((cell.charge_voltage_V if charging else cell.cutoff_voltage_V) - circuit.model.ocv_V.at(0.5))
    by_voltage_A = 0.8 * room_V / circuit.model.r0_Ohm.at(0.5)
    return min(limit_A * (1 - bench.headroom.current), float(getattr(bench.stage, key)), by_voltage_A)


def _full_step(subject: Subject, charging: bool, further_s: float) -> dict[str, str]:
    current = f"{_full_A(subject.circuit(), charging=charging):.4g} A or less"
    return {"charge" if charging else "discharge": current, "for": f"{_FULL_AFTER_S + further_s:g} s"}


def _was_full(run: Run, time_s: float, charging: bool) -> Check:
    """Without this, a run that never reached its current would pass."""
    before_A = abs(run.mean("cell_A", time_s - 1e-3, time_s))
    return Check("Current beforehand", before_A, "A", low=0.95 * _full_A(run.circuit, charging=charging))


def _first(times_s: Floats) -> float:
    return float(times_s[0]) if len(times_s) else math.nan


def _soc_at(circuit: Circuit, rest_V: float) -> float:
    """The highest state of charge at which one cell rests below this voltage."""
    ocv_V = circuit.model.ocv_V
    return max((k / 1000 for k in range(1001) if ocv_V.at(k / 1000) <= rest_V), default=0.0)
