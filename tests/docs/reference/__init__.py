"""Makes docs/reference.md and docs/reference/ from the product's declarations. `./dev reference` writes them."""

from pathlib import Path

from tests.docs.reference import (
    commands,
    faults,
    hardware,
    json_output,
    keys,
    lab_api,
    presets,
    python_api,
    run_folder,
)
from tests.docs.reference.markdown import Page, table

DOCS = Path(__file__).parents[3] / "docs"
INDEX, FOLDER = DOCS / "reference.md", DOCS / "reference"
SCHEMATICS = FOLDER / "schematics.md"  # `./dev design` makes it, together with its drawings


def pages() -> dict[Path, str]:
    others: dict[str, Page] = {
        "commands.md": commands.page(),
        "faults.md": faults.page(),
        "presets.md": presets.page(),
        "run-folder.md": run_folder.page(),
        "json.md": json_output.page(),
        "python.md": python_api.page(),
        "lab-file.md": keys.lab_page(),
        "lab-api.md": lab_api.page(),
        "instruments.md": hardware.instruments_page(),
        "rig.md": hardware.rig_page(),
    }
    rows = [(f"[{page.title}](reference/{name})", page.holds) for name, page in others.items()]
    rows.append((f"[Schematics and parts](reference/{SCHEMATICS.name})", "The circuits, pins and parts."))
    index = keys.page(table(("Other reference pages", "Holds"), rows))
    return {INDEX: index.text()} | {FOLDER / name: page.text() for name, page in others.items()}
