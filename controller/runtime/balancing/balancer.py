"""Turns a strategy's choice into switch states, and keeps account of what is bled."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.common.known_soc import largest_std
from controller.config.setup import Setup
from controller.core.ports import Readings
from controller.parsing.units import S_PER_HOUR
from controller.plan import Repeat, Signal, Step
from controller.recipe.pack_terms import band_for
from controller.records.checkpoint import BalancerState
from controller.records.events import SOC_NOT_KNOWN, Notice, StepEnd, notice
from controller.records.summary import BalancingResults
from controller.runtime.balancing.fallback import Fallback
from controller.runtime.balancing.strategies import STRATEGIES, above_lowest_voltage, wanted_bleeds
from controller.runtime.requests import BleedToggle
from controller.runtime.tracker import Tracker

# A bleed polarises its cell, which then looks level too early. So the cells must stay level for this long.
_LEVEL_FOR_S = 300.0


class BleedReport(NamedTuple):
    """What protection needs to know of the balancer. In a mask, bit 0 is the first cell."""

    mask: int  # of the cells that the strategy is bleeding
    may_test: bool  # every switch may be closed for a moment
    drop_V: float  # by which the closed bleeds pull the pack voltage below the sum of its taps
    bled_As: Sequence[float]  # from each cell, since the run began


class Balancer:
    """`is_balanced` is true once the strategy, if it were free to bleed, would have nothing left to do."""

    def __init__(self, setup: Setup, tracker: Tracker | None, hot_degC: float) -> None:
        self._settings = settings = setup.bench.balancing
        self._tracker, self._hot_degC = tracker, hot_degC
        self._strategy, self._uses_soc = STRATEGIES[settings.strategy], settings.strategy.endswith("soc")
        self._setup, self._band = setup, band_for(setup.bench, setup.cell, setup.plan.steps)
        self._bleed_Ohm = settings.bleed_Ohm or math.inf
        self._drop_share = setup.cell.resistance_Ohm / self._bleed_Ohm
        self._lowest_V = settings.min_voltage_V or setup.cell.cutoff_voltage_V
        self._decide_every_s = 1 / setup.bench.estimator.rate_Hz - 1e-6

        count = setup.bench.cells
        self.bleeding, self.is_balanced = [False] * count, settings.strategy == "none"
        self.bled_As, self.bled_J, self.switchings = [0.0] * count, [0.0] * count, [0] * count
        self.closed_mask = 0  # the strategy's mask, with any switch that a test has toggled
        self._mask, self._may_test = 0, False
        self.levels = False  # the step under way goes by voltage, whatever the strategy
        self._uneven_s = -math.inf
        self._fallback, self._is_falling_back = Fallback(setup.cell), False
        self.note = ""  # what is done in a step that balances while the SOC is not known
        # The emptier cells show their SOC only near full, so a hold must last while the fuller ones are bled.
        self.prolongs_hold = False
        self._warned: set[str] = set()
        self._changed_s = [-settings.dwell_s] * count
        self._time_s: float | None = None
        self._decided_s, self._could_bleed = -math.inf, False
        self._closed_s: Sequence[float] = (0.0,) * count

    def aim_for(self, block: tuple[Step | Repeat, ...]) -> None:
        """A block may wait for a spread that was not known when the recipe was loaded."""
        self._band = band_for(self._setup.bench, self._setup.cell, self._setup.plan.steps + block)

    def follow(
        self, time_s: float, readings: Readings, toggle: BleedToggle, may_bleed: bool, current_A: float
    ) -> bool:
        """Once in each period. Returns whether the strategy changed a switch."""
        self._apply(toggle)
        self.account(time_s, readings)
        if may_bleed == self._could_bleed and time_s - self._decided_s < self._decide_every_s:
            return False
        self._could_bleed, self._decided_s = may_bleed, time_s
        has_switched = self.decide(time_s, readings.cell_V, readings.temperature_degC, may_bleed, current_A)
        self._apply(toggle)
        return has_switched

    def decide(
        self,
        time_s: float,
        cell_V: Sequence[float],
        temperature_degC: float,
        may_bleed: bool,
        current_A: float = 0.0,
    ) -> bool:
        """Returns whether a switch changed. A switch that must not be closed opens without waiting its dwell."""
        settings, tracker = self._settings, self._tracker
        was_falling_back = self._is_falling_back
        is_settled = self.levels or self._is_old_enough()
        self._is_falling_back = is_settled and not (self.levels or self.is_settled())
        if self.levels:
            excess = above_lowest_voltage((), cell_V)
            wanted = wanted_bleeds(excess, self.bleeding, settings.voltage_band_V, settings.hysteresis)
        elif tracker and self._is_falling_back:
            wanted = self._fallback.wanted_bleeds(tracker, cell_V, current_A, self.bleeding, self._band)
            self._uneven_s = self._uneven_s if was_falling_back else time_s
        else:
            excess = self._strategy(tracker.soc if tracker else (), cell_V)
            wanted = wanted_bleeds(excess, self.bleeding, self._band, settings.hysteresis)
        self.note = self._fallback.note if self._is_falling_back and may_bleed else ""
        is_high_enough = [voltage_V > self._lowest_V for voltage_V in cell_V]
        self.is_balanced = is_settled and not any(map(bool.__and__, wanted, is_high_enough))
        self.prolongs_hold = not (self.levels or self.is_balanced or self._is_soc_known())
        if self.levels or self._is_falling_back:  # the wait also gives the SOC time to become known
            self._uneven_s = self._uneven_s if self.is_balanced else time_s
            self.is_balanced = time_s - self._uneven_s >= _LEVEL_FOR_S
        is_free = may_bleed and is_settled and temperature_degC < self._hot_degC
        self._may_test = is_free and all(is_high_enough)
        mask_before = self._mask
        for k, is_on in enumerate(self.bleeding):
            may_close = is_free and is_high_enough[k]
            has_dwelt = time_s - self._changed_s[k] >= settings.dwell_s
            if (may_close and wanted[k]) != is_on and (has_dwelt or not may_close):
                self.bleeding[k], self._changed_s[k] = not is_on, time_s
                self.switchings[k] += 1
                self._mask ^= 1 << k
        return self._mask != mask_before

    def is_settled(self) -> bool:
        """Whether the estimates that the strategy goes by are old and certain enough."""
        return self._is_old_enough() and self._is_soc_known()

    def new_warnings(self, time_s: float) -> Sequence[Notice]:
        """Each `note` is given once in a run."""
        if not (note := self.note) or note in self._warned:
            return ()
        self._warned.add(note)
        return [notice(time_s, "warning", f"The SOC is not known, so balancing {note}.", SOC_NOT_KNOWN)]

    def follow_step_end(self, record: StepEnd) -> Sequence[Notice]:
        """A step that ends for want of a clear difference must not say that the pack is balanced."""
        if not self._is_falling_back or record["end_reason"] != Signal.BALANCED.value:
            return ()
        record["end_detail"] = "no clear difference; SOC not known"
        if record["place"] in self._warned:
            return ()
        self._warned.add(record["place"])
        message = (
            f"The balancing at {record['place']} has ended, but the cells may not be level, because their SOC is "
            "not known. Charge to full with `balance: true`, as the recipe `balance-charge` does."
        )
        return [notice(record["time_s"], "warning", message, SOC_NOT_KNOWN)]

    def report(self, cell_V: Sequence[float]) -> BleedReport:
        closed_V = (
            sum(volts for k, volts in enumerate(cell_V) if self.closed_mask >> k & 1) if self._mask else 0
        )
        return BleedReport(self._mask, self._may_test, self._drop_share * closed_V, self.bled_As)

    def results(self) -> BalancingResults:
        return {
            "strategy": self._settings.strategy,
            "bled_Ah": [round(bled_As / S_PER_HOUR, 8) for bled_As in self.bled_As],
            "bleed_energy_Wh": [round(bled_J / S_PER_HOUR, 8) for bled_J in self.bled_J],
            "switchings": self.switchings.copy(),
        }

    def state(self) -> BalancerState:
        return BalancerState(
            tuple(self.bled_As), tuple(self.bled_J), tuple(self.switchings), tuple(self.bleeding)
        )

    def restore(self, state: BalancerState) -> None:
        if {len(values) for values in vars(state).values()} != {len(self.bleeding)}:
            raise ValueError("its totals of bled charge are for a different number of cells")
        self.bled_As, self.bled_J = list(state.bled_As), list(state.bled_J)
        self.switchings, self.bleeding = list(state.switchings), list(state.bleeding)
        self._mask = sum(is_on << k for k, is_on in enumerate(self.bleeding))

    def _is_soc_known(self) -> bool:
        soc_std = largest_std(self._tracker.soc_std) if self._uses_soc and self._tracker else None
        return soc_std is None or soc_std <= self._settings.max_doubt

    def _is_old_enough(self) -> bool:
        return not (self._uses_soc and self._tracker) or self._tracker.age_s >= self._settings.settle_s

    def _apply(self, toggle: BleedToggle) -> None:
        is_in_force = self._may_test and toggle.mask == self._mask
        self.closed_mask = self._mask ^ toggle.toggled if is_in_force else self._mask

    def account(self, time_s: float, readings: Readings) -> None:
        """The bleed current is not measured. It follows from the cell's voltage and the resistor."""
        closed_s: Sequence[float] = ()
        if totals_s := readings.bleed_closed_s:
            closed_s = [now - before for before, now in zip(self._closed_s, totals_s, strict=True)]
            self._closed_s = totals_s
        elif self._mask and self._time_s is not None:
            elapsed_s = time_s - self._time_s
            closed_s = [elapsed_s if self.closed_mask >> k & 1 else 0.0 for k in range(len(self.bleeding))]
        self._time_s = time_s
        for k, duration_s in enumerate(closed_s):
            if duration_s:
                voltage_V = readings.cell_V[k] / (1 + self._drop_share)
                self.bled_As[k] += voltage_V * duration_s / self._bleed_Ohm
                self.bled_J[k] += voltage_V * voltage_V * duration_s / self._bleed_Ohm
