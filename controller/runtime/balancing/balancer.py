"""Turns a strategy's wishes into switch states, and keeps account of what is bled."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

from controller.config.setup import Setup
from controller.recipe.pack_terms import band_for
from controller.runtime.balancing.strategies import STRATEGIES, wanted_bleeds
from controller.runtime.tracker import Tracker

_ACCOUNTS = ("bled_As", "bled_J", "switchings", "bleeding")


class Balancer:
    """`is_balanced` is true once the strategy, free to bleed, has nothing left to do.

    `turned` is the mask of switches that a test holds the other way, for a moment, while `may_test` lasts.
    """

    def __init__(self, setup: Setup, tracker: Tracker | None, hot_degC: float) -> None:
        self._settings = settings = setup.bench.balancing
        self._tracker, self._hot_degC = tracker, hot_degC
        self._strategy, self._on_soc = STRATEGIES[settings.strategy], settings.strategy.endswith("soc")
        self._band = band_for(setup.bench, setup.cell, setup.plan.steps)
        self._drop_share = setup.cell.resistance_Ohm / (settings.bleed_Ohm or 1)
        self._lowest_V = settings.min_voltage_V or setup.cell.cutoff_voltage_V
        count = setup.bench.cells
        self.bleeding, self.mask, self.is_balanced = [False] * count, 0, settings.strategy == "none"
        self.turned, self.may_test, self.test_every_s = 0, False, settings.test_every_s
        self._changed_s = [-settings.dwell_s] * count
        self.bled_As, self.bled_J, self.switchings = [0.0] * count, [0.0] * count, [0] * count

    @property
    def closed(self) -> list[bool]:
        if not self.turned:
            return self.bleeding
        return [is_on != bool(self.turned >> k & 1) for k, is_on in enumerate(self.bleeding)]

    def account(self, closed_s: Sequence[float], cell_V: Sequence[float]) -> None:
        """`closed_s` is each switch's time since the last call. The current follows from the voltage."""
        bleed_Ohm = self._settings.bleed_Ohm or 1
        for k, time_s in enumerate(closed_s):
            if time_s:
                voltage_V = cell_V[k] / (1 + self._drop_share)
                self.bled_As[k] += voltage_V * time_s / bleed_Ohm
                self.bled_J[k] += voltage_V * voltage_V * time_s / bleed_Ohm

    def drop_V(self, cell_V: Sequence[float]) -> float:
        """By which the bleeds pull the string below the sum of its taps."""
        return self._drop_share * sum(compress(cell_V, self.closed)) if self.mask else 0.0

    def decide(
        self, time_s: float, cell_V: Sequence[float], temperature_degC: float, is_allowed: bool
    ) -> bool:
        """Returns whether a switch changed. An inhibit does not wait for the dwell."""
        settings = self._settings
        excess = self._strategy(self._tracker.soc if self._tracker else (), cell_V)
        wanted = wanted_bleeds(excess, self.bleeding, self._band, settings.hysteresis)
        is_settled = self.is_settled()
        self.is_balanced = is_settled and not any(one > self._lowest_V for one in compress(cell_V, wanted))
        is_free = is_allowed and is_settled and temperature_degC < self._hot_degC
        before, self.may_test = self.mask, is_free and min(cell_V) > self._lowest_V
        for k, is_on in enumerate(self.bleeding):
            may = is_free and cell_V[k] > self._lowest_V
            if (may and wanted[k]) != is_on and (not may or time_s - self._changed_s[k] >= settings.dwell_s):
                self.bleeding[k], self._changed_s[k] = not is_on, time_s
                self.switchings[k] += 1
                self.mask ^= 1 << k
        if self.mask != before or not self.may_test:
            self.turned = 0
        return self.mask != before

    def is_settled(self) -> bool:
        tracker, settings = self._tracker, self._settings
        if not self._on_soc or tracker is None:
            return True
        doubts = (estimator.soc_std or 0.0 for estimator in tracker.estimators)
        return tracker.age_s >= settings.settle_s and max(doubts) <= settings.max_doubt

    def results(self) -> dict[str, Any]:
        return {
            "strategy": self._settings.strategy,
            "bled_Ah": [round(one / 3600, 8) for one in self.bled_As],
            "bleed_energy_Wh": [round(one / 3600, 8) for one in self.bled_J],
            "switchings": self.switchings.copy(),
        }

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name).copy() for name in _ACCOUNTS}

    def restore(self, state: dict[str, Any]) -> None:
        for name in _ACCOUNTS:
            setattr(
                self,
                name,
                [type(now)(then) for now, then in zip(getattr(self, name), state[name], strict=True)],
            )
        self.mask = sum(is_on << k for k, is_on in enumerate(self.bleeding))
