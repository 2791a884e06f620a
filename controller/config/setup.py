"""A bench, a cell and a plan that have been checked against each other."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

from controller.blocks import Program
from controller.common.json_types import JsonObject
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.own_law import OwnLaw
from controller.plan import Plan


class Documents(TypedDict):
    """The input of a run, resolved, in the files' own format."""

    bench: JsonObject
    cell: JsonObject
    recipe: JsonObject


@dataclass(frozen=True)
class Setup:
    """Everything that a run needs from its input."""

    bench: Bench
    cell: Cell  # those in parallel, as one
    plan: Plan
    documents: Documents
    # From the name in documents["recipe"] to the real file. Where the files lie does not change the run.
    profile_files: dict[str, Path] = field(compare=False)
    warnings: tuple[str, ...] = ()
    program: Program | None = field(default=None, compare=False)  # gives the steps of a recipe that decides
    is_fast: bool = False  # simulated with an ideal source, in long steps; see controller.runtime.fast

    @property
    def own_law(self) -> OwnLaw | None:
        """The user's law, if this run executes one."""
        return None if self.is_fast else self.bench.control.own_law

    @property
    def most_log_bytes(self) -> int | None:
        """The bound on the logs of a run that drops its oldest lines."""
        return round(self.bench.monitor.log_megabytes * 1e6) if self.bench.monitor else None

    @property
    def max_bleed_A(self) -> float:
        """The current that a bleed resistor draws from a full cell; 0 on a bench without them."""
        bleed_Ohm = self.bench.balancing.bleed_Ohm
        return self.cell.charge_voltage_V / bleed_Ohm if bleed_Ohm else 0.0
