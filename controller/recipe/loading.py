"""Loads a recipe, a bench and a cell, and checks them against each other."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import controller.laws  # noqa: F401  (registers the laws that a bench may name)
from controller.common.json_types import FileKeys
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.drives import require_modulator
from controller.config.own_law import OwnLaw
from controller.config.parallel import in_parallel
from controller.config.plausibility import cell_warnings, check_cell
from controller.config.precharge import precharge_warnings
from controller.config.setup import Documents, Setup
from controller.config.stall_limits import stall_warnings, with_hardware_defaults
from controller.errors import InputError
from controller.estimation import estimator_warnings, tells_cells_apart
from controller.parsing.document import Document, canonical_key
from controller.parsing.extends import has_only_later_wiring
from controller.parsing.presets import locate
from controller.parsing.scaling import apply_overrides
from controller.parsing.schema import AnyModel, validate
from controller.plan import Step, walk
from controller.recipe.binding import GivenRecipe, compile_recipe
from controller.recipe.charge_method import check_charge_method, end_current_warnings
from controller.recipe.envelope import Loaded
from controller.recipe.files import read_file
from controller.recipe.instruments import instrument_warnings, with_command_sets_found
from controller.recipe.monitor import check_monitor
from controller.recipe.own_law import (
    check_own_law,
    drop_replaced_parameters,
    own_law_warnings,
    with_law_read,
    with_own_law,
    written_law,
)


def load(
    recipe: str | Path | FileKeys,
    *,
    bench: str | Path = "buck",
    cell: str | Path | FileKeys | None = None,
    overrides: Sequence[str] = (),
    hardware: bool = False,
    parameters: Mapping[str, object] | None = None,
) -> Setup:
    """Each is a shipped preset's name or a path. `overrides` are `a.b=value` on the bench's keys.

    `parameters` replace the recipe's defaults.
    With `hardware`, the set-up gets the stall limit, the interlock and the warnings of a hardware run.
    """
    bind = recipe_binder(bench, cell, overrides, hardware)
    values = {canonical_key(name): value for name, value in (parameters or {}).items()}
    if isinstance(recipe, Mapping):
        given = GivenRecipe(Document("the given recipe", dict(recipe)), Path(), values)
    else:
        path, source = locate("recipes", recipe)
        given = GivenRecipe(read_file("recipes", path, source), path.parent, values, path)
    return bind(given)


def recipe_binder(
    bench: str | Path, cell: str | Path | FileKeys | None, overrides: Sequence[str], hardware: bool
) -> Callable[[GivenRecipe], Setup]:
    """Reads the bench and the cell once, for any number of recipes."""
    loaded_bench, loaded_cell = _read_bench_and_cell(bench, cell, overrides, hardware)
    if hardware:
        if wiring := loaded_bench.model.hardware:
            with loaded_bench.document.blame():
                require_modulator(loaded_bench.model.stage, wiring)
        loaded_bench = Loaded(with_hardware_defaults(loaded_bench.model), loaded_bench.document)
    with loaded_cell.document.blame():
        check_cell(loaded_cell.model)
    check_own_law(loaded_bench)

    def bind(given: GivenRecipe) -> Setup:
        setup = _bind(loaded_bench, loaded_cell, given, hardware)
        check_charge_method(setup.cell, setup.plan.steps)
        return setup

    return bind


def load_bench(bench: str | Path = "buck", overrides: Sequence[str] = ()) -> Bench:
    """It compiles nothing, and bears a law that cannot be read, because `picycler off` must always work."""
    loaded, folder = _read_bench(bench, overrides)
    with suppress(InputError):
        return with_law_read(loaded, folder)
    return loaded.model


def load_cell(cell: str | Path) -> Cell:
    return _read(Cell, "cells", cell)[0].model


def load_bench_and_cell(
    bench: str | Path, cell: str | Path | None, overrides: Sequence[str] = ()
) -> tuple[Bench, Cell]:
    """Without a `cell`, the bench's own."""
    loaded_bench, loaded_cell = _read_bench_and_cell(bench, cell, overrides)
    return loaded_bench.model, loaded_cell.model


def load_documents(documents: Mapping[str, object], folder: Path, own_law: OwnLaw | None = None) -> Setup:
    """The Setup that gave `documents`. Its profile files are looked up in `folder`.

    A law's file that the bench names is never opened. Without `own_law`, such a Setup cannot be run.
    The checks against the chemistry refuse only a new run, so that a stored one can always be resumed.
    """

    def stored(model: type[AnyModel], key: str) -> Loaded[AnyModel]:
        document = Document(f"the stored {key}", documents.get(key))
        return Loaded(validate(model, document), document)

    hardware = documents.get("mode") == "hardware"
    recipe = GivenRecipe(Document("the stored recipe", documents.get("recipe")), folder, {})
    bench = stored(Bench, "bench")
    if own_law:
        bench = Loaded(with_own_law(bench.model, own_law), bench.document)
    return _bind(bench, stored(Cell, "cell"), recipe, hardware)


def _read_bench_and_cell(
    bench: str | Path, cell: str | Path | FileKeys | None, overrides: Sequence[str], hardware: bool = False
) -> tuple[Loaded[Bench], Loaded[Cell]]:
    loaded_bench, bench_folder = _read_bench(bench, overrides, hardware)
    loaded_bench = Loaded(with_law_read(loaded_bench, bench_folder), loaded_bench.document)
    if isinstance(cell, Mapping):
        document = Document("the given cell", dict(cell))
        loaded_cell = Loaded(validate(Cell, document), document)
    elif cell is not None:
        loaded_cell, _ = _read(Cell, "cells", cell)
    else:
        from_option = not loaded_bench.document.mark(("cell",)).line
        with loaded_bench.document.blame("cell"):
            folder = Path() if from_option else bench_folder
            loaded_cell, _ = _read(Cell, "cells", loaded_bench.model.cell, folder=folder)
    return loaded_bench, loaded_cell


def _read_bench(
    name: str | Path, overrides: Sequence[str], hardware: bool = False
) -> tuple[Loaded[Bench], Path]:
    document, folder = _read_document("benches", name, overrides)
    try:
        loaded = Loaded(validate(Bench, document), document)
    except InputError:
        # A changed preset may no longer fit the preset's wiring. It can still be simulated.
        if hardware or not has_only_later_wiring(document):
            raise
        document.data["hardware"] = None
        loaded = Loaded(validate(Bench, document), document)
    return Loaded(with_command_sets_found(loaded, folder), loaded.document), folder


def _read(
    model: type[AnyModel], kind: str, name: str | Path, folder: Path = Path()
) -> tuple[Loaded[AnyModel], Path]:
    document, own_folder = _read_document(kind, name, (), folder)
    return Loaded(validate(model, document), document), own_folder


def _read_document(
    kind: str, name: str | Path, overrides: Sequence[str], folder: Path = Path()
) -> tuple[Document, Path]:
    path, source = locate(kind, name, folder)
    document = read_file(kind, path, source)
    files_law = written_law(document)
    apply_overrides(document, overrides)
    drop_replaced_parameters(document, files_law, overrides)
    return document, path.parent


def _bind(bench: Loaded[Bench], cell: Loaded[Cell], recipe: GivenRecipe, hardware: bool) -> Setup:
    group = Loaded(in_parallel(cell.model, bench.model.parallel), cell.document)
    check_monitor(bench, group.model)
    in_effect = _with_effective_strategy(bench.model, group.model)
    compiled = compile_recipe(Loaded(in_effect, bench.document), group, recipe)
    documents: Documents = {
        "bench": bench.model.model_dump(mode="json", by_alias=True),
        "cell": cell.model.model_dump(mode="json", by_alias=True),
        "recipe": compiled.document,
    }
    warnings = cell_warnings(cell.model) + compiled.warnings + end_current_warnings(compiled.plan.steps)
    warnings += estimator_warnings(bench.model.estimator, group.model)
    warnings += stall_warnings(bench.model, hardware=hardware)
    warnings += instrument_warnings(bench.model, cell.model) + own_law_warnings(bench.model)
    warnings += precharge_warnings(bench.model, group.model)
    balances = any(isinstance(step, Step) and step.balances for step in walk(compiled.plan.steps))
    if balances and in_effect is not bench.model:
        warnings += ("Each cell's state of charge is not estimated, so the pack is balanced by voltage.",)
    return Setup(
        in_effect, group.model, compiled.plan, documents, compiled.profile_files, warnings, compiled.program
    )


def _with_effective_strategy(bench: Bench, cell: Cell) -> Bench:
    """The bench that the compiler and the balancer both get. It balances by voltage where it cannot by SOC."""
    balancing = bench.balancing
    needs_soc = balancing.bleed_Ohm and balancing.strategy.endswith("soc")
    if not needs_soc or tells_cells_apart(bench.estimator, cell):
        return bench
    return bench.model_copy(update={"balancing": balancing.model_copy(update={"strategy": "voltage"})})
