"""Runs the supervisor on the plant in this process, keeping events and black boxes but no rows."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from controller.config.cell import Cell
from controller.config.setup import Setup
from controller.core.loop import Trace
from controller.core.ports import Options, Readings
from controller.runtime.sink import Sink
from controller.runtime.supervisor import Supervisor
from hil_rig.backend import SimulatedBench


@dataclass
class Result(Sink):
    summary: dict[str, Any] = field(default_factory=dict)  # as in run.json
    events: list[dict[str, Any]] = field(default_factory=list)
    black_boxes: list[list[Trace]] = field(default_factory=list)

    def add_event(self, event: dict[str, Any]) -> None:
        self.events.append(event)

    def add_black_box(self, traces: list[Trace]) -> None:
        self.black_boxes.append(traces)

    @property
    def cause(self) -> str | None:
        return self.summary["fault"] and self.summary["fault"]["name"]

    @property
    def truth(self) -> dict[str, Any]:
        return self.summary["truth"]

    def named(self, kind: str) -> list[str | None]:
        """The fault's name in each event of one kind."""
        return [event.get("name") for event in self.events if event["event"] == kind]


class _ScriptedProbe(SimulatedBench):
    """The plant's faults never pass, so a temperature that comes back is scripted."""

    probe: Callable[[float], float]

    def read(self, report: Any, clock: Any) -> Readings:
        super().read(report, clock)
        return Readings(self.probe(report.clock_ns / 1e9))


def simulate(
    setup: Setup,
    *,
    soc: float | tuple[float, ...] = 0.5,
    seed: int = 0,
    inject: Sequence[str] = (),
    stop_s: float = float("inf"),
    probe: Callable[[float], float] | None = None,
    plant: Setup | None = None,
    attached: Cell | None = None,
    attached_cells: int | None = None,
) -> Result:
    """`probe` gives the temperature reading from the bench's clock; `plant` is a bench unlike its files."""

    def stop_in_time(supervisor: Supervisor) -> None:
        if supervisor.time_s >= stop_s:
            supervisor.lifecycle.request_stop("Long enough.")

    result = Result()
    kind = _ScriptedProbe if probe else SimulatedBench
    each_soc = soc if isinstance(soc, tuple) else (soc,)
    options = Options(each_soc, seed, tuple(inject), attached=attached, attached_cells=attached_cells)
    with closing(kind(plant or setup, options)) as backend:
        backend.probe = probe
        supervisor = Supervisor(setup, backend, "simulated", result)
        supervisor.drive(stop_in_time)
        result.summary = supervisor.results()
    return result
