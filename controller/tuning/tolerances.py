"""The worst figures of a law that keeps its design while the stage's parts are 30 % off."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypedDict

from controller.errors import PicyclerError
from controller.laws import law_for
from controller.laws.linear_model import Delays, open_loops, plant_model
from controller.laws.loops import LoopGain, Margins, margins
from controller.runtime.vetting.course import NOMINAL, PLANTS, plant_setup
from controller.tuning.experiment import Bias
from controller.tuning.measure import Measured
from controller.tuning.response import StepResponse, oscillation, step_responses
from controller.tuning.search import measure_again

TOLERANCE = max(abs(plant.inductance - 1) for plant in PLANTS)


class Figures(NamedTuple):
    """Of one loop. None for a level that a step never reaches, or a crossing that the loop gain lacks."""

    rise_ticks: float | None
    overshoot_percent: float
    settling_ticks: float | None
    ripple_rms: float
    crossover_Hz: float | None
    phase_margin_deg: float | None
    gain_margin_dB: float | None

    @classmethod
    def of(cls, step: StepResponse, found: Margins | None) -> "Figures":
        found = found or Margins(None, None, None)
        return cls(step.rise_ticks, step.overshoot_percent, step.settling_ticks, step.ripple, *found)


class WorstLoopDocument(TypedDict):
    name: str  # the loop's name
    rise_ticks: float | None  # the rise time from 10 % to 90 % of the step, in ticks
    rise_s: float | None  # the rise time in seconds
    overshoot_percent: float  # the peak above the new set-point, as a share of the step
    settling_s: float | None  # the time until the reading stays within 5 %, or None if it never does
    ripple_rms: float  # the RMS ripple once settled, in A or V
    crossover_Hz: float | None  # the crossover frequency, or None if there is none
    phase_margin_deg: float | None  # the phase margin, or None without a crossover
    gain_margin_dB: float | None  # the gain margin, or None if the phase never reaches -180°


class WorstCaseDocument(TypedDict):
    tolerance_percent: float  # how far the stage's parts were varied
    problem: str | None  # why the law fails within that tolerance, or None
    loops: list[WorstLoopDocument]  # the worst figures of each loop


@dataclass(frozen=True)
class WorstCase:
    loops: dict[str, Figures]  # empty if there is a problem
    problem: str | None = None  # at the first stage on which the law fails

    def document(self, period_s: float) -> WorstCaseDocument:
        loops: list[WorstLoopDocument] = [
            {
                "name": name,
                "rise_ticks": worst.rise_ticks,
                "rise_s": worst.rise_ticks and worst.rise_ticks * period_s,
                "overshoot_percent": worst.overshoot_percent,
                "settling_s": worst.settling_ticks and worst.settling_ticks * period_s,
                "ripple_rms": worst.ripple_rms,
                "crossover_Hz": worst.crossover_Hz,
                "phase_margin_deg": worst.phase_margin_deg,
                "gain_margin_dB": worst.gain_margin_dB,
            }
            for name, worst in self.loops.items()
        ]
        return {"tolerance_percent": round(100 * TOLERANCE), "problem": self.problem, "loops": loops}


def worst_case(
    bias: Bias, nominal: Mapping[str, Figures], guides: Mapping[str, Measured], delays: Delays
) -> WorstCase:
    """Over the stages of a law's rehearsal. `guides` are the nominal loop gains of a law with no model."""
    cases = [nominal]
    for plant in (plant for plant in PLANTS if plant is not NOMINAL):
        off = replace(bias, real_bench=plant_setup(bias.setup, plant).bench)
        try:
            steps = step_responses(off)
            if cause := oscillation(off, steps):
                return WorstCase({}, f"It fails {plant.text}. {cause}")
            found = _margins(off, guides, delays)
        except PicyclerError as error:
            return WorstCase({}, f"It fails {plant.text}. {error}")
        cases.append({name: Figures.of(step, found.get(name)) for name, step in steps.items()})
    return WorstCase({name: _worst([case[name] for case in cases]) for name in nominal})


def _margins(bias: Bias, guides: Mapping[str, Measured], delays: Delays) -> dict[str, Margins]:
    bench, cell = bias.setup.bench, bias.setup.cell
    if not (analysis := law_for(bench).analysis):
        return {name: measure_again(bias, name, guide).margins() for name, guide in guides.items()}
    law = analysis.equations(bench, analysis.design(bench, cell))
    loops = open_loops(plant_model(bias.real_bench or bench, cell, delays=delays), law)
    return {name: margins(LoopGain(name, system, 1 / bench.loop.rate_Hz)) for name, system in loops.items()}


def _worst(cases: Sequence[Figures]) -> Figures:
    """Each figure on its own, so they need not come from the same stage."""
    return Figures(
        _longest([case.rise_ticks for case in cases]),
        max(case.overshoot_percent for case in cases),
        _longest([case.settling_ticks for case in cases]),
        max(case.ripple_rms for case in cases),
        _least(case.crossover_Hz for case in cases),
        _least(case.phase_margin_deg for case in cases),
        _least(case.gain_margin_dB for case in cases),
    )


def _longest(times: Sequence[float | None]) -> float | None:
    return None if None in times else max(time for time in times if time is not None)


def _least(values: Iterable[float | None]) -> float | None:
    """Nearest to 0, because a negative margin of a stable loop is one toward less gain or lag."""
    return min((value for value in values if value is not None), key=abs, default=None)
