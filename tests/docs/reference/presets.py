"""The shipped benches, cells and recipes."""

from controller.parsing.presets import KINDS, presets
from tests.docs.reference.markdown import Page, code, table


def page() -> Page:
    parts = []
    for kind in KINDS:
        headings = ["Preset", "Description"] + ["Parameters and their defaults"] * (kind == "recipes")
        rows = [
            (
                f"[`{preset.name}`](../../configs/{kind}/{preset.path.name})",
                preset.description,
                ", ".join(code(f"{name}={default}") for name, default in preset.parameters.items()),
            )[: len(headings)]
            for preset in sorted(presets(kind), key=lambda preset: preset.name)
        ]
        parts += [f"## {kind.capitalize()}", table(headings, rows)]
    holds = "The shipped benches, cells and recipes, as `picycler list` shows them."
    return Page("Presets", holds, "the files in `configs`", parts)
