"""Balancing while the SOC is not known: a cell is bled only where it is clearly above another."""

from collections.abc import Sequence

from controller.config.cell import Cell
from controller.runtime.balancing.strategies import above_lowest_voltage, surely_above_emptiest, wanted_bleeds
from controller.runtime.tracker import Tracker

_LEAST_HYSTERESIS_V = 0.025  # each way. An LFP cell has about this much, whether or not its file says so
_BAND_V = 0.03  # a bleed starts this far above the margin, so that its own polarisation does not stop it
_RESISTANCE_SPREAD = 0.5  # by which two cells may differ, as a share of the model's total


class Fallback:
    """`note` says what the last decision went by. It continues a sentence that begins with "Balancing"."""

    def __init__(self, cell: Cell) -> None:
        model = cell.model
        hysteresis_V = model.hysteresis.voltage_V.at(0.5) if model and model.hysteresis else 0.0
        self._rest_margin_V = 2 * max(hysteresis_V, _LEAST_HYSTERESIS_V)
        pairs_Ohm = sum(pair.r_Ohm.at(0.5) for pair in model.rc) if model else 0.0
        self._spread_Ohm = _RESISTANCE_SPREAD * (cell.resistance_Ohm + pairs_Ohm)
        self.note = ""

    def wanted_bleeds(
        self,
        tracker: Tracker,
        cell_V: Sequence[float],
        current_A: float,
        bleeding: Sequence[bool],
        band: float,
    ) -> list[bool]:
        """Two cells of equal SOC can differ in voltage by their hysteresis, and by their resistances' drops."""
        margin_V = self._rest_margin_V + self._spread_Ohm * abs(current_A)
        excess_V = [above_V - margin_V for above_V in above_lowest_voltage((), cell_V)]
        by_voltage = wanted_bleeds(excess_V, bleeding, _BAND_V, hysteresis=1.0)
        excess = surely_above_emptiest(tracker.soc, [soc_std or 0.0 for soc_std in tracker.soc_std])
        by_soc = wanted_bleeds(excess, bleeding, band, hysteresis=1.0)
        if any(by_voltage):
            self.note = "is done by voltage, and bleeds only the cells that are clearly above the lowest"
        elif any(by_soc):
            self.note = "bleeds only the cells whose lead in SOC exceeds its uncertainty"
        else:
            self.note = "waits until a cell is clearly above another, as it is near full"
        return list(map(bool.__or__, by_voltage, by_soc))
