"""Makes docs/reference/schematics.md from the sheets, the presets' wiring and the parts."""

from importlib import import_module
from inspect import getdoc
from pathlib import Path

from controller.config.wiring import SPI_BUSES, Hardware
from controller.parsing.presets import presets
from controller.recipe.loading import load_bench
from design import parts, sheets
from design.parts import FAMILIES, PARTS, Part
from design.sheets import published
from design.sheets.wiring import HEADER_PINS
from design.stress import Stress
from design.values import Design

DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "reference" / "schematics.md"
SCHEMATICS = DOCS / "schematics"

_HEAD = """# Schematics and parts

`./dev design` makes this page from the presets and the code in `design`; change those.
Read [Hardware](../hardware.md) for the rules of grounding and safety.
"""
_SPI_LINES = ("MISO", "MOSI", "SCLK")  # in the order of SPI_BUSES


def page(buck: Design, pack: Design) -> str:
    sections = [_HEAD, f"{getdoc(sheets)}\n"]
    for name in sheets.NAMES:
        summary, _, notes = (getdoc(import_module(f"design.sheets.{name}")) or "").partition("\n\n")
        sections += [f"## {name.capitalize()}\n", f"{summary}\n", _picture(name), f"{notes}\n"]
    sections += ["## Parts\n", f"{getdoc(parts)}\n", _parts_list(buck, pack)]
    sections += ["## Pins of each preset\n", _pin_table()]
    sections += ["## Published benches\n", f"{getdoc(published)}\n", *map(_picture, published.BENCHES)]
    return "\n".join(sections)


def _picture(name: str) -> str:
    return f"![The sheet {name}](../schematics/{name}.svg)\n"


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _pin_table() -> str:
    benches = {preset.name: load_bench(preset.name) for preset in presets("benches")}
    uses = {name: pin_uses(bench.hardware) for name, bench in benches.items() if bench.hardware}
    rows = [
        [str(gpio), str(HEADER_PINS[gpio]), *(use.get(gpio, "") for use in uses.values())]
        for gpio in sorted(set().union(*uses.values()))
    ]
    return _table(["GPIO", "Header pin", *(f"`{name}`" for name in uses)], rows)


def pin_uses(hardware: Hardware) -> dict[int, str]:
    """For each GPIO in use: its line of an SPI bus, or else the first key under `hardware` that names it."""
    uses = {
        gpio: line
        for _, select, _ in hardware.spi_devices()
        for gpio, line in zip(SPI_BUSES[select], _SPI_LINES, strict=True)
    }
    for path, gpio, _ in hardware.pins():
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
        uses.setdefault(gpio, f"`{key[1:]}`")
    return uses


def _parts_list(buck: Design, pack: Design) -> str:
    rows = [row for part in (*PARTS, *FAMILIES.values()) for row in _rows(part, Stress(buck), Stress(pack))]
    return _table(["Parts", "Maker and number", "Rating", "`buck`", "`pack`", "Checked"], rows)


def _rows(part: Part, buck: Stress, pack: Stress) -> list[list[str]]:
    ratings = [
        (
            f"{rating.what}: {rating.limit:g} {rating.unit}",
            "not fitted" if part.pack_only else f"{rating.stress(buck):.3g}",
            f"{rating.stress(pack):.3g}",
        )
        for rating in part.ratings
    ]
    first, *others = ratings or [("", "", "")]
    return [[part.refs, part.name, *first, part.checked or "**No**"], *(["", "", *row, ""] for row in others)]
