"""What a run shows of itself while it goes on."""

from dataclasses import dataclass

from controller.plan import Step
from controller.records.health import CellHealth


@dataclass(frozen=True)
class Pass:
    """One enclosing loop of the step under way."""

    number: int  # from 1
    count: int | None
    until: tuple[str, ...]


@dataclass(frozen=True)
class Status:
    time_s: float
    voltage_V: float
    current_A: float
    temperature_degC: float
    net_charge_Ah: float
    cycle: int
    step: Step | None  # None before the first step and after the last
    step_count: int
    step_time_s: float
    step_charge_Ah: float
    step_progress: float | None  # 0 to 1, toward the nearest end condition; None if unknown
    passes: tuple[Pass, ...]  # outermost first
    regulating_voltage: bool
    variables: tuple[tuple[str, str], ...] = ()  # of a recipe that decides: each name, and its value as text
    paused: bool = False
    tones_done: int = 0  # of the step's sweep
    cell_V: tuple[float, ...] = ()  # on a bench with taps
    soc: tuple[float, ...] = ()  # as estimated
    health: tuple[CellHealth, ...] = ()
    soc_std: tuple[float | None, ...] = ()
    balancing_note: str = ""  # what the balancer does while the SOC is not known
    bleeding: tuple[bool, ...] = ()
    bled_Wh: tuple[float, ...] = ()
    switchings: tuple[int, ...] = ()
    time_left_s: float | None = None  # of a battery on standby, under load
    charger: str | None = None  # the stage of its charger
    reconnect_V: float | None = None  # while its load is disconnected
    # From a simulation of the rest of the run; None until there is one, or where it gives no answer.
    predicted_step_left_s: float | None = None
    predicted_run_left_s: float | None = None
