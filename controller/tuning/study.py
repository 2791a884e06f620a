"""All that is found out about one law on one bench."""

from dataclasses import dataclass, field, replace
from typing import Any

from controller.common.json_types import JsonObject
from controller.config.setup import Setup
from controller.errors import InputError, PicyclerError
from controller.laws import build_laws, law_for
from controller.laws.loops import LoopGain, loop_gains, margins
from controller.tuning.experiment import Bias, Station, find_bias
from controller.tuning.measure import Measured, measure_loops
from controller.tuning.response import StepResponse, step_responses, tick_costs_ns

DESIGNED_LAWS = ("pi", "lqg", "deadbeat")  # those that need no gains from the user


@dataclass
class Study:
    station: Station
    setup: Setup
    gains: JsonObject
    loops: list[LoopGain]
    problem: str | None  # why it would not run, and what to do
    steps: dict[str, StepResponse] = field(default_factory=dict)
    measured: dict[str, Measured] = field(default_factory=dict)
    bias_A: float | None = None
    tick_ns: float | None = None

    @property
    def law(self) -> str:
        return self.setup.bench.control.law

    @property
    def can_be_stepped(self) -> bool:
        return bool(
            self.loops
            and self.setup.cell.model
            and not self.problem
            and not self.setup.bench.stage.capabilities.supplies_load
        )

    def measure(self) -> None:
        if self.problem:
            raise InputError(f"Not measured: {self.problem}")
        if not self.loops:
            raise InputError(f"`{self.law}` has no loop to measure on this bench.\nLeave --measure out.")
        bias = find_bias(self.station)
        self.bias_A, self.measured = bias.current_A, measure_loops(bias, self.loops)

    def simulate_steps(self) -> Bias:
        bias = find_bias(replace(self.station, hardware=False))
        self.steps = step_responses(bias)
        return bias

    def document(self) -> dict[str, Any]:
        """For --json."""
        bench, loops = self.setup.bench, []
        for loop in self.loops:
            loops.append({"name": loop.name} | margins(loop)._asdict())
            if measured := self.measured.get(loop.name):
                loops[-1]["measured"] = measured.document() | {
                    "bias_A": self.bias_A,
                    "simulated": not self.station.hardware,
                }
        steps = [{"name": name} | step.document(1 / bench.loop.rate_Hz) for name, step in self.steps.items()]
        return {
            "bench": bench.name,
            "cell": self.setup.cell.name,
            "rate_Hz": bench.loop.rate_Hz,
            "law": self.law,
            "gains": self.gains,
            "problem": self.problem,
            "loops": loops,
            **({"steps": steps} if steps else {}),
            **({"tick_ns": self.tick_ns} if self.tick_ns else {}),
        }


def study(station: Station) -> Study:
    """From the model alone."""
    setup, problem = station.load(), None
    bench, cell = setup.bench, setup.cell
    try:
        gains = build_laws(bench, cell)[0].gains
    except InputError as refusal:  # an unstable design is still shown
        gains, problem = law_for(bench).build(bench, cell).gains, str(refusal)
    return Study(station, setup, gains, loop_gains(bench, cell), problem)


def compare(own: Study) -> list[Study]:
    """The bench's law as it is set, and each other as `--set control.law=...` would give it."""
    station, studies = own.station, [own]
    find_bias(replace(station, hardware=False))  # a bench on which no law can be stepped is refused once
    for law in DESIGNED_LAWS:
        if law != own.law:
            studies.append(study(replace(station, overrides=(*station.overrides, f"control.law={law}"))))
    stepped = []
    for one in studies:
        try:
            if one.loops and not one.problem:
                stepped.append((one, one.simulate_steps()))
        except PicyclerError as error:
            one.problem = str(error)
    for (one, _), cost_ns in zip(stepped, tick_costs_ns([bias for _, bias in stepped]), strict=True):
        one.tick_ns = cost_ns
    return studies
