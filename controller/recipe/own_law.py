"""Joins a user's control law to the bench that names it."""

from collections.abc import Sequence
from pathlib import Path

from controller.config.bench import Bench
from controller.config.control import Gains
from controller.config.own_law import OwnLaw, names_a_file, read_own_law
from controller.laws.user.kind import parameter_values
from controller.parsing.document import Document, canonical_key
from controller.parsing.overrides import option_mark
from controller.parsing.refusal import Refusal
from controller.parsing.schema import UnknownKey
from controller.recipe.envelope import Loaded


def written_law(document: Document) -> object:
    """`control.law` in a bench that has not been checked yet."""
    control = document.data.get("control") if isinstance(document.data, dict) else None
    return control.get("law") if isinstance(control, dict) else None


def drop_replaced_parameters(document: Document, files_law: object, overrides: Sequence[str]) -> None:
    """`--set control.law=...` in place of a user's law also leaves out that law's parameters."""
    laws, later = [files_law], overrides[:0]
    for index, override in enumerate(overrides):
        key, _, value = override.partition("=")
        if [canonical_key(part) for part in key.split(".")] == ["control", "law"]:
            laws, later = [*laws, value.strip().strip("'\"")], overrides[index + 1 :]
    *replaced, last = laws
    if not (replaced and names_a_file(replaced[-1]) and written_law(document)):
        return
    gains = document.data["control"].get("gains")
    if isinstance(gains, dict) and Path(str(replaced[-1])).name != Path(str(last)).name:
        kept = [option_mark(override) for override in later]
        for key in gains.keys() - Gains.model_fields.keys():
            if document.mark(("control", "gains", key)) not in kept:
                del gains[key]


def with_law_read(bench: Loaded[Bench], folder: Path) -> Bench:
    """Reads the law's text, from `folder` or, for an option, from the working folder. It compiles nothing."""
    if not _runs_a_file(bench.model):
        return bench.model
    from_option = not bench.document.mark(("control", "law")).line
    with bench.document.blame("control", "law"):
        return with_own_law(
            bench.model, read_own_law((Path() if from_option else folder) / bench.model.control.law)
        )


def with_own_law(bench: Bench, law: OwnLaw) -> Bench:
    return bench.model_copy(update={"control": bench.control.with_own_law(law)})


def check_own_law(bench: Loaded[Bench]) -> None:
    """Compiles the law, and checks `control.gains` against its parameters."""
    if bench.model.control.own_law:
        try:
            parameter_values(bench.model.control)
        except Refusal as refusal:
            at = ("control", *refusal.at)
            mark = bench.document.mark(at, key=isinstance(refusal, UnknownKey))
            raise mark.error(bench.document.as_typed(refusal.cause, at), refusal.hint) from None


def own_law_warnings(bench: Bench) -> tuple[str, ...]:
    if not names_a_file(bench.control.law) or _runs_a_file(bench):
        return ()
    cause = (
        "instruments regulate by themselves"
        if bench.instruments
        else f"a {bench.stage.type} stage has its own law"
    )
    return (f"{bench.control.law} is neither compiled nor run, because {cause}.",)


def _runs_a_file(bench: Bench) -> bool:
    return names_a_file(bench.control.law) and not bench.stage.kind.own_law
