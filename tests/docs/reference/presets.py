"""The shipped benches, cells and recipes."""

from controller.config.chemistry import CHEMISTRIES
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
    chemistries = [
        (code(name), *(f"{volts:g} V" for volts in (*chemistry.usual_V, chemistry.highest_V)))
        for name, chemistry in CHEMISTRIES.items()
    ]
    parts += [
        "## Chemistries",
        "A cell file is [checked](../benches-and-cells.md#what-is-checked) against these voltages, which are for "
        "each cell of a block. `chemistry` also takes common names, such as `li-ion`, `LiFePO4` and `AGM`.",
        table(
            ("Chemistry", "Lowest usual cutoff", "Highest usual charge voltage", "Never above"), chemistries
        ),
    ]
    holds = "The shipped benches, cells and recipes, as `picycler list` shows them, and the chemistries."
    return Page("Presets", holds, "the files in `configs` and the table of chemistries", parts)
