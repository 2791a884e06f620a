"""The gains, margins and step responses of one law on one bench."""

from dataclasses import dataclass, field, replace
from typing import Literal, NotRequired, TypedDict

from controller.common.json_types import JsonObject
from controller.config.setup import Setup
from controller.core.loop import Trace
from controller.errors import InputError, PicyclerError, ProtectionError
from controller.laws import build_laws, law_for
from controller.laws.delays import hardware_delays
from controller.laws.linear_model import ONE_TICK, Delays
from controller.laws.loops import LoopGain, Margins, loop_gains, margins
from controller.recipe.loading import load_bench
from controller.runtime.vetting.gate import vet_law
from controller.tuning.experiment import Bias, Experiment, find_bias
from controller.tuning.measure import (
    MarginsDocument,
    Measured,
    MeasuredDocument,
    measure_loops,
)
from controller.tuning.response import ResponseDocument, StepResponse, oscillation, step_responses, trace_step
from controller.tuning.search import measure_again, search_loop_gain
from controller.tuning.supply import measure_supply
from controller.tuning.tolerances import Figures, WorstCase, WorstCaseDocument

DESIGNED_LAWS = ("pi", "lqg", "deadbeat")  # those that need no gains from the user
# A law that is refused for one of these is sound as a program, and its steps show what is wrong with it.
_CAUSES_OF_CONTROL = ("not-a-number", "oscillation", "does-not-follow", "trip")


class MeasuredLoopDocument(MeasuredDocument):
    bias_A: float | None  # the steady current about which the loop was measured
    simulated: bool  # whether the measurement was made on the simulated bench


class LoopDocument(MarginsDocument):
    name: str  # the loop's name
    source: Literal["model", "simulation"]  # where the margins come from
    #: the loop gain by sine injection: with `--measure`, or for a law of your own
    measured: NotRequired[MeasuredLoopDocument]


class StepDocument(ResponseDocument):
    name: str  # the loop's name


class StudyDocument(TypedDict):
    """What `picycler tune --json` prints. A comparison adds `laws`, with these keys for each law."""

    bench: str  # the bench's name
    cell: str  # the cell's name
    rate_Hz: float  # the loop's rate
    law: str  # the control law
    gains: JsonObject  # its gains, as under `control.gains`
    problem: str | None  # why the law fails or a run would be refused, or None
    refusal: NotRequired[str | None]  # why a law of your own may not drive hardware, or None
    loops: list[LoopDocument]  # the margins of each loop
    #: each loop's step response: in a comparison, with `--plot`, or for a law of your own
    steps: NotRequired[list[StepDocument]]
    tick_ns: NotRequired[float]  # the CPU time of one tick, in a comparison
    #: the worst figures over the parts' tolerances, in a comparison
    worst_case: NotRequired[WorstCaseDocument]


@dataclass
class Study:
    experiment: Experiment
    setup: Setup
    gains: JsonObject
    loops: list[LoopGain]  # from the model, so none for a user's law
    problem: str | None  # why it would not run, and what to do
    delays: Delays = ONE_TICK  # in the model
    refusal: str | None = None  # why a user's law may not drive hardware
    steps: dict[str, StepResponse] = field(default_factory=dict)
    searched: dict[str, Measured] = field(default_factory=dict)  # in simulation, in place of a model
    measured: dict[str, Measured] = field(default_factory=dict)
    traces: list[Trace] = field(default_factory=list)
    bias_A: float | None = None
    tick_ns: float | None = None
    worst_case: WorstCase | None = None
    has_measured_hardware: bool = False

    @property
    def law(self) -> str:
        return self.setup.bench.control.law

    @property
    def is_users(self) -> bool:
        return self.setup.bench.control.own_law is not None

    @property
    def can_be_stepped(self) -> bool:
        return bool(
            self.loops
            and self.setup.cell.model
            and not self.problem
            and not self.setup.bench.stage.capabilities.supplies_load
        )

    @property
    def has_second_margins(self) -> bool:
        """Whether measured margins stand beside those of the model, or of the simulation that takes its place."""
        return bool(self.measured and (self.loops or self.has_measured_hardware))

    def margins(self) -> dict[str, Margins]:
        modelled = {loop.name: margins(loop) for loop in self.loops}
        return modelled or {name: found.margins() for name, found in self.searched.items()}

    def figures(self) -> dict[str, Figures]:
        found = self.margins()
        return {name: Figures.of(step, found.get(name)) for name, step in self.steps.items()}

    def measure(self) -> None:
        """A user's law must have been simulated."""
        if self.problem:
            refusal = ProtectionError if self.experiment.hardware else InputError
            raise refusal(f"Not measured: {self.problem}")
        if not (self.loops or self.searched):
            raise InputError(f"`{self.law}` has no loop to measure on this bench.\nLeave --measure out.")
        if self.searched and not self.experiment.hardware:
            return
        self.has_measured_hardware = self.experiment.hardware
        if self.loops and self.setup.bench.stage.capabilities.supplies_load:
            self.measured["voltage"], self.bias_A = measure_supply(self.experiment, self.loops[0])
            return
        bias = find_bias(self.experiment)
        self.bias_A = bias.current_A
        self.measured = measure_loops(bias, self.loops) or {
            name: measure_again(bias, name, guide) for name, guide in self.searched.items()
        }

    def simulated_bias(self) -> Bias:
        return find_bias(replace(self.experiment, hardware=False))

    def simulate(self) -> None:
        """Steps both loops, once. A failure becomes `problem`.

        A user's law is first rehearsed in another process, and afterward has its loop gains measured.
        """
        if self.problem or self.steps:
            return
        if (verdict := vet_law(self.setup)) and verdict.cause:
            self.refusal = verdict.message
            if verdict.cause not in _CAUSES_OF_CONTROL:
                self.problem = verdict.message
                return
        bias = self.simulated_bias()
        try:
            self.steps = step_responses(bias)
            if self.is_users:
                self.traces = trace_step(bias)
                self.problem = oscillation(bias, self.steps)
            if self.is_users and not self.problem:
                self.searched = self.measured = {name: search_loop_gain(bias, name) for name in self.steps}
                self.bias_A = bias.current_A
        except PicyclerError as error:
            self.problem = self.refusal or str(error)  # the rehearsal says more of why it tripped

    def measured_documents(self) -> dict[str, MeasuredLoopDocument]:
        return {
            name: {**found.document(), "bias_A": self.bias_A, "simulated": not self.has_measured_hardware}
            for name, found in self.measured.items()
        }

    def document(self) -> StudyDocument:
        bench, measured = self.setup.bench, self.measured_documents()
        period_s = 1 / bench.loop.rate_Hz
        loops: list[LoopDocument] = []
        for name, found in self.margins().items():
            source: Literal["model", "simulation"] = "model" if self.loops else "simulation"
            loops.append(
                {
                    "name": name,
                    "crossover_Hz": found.crossover_Hz,
                    "phase_margin_deg": found.phase_margin_deg,
                    "gain_margin_dB": found.gain_margin_dB,
                    "source": source,
                }
            )
            if name in measured:
                loops[-1]["measured"] = measured[name]
        document: StudyDocument = {
            "bench": bench.name,
            "cell": self.setup.cell.name,
            "rate_Hz": bench.loop.rate_Hz,
            "law": self.law,
            "gains": self.gains,
            "problem": self.problem,
            "loops": loops,
        }
        if self.is_users:
            document["refusal"] = self.refusal
        if self.steps:
            document["steps"] = [
                {"name": name, **step.document(period_s)} for name, step in self.steps.items()
            ]
        if self.tick_ns:
            document["tick_ns"] = self.tick_ns
        if self.worst_case:
            document["worst_case"] = self.worst_case.document(period_s)
        return document


def study(experiment: Experiment) -> Study:
    """Designs the law and models its loops. Nothing is run."""
    if (own := load_bench(experiment.bench, experiment.overrides)).stage.capabilities.regulates_itself:
        raise InputError(
            f"The stage of `{own.name}` regulates itself, so there are no gains to tune.\n"
            "Tune a converter, such as `--bench buck`."
        )
    setup, problem = experiment.load(), None
    bench, cell = setup.bench, setup.cell
    try:
        gains = build_laws(bench, cell)[0].gains
    except InputError as refusal:  # an unstable design is still shown
        gains, problem = law_for(bench).build(bench, cell).gains, str(refusal)
    delays = hardware_delays(bench) if experiment.hardware else ONE_TICK
    return Study(experiment, setup, gains, loop_gains(bench, cell, delays=delays), problem, delays)
