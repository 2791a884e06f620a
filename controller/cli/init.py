"""`picycler init`."""

import json
import re
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.common.manual import manual_page
from controller.errors import InputError
from controller.parsing.refusal import KeyPath

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the files; made if missing.")]
_SCHEMA_LINE = "# yaml-language-server: $schema="


def init(folder: Folder, bench: options.Bench = options.DEFAULT_BENCH, cell: options.Cell = None) -> None:
    """Copy a bench, a cell, the recipes and examples of a control law, to edit, with JSON Schemas for your editor.

    A bench with `hardware` also gets the files for its first power-up. A file that is already there is kept as it is.
    """
    from controller.recipe.loading import load_bench

    output = Output(sys.stdout)
    copies = _copies(bench, cell)
    try:
        written = {name: _write_new(folder / name, content.encode()) for name, content in copies.items()}
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}\nChoose another folder.") from None

    for line in _summary(folder, written):
        output.line(line)
    output.line(f"\nThe manual, which the files' comments call docs/, is in {manual_page()}")
    loaded = load_bench(bench)
    if loaded.instruments:
        output.line(
            "For real instruments, put their addresses into bench.yaml, and follow its guides/instruments.md."
        )
    if "my-bench.yaml" in copies:
        output.line("For real hardware, follow the first power-up in its guides/own-bench.md.")
    if "my_law.c" in copies:
        output.line("For a control law of your own, edit my_law.c, and follow its guides/control-law.md.")
    output.line()
    output.line("Put your cell's data sheet into cell.yaml, then:")
    if folder != Path():
        output.line(f"  cd {shlex.quote(str(folder))}")
    recipe = "capacity" if loaded.regulates_discharge else "charge"
    recipe = "lead-supply" if loaded.stage.capabilities.supplies_load else recipe
    recipe = "monitor.yaml --with days=1" if loaded.monitor else f"{recipe}.yaml"
    for command in ("check", "run"):
        output.line(f"  picycler {command} recipes/{recipe} --bench bench.yaml --cell cell.yaml")


def _summary(folder: Path, written: dict[str, bool]) -> Iterator[str]:
    """One line for each file at the top, and one for the files of each subfolder."""
    groups: dict[tuple[bool, str], list[str]] = {}
    for name, is_new in written.items():
        groups.setdefault((is_new, name.partition("/")[0]), []).append(name)
    for (is_new, top), names in groups.items():
        what = f"{folder / top}/, {len(names)} files" if len(names) > 1 else folder / names[0]
        yield f"Wrote {what}" if is_new else f"Kept  {what} (already there)"


def _copies(bench: str, cell: str | None) -> dict[str, str]:
    """The name of each copy, and its content."""
    from controller.cli.commissioning import commissioning_files
    from controller.laws.user.examples import law_files
    from controller.parsing.presets import locate, presets
    from controller.parsing.textfile import read_text
    from controller.parsing.yamlfile import MAX_FILE_BYTES
    from controller.recipe.json_schema import FILES, file_schema
    from controller.recipe.loading import load_bench, load_cell

    bench_path, _ = locate("benches", bench)
    loaded = load_bench(bench)
    default_cell = loaded.cell
    cell_path, _ = locate("cells", cell) if cell else locate("cells", default_cell, bench_path.parent)
    load_cell(cell_path)  # a wrong file is refused before anything is written

    def copy(path: Path, schema: str) -> str:
        text = re.sub(f"(?m)^{re.escape(_SCHEMA_LINE)}.*\n", "", read_text(path, MAX_FILE_BYTES))
        return f"{_SCHEMA_LINE}{schema}\n{text}"

    def with_schema(name: str, text: str, kind: str | None) -> str:
        return f"{_SCHEMA_LINE}{'../' * name.count('/')}schemas/{kind}.json\n{text}" if kind else text

    # The bench must name cell.yaml. Otherwise leaving out --cell would apply another cell's limits.
    changes: dict[KeyPath, str] = {("cell",): "cell.yaml"}
    for role, instrument in (loaded.instruments.by_role if loaded.instruments else {}).items():
        if instrument.is_own_file:  # a relative path would not lead there from the new folder
            changes["instruments", role, "model"] = json.dumps(instrument.model, ensure_ascii=False)
    own_law = loaded.control.own_law
    if own_law:
        changes["control", "law"] = json.dumps(own_law.name, ensure_ascii=False)
    bench_copy = copy(bench_path, "schemas/bench.json")
    for path, value in changes.items():
        bench_copy = _with_value(bench_copy, bench_path.name, path, value)
    shipped = next((preset.name for preset in presets("benches") if preset.path == bench_path), None)
    commissioning = commissioning_files(loaded, bench_copy.partition("\n")[2], shipped)
    return {
        "bench.yaml": bench_copy,
        "cell.yaml": copy(cell_path, "schemas/cell.json"),
        **{
            f"recipes/{preset.path.name}": copy(preset.path, "../schemas/recipe.json")
            for preset in presets("recipes")
        },
        **({} if loaded.stage.kind.own_law else law_files()),
        **(own_law.files if own_law else {}),
        **{f"schemas/{kind}.json": json.dumps(file_schema(kind), indent=1) + "\n" for kind in FILES},
        **{name: with_schema(name, *file) for name, file in commissioning.items()},
    }


def _with_value(text: str, source: str, path: KeyPath, value: str) -> str:
    """Replaces the value of one key, if the file has it, and keeps the comments."""
    from controller.parsing.yamlfile import parse_yaml

    mark = parse_yaml(text, source).value_marks.get(path)
    lines = text.split("\n")
    if mark:
        before, after = mark.text[: mark.column - 1], mark.text[mark.column - 1 + mark.width :]
        lines[mark.line - 1] = f"{before}{value}{after}"
    return "\n".join(lines)


def _write_new(target: Path, content: bytes) -> bool:
    """Write unless the target exists, and say whether it was written."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    return True
