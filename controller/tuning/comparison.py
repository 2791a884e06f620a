"""Several laws on one bench. A law that fails keeps its place, with the cause as its `problem`."""

import json
from collections.abc import Sequence
from dataclasses import replace

from controller.config.control import Gains
from controller.config.own_law import names_a_file
from controller.errors import InputError, PicyclerError
from controller.parsing.document import canonical_key
from controller.parsing.refusal import quote
from controller.recipe.loading import load_bench, load_bench_and_cell
from controller.tuning.experiment import Experiment
from controller.tuning.response import tick_costs_ns
from controller.tuning.study import DESIGNED_LAWS, Study, study
from controller.tuning.tolerances import worst_case


def choose_laws(experiment: Experiment, named: Sequence[str], with_shipped: bool) -> list[Study]:
    """The bench's own law and the shipped ones if asked for, and then those named, each once.

    A law is taken as `--set control.law=...` would give it. A parameter that is set by an option goes to each of
    the user's laws that has it. A name or a file that does not exist is refused.
    """
    parameters = [override for override in experiment.overrides if _parameter(override)]
    common = replace(experiment, overrides=[each for each in experiment.overrides if each not in parameters])
    others = [*(DESIGNED_LAWS if with_shipped else ()), *named]
    experiments = [*([common] if with_shipped else []), *(_with_law(common, law) for law in others)]
    distinct: dict[object, Experiment] = {}
    for each, law in zip(experiments, [None] * with_shipped + list(others), strict=True):
        try:
            control = load_bench_and_cell(each.bench, each.cell, each.overrides)[0].control
        except InputError as refusal:
            option = f"--set {each.overrides[-1]}" if law else "--law"
            raise InputError(str(refusal).replace(option, f"--law {law}" if law else option)) from None
        distinct.setdefault(control.own_law or control.law, each)

    studies = [_study_with(each, parameters) for each in distinct.values()]
    taken = {override for each in studies for override in each.experiment.overrides}
    unused = [override for override in parameters if override not in taken]
    if unused and not any(each.problem for each in studies):
        raise InputError(
            f"None of these laws has the parameter that {quote(unused[0])} sets.\n"
            "`picycler tune --law FILE.c` lists the parameters of a law."
        )
    return studies


def compare(studies: Sequence[Study]) -> None:
    """Simulates each law on the nominal stage and over the tolerances, and times it."""
    timed = []
    for each in studies:
        if not (each.loops or each.is_users or each.problem):
            each.simulated_bias()  # a bench on which no law can be stepped is refused
            each.problem = f"`{each.law}` has no current loop on this stage, so no step response."
        each.simulate()
        if not each.problem:
            bias = each.simulated_bias()
            each.worst_case = worst_case(bias, each.figures(), each.searched, each.delays)
            timed.append((each, bias))
    for (each, _), cost_ns in zip(timed, tick_costs_ns([bias for _, bias in timed]), strict=True):
        each.tick_ns = cost_ns


def _parameter(override: str) -> str | None:
    """The name of the parameter of a user's law that this option sets, if it sets one."""
    *group, key = (canonical_key(part) for part in override.partition("=")[0].split("."))
    return key if group == ["control", "gains"] and key not in Gains.model_fields else None


def _with_law(experiment: Experiment, law: str) -> Experiment:
    # A file's name is quoted, so that YAML reads no more into it.
    value = json.dumps(law, ensure_ascii=False) if names_a_file(law) else law
    return replace(experiment, overrides=(*experiment.overrides, f"control.law={value}"))


def _study_with(experiment: Experiment, parameters: Sequence[str]) -> Study:
    try:
        plain = study(experiment)
    except PicyclerError as error:
        return _failed(experiment, error)
    declared = {canonical_key(name) for name in plain.gains}
    own = [override for override in parameters if _parameter(override) in declared]
    return study(replace(experiment, overrides=(*experiment.overrides, *own))) if own else plain


def _failed(experiment: Experiment, error: PicyclerError) -> Study:
    """Raises if the cause lies with the bench or the cell, and not with the law."""
    shipped = study(_with_law(replace(experiment, overrides=(*experiment.overrides, "control={}")), "pi"))
    setup = replace(shipped.setup, bench=load_bench(experiment.bench, experiment.overrides))
    return Study(experiment, setup, {}, [], str(error))
