"""The parts list of docs/reference-bench.md."""

from pathlib import Path

from design.parts import FAMILIES, PARTS, Part
from design.stress import Stress
from design.values import Design

DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "reference-bench.md"
SCHEMATICS = DOCS / "schematics"

_START = "<!-- `./dev design` writes this table. -->\n"
_END = "<!-- End of the table. -->\n"


def with_parts_list(page: str, buck: Design, pack: Design) -> str:
    before, rest = page.split(_START)
    _, after = rest.split(_END)
    rows = ["| Parts | Maker and number | Rating | `buck` | `pack` | Checked |", "|---|---|---|---|---|---|"]
    for part in (*PARTS, *FAMILIES.values()):
        rows += _rows(part, Stress(buck), Stress(pack))
    return before + _START + "\n" + "\n".join(rows) + "\n\n" + _END + after


def _rows(part: Part, buck: Stress, pack: Stress) -> list[str]:
    ratings = [
        (
            f"{rating.what}: {rating.limit:g} {rating.unit}",
            "not fitted" if part.pack_only else f"{rating.stress(buck):.3g}",
            f"{rating.stress(pack):.3g}",
        )
        for rating in part.ratings
    ]
    first, *others = ratings or [("", "", "")]
    rows = [(part.refs, part.name, *first, part.checked or "**No**"), *(("", "", *row, "") for row in others)]
    return ["| " + " | ".join(row) + " |" for row in rows]
