"""A recipe bound to one cell and one bench: checked, in numbers, with every default filled in.

Positive current charges. Voltages are those of the whole series string.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, IntFlag

DEFAULT_LOG_EVERY_S = 10.0
LONGEST_CLIP_S = 120.0  # a profile ends once its charge has been clipped for this long
MAX_LOOP_DEPTH = 8
MAX_CONDITIONS = 8  # of one step or loop, the cell's own end voltage included


class Signal(Enum):
    """What a condition watches. The value is the name that `end_reason` gives."""

    TIME = "time"  # s since entry
    CHARGE = "charge"  # Ah, magnitude of the net charge since entry
    ENERGY = "energy"  # Wh, likewise
    VOLTAGE = "voltage"  # V
    CURRENT = "current"  # A, magnitude
    TEMPERATURE = "temperature"  # degC
    TEMPERATURE_RISE = "temperature_rise"  # K/min, over the last minute
    VOLTAGE_DROP = "voltage_drop"  # V below the step's peak
    MEAN_CURRENT = "mean_current"  # A, magnitude over one pass of a loop
    SOC = "soc"  # 0 to 1, as estimated: the fullest cell on the way up, and the emptiest on the way down
    SPREAD = "spread"  # of the cells' SOC
    VOLTAGE_SPREAD = "voltage_spread"  # V
    BALANCED = "balanced"  # 1 once the strategy has nothing left to bleed
    ALL = "all"  # every one of the condition's `parts` at once


COUNTED = (Signal.TIME, Signal.CHARGE, Signal.ENERGY)  # from entry to the step or loop


class Mode(Enum):
    """What a step's set-point means."""

    REST = "rest"
    CURRENT = "current"  # A, signed
    POWER = "power"  # W, signed
    RESISTANCE = "resistance"  # Ohm, positive; always discharges
    SUPPLY = "supply"  # V at the converter's output; the load decides the discharge


class Shift(IntFlag):
    """How a voltage moves while the run goes on."""

    NONE = 0
    PER_CELL = 1  # it means the highest cell on the way up, and the lowest on the way down
    COMPENSATED = 2  # for temperature
    LOWEST_CELL = 4  # it means the lowest cell, even on the way up


@dataclass(frozen=True)
class Condition:
    """`A and B` has the signal ALL, so that no part of it is taken for an end on its own."""

    signal: Signal
    above: bool
    threshold: float  # in the signal's unit
    text: str  # for people: "voltage > 4.2 V"
    shifts: Shift = Shift.NONE
    parts: tuple[Condition, ...] = ()

    @classmethod
    def all_of(cls, parts: Sequence[Condition]) -> Condition:
        if len(parts) == 1:
            return parts[0]
        return cls(Signal.ALL, True, 0.0, " and ".join(part.text for part in parts), parts=tuple(parts))

    @property
    def main_part(self) -> Condition:
        """What `end_reason` names: the first part that is not a hold-off."""
        return min(each_part([self]), key=lambda part: (part.signal in COUNTED, part.signal is Signal.TIME))


@dataclass(frozen=True)
class LogRule:
    """A row is written when any of these has passed since the last one."""

    every_s: float
    voltage_V: float | None = None
    current_A: float | None = None
    ignores_ripple: bool = False  # a change to and fro under a steady set-point earns no row


@dataclass(frozen=True)
class CellBound:
    """The voltage loop keeps every cell on one side of this."""

    voltage_V: float  # times the number of cells
    shifts: Shift


@dataclass(frozen=True)
class Profile:
    """A trace of set-points, scale applied. Each is held until the next; the last time ends it."""

    time_s: array[float]  # from 0, strictly rising
    values: array[float]


class ProbePoint(Enum):
    """Where a sine is added."""

    DUTY = "duty"
    CURRENT = "current"  # the set-point
    VOLTAGE = "voltage"  # the bound that the set-point drives toward


@dataclass(frozen=True)
class Tone:
    """Times count from entry to the step. The sine begins at `start_s`, and is fitted from `fit_s`."""

    frequency_Hz: float
    amplitude: float  # duty, A or V
    start_s: float
    fit_s: float
    end_s: float


@dataclass(frozen=True)
class Sweep:
    point: ProbePoint
    tones: tuple[Tone, ...]  # each gives a `tone` event, if the step lasts until its end


def lay_out_sweep(
    point: ProbePoint, sines: Iterable[tuple[float, float]], *, start_s: float, wait_s: float, fit_s: float
) -> Sweep:
    """One tone for each (frequency, amplitude). Both spans are rounded up to whole cycles, so no sine jumps."""
    tones = []
    for frequency_Hz, amplitude in sines:
        waited_s = start_s + max(math.ceil(wait_s * frequency_Hz), 1) / frequency_Hz
        end_s = waited_s + max(math.ceil(fit_s * frequency_Hz), 2) / frequency_Hz
        tones.append(Tone(frequency_Hz, amplitude, start_s, waited_s, end_s))
        start_s = end_s
    return Sweep(point, tuple(tones))


@dataclass(frozen=True)
class Step:
    """One set-point and what ends it.

    A `hold` on its own is CURRENT at its limit with `hold_V`. With `direction` 0 it may go both ways.
    """

    # What the step asks of the power stage.
    type: str  # BDF Step Type
    text: str  # for people: "Charge at 2.5 A, hold 4.2 V"
    mode: Mode
    setpoint: float = 0.0  # unused by a rest or a profile
    direction: int = 0  # +1 charges, -1 discharges, 0 neither or both
    min_A: float = 0.0  # the current reference stays inside [min_A, max_A]
    max_A: float = 0.0
    hold_V: float | None = None
    profile: Profile | None = None
    sweep: Sweep | None = None
    follows_charge_table: bool = False  # its charge is cut to what the cell's table allows at each moment

    # The compiler adds the rest, from the step's place in the recipe.
    id: int = 0  # BDF Step ID: the position in the recipe, from 1, counting steps only
    place: str = ""  # "cycle.yaml:7"
    name: str = ""  # its own, or that of the nearest named loop or include around it
    until: tuple[Condition, ...] = ()  # includes `for`, a profile's length and the cell's end voltage
    timeout_s: float = 0.0
    log: LogRule = LogRule(DEFAULT_LOG_EVERY_S)
    hold_shifts: Shift = Shift.NONE
    measures_resistance: bool = False
    measures_impedance: bool = False
    balances: bool = False
    levels: bool = False  # it balances by voltage, and `current <` waits until the cells are level
    floor: CellBound | None = None  # in place of the plan's
    ceiling: CellBound | None = None
    lowest_V: float | None = None  # a pre-charge's trip level, in place of the plan's

    def current_A(self, voltage_V: float) -> float:
        """The magnitude of the current at this voltage, before any hold takes over."""
        if self.mode is Mode.POWER:
            return abs(self.setpoint) / voltage_V
        if self.mode is Mode.RESISTANCE:
            return voltage_V / self.setpoint
        return max(self.max_A, -self.min_A)


@dataclass(frozen=True)
class Counters:
    """Since the run began. The time stands still in a pause, and the other two are net."""

    time_s: float
    charge_As: float
    energy_J: float


@dataclass(frozen=True)
class CarriedLoop:
    """A loop that decides, as it stands around one block of one of its passes."""

    level: int  # by which the program knows it
    pass_number: int
    count: int | None
    at_entry: Counters  # its conditions on time, charge and energy count from here


@dataclass(frozen=True)
class Repeat:
    place: str
    count: int | None  # None is for ever
    until: tuple[Condition, ...]
    steps: tuple[Step | Repeat, ...]
    counts_cycles: bool = False  # each pass is one cycle, in place of the automatic count
    carried: CarriedLoop | None = None


@dataclass(frozen=True)
class Limits:
    """Trip levels: the tightest of bench, cell and recipe. Currents are magnitudes."""

    min_voltage_V: float
    max_voltage_V: float
    charge_current_A: float
    discharge_current_A: float
    min_temperature_degC: float
    max_temperature_degC: float


@dataclass(frozen=True)
class Plan:
    name: str
    # Of a recipe that decides, only an outline: each step whose values are known before the run, once.
    steps: tuple[Step | Repeat, ...]
    limits: Limits
    floor_V: float  # the voltage loop holds a step without bounds of its own inside these
    ceiling_V: float
    filter_s: float  # time constant of the filter that voltage and current conditions read
    counts_cycles: bool = False  # a loop does so, in place of the automatic count


def walk(items: tuple[Step | Repeat, ...]) -> Iterator[Step | Repeat]:
    """Every step and loop once, in the order written."""
    for item in items:
        yield item
        if isinstance(item, Repeat):
            yield from walk(item.steps)


def each_part(until: Iterable[Condition]) -> tuple[Condition, ...]:
    """With every `A and B` taken apart."""
    return tuple(part for condition in until for part in condition.parts or (condition,))


def watches(items: Iterable[Step | Repeat], *signals: Signal) -> bool:
    return any(part.signal in signals for item in items for part in each_part(item.until))


def times_s(until: tuple[Condition, ...]) -> list[float]:
    """The times that end a step or loop on their own."""
    return [condition.threshold for condition in until if condition.signal is Signal.TIME]
