"""One HTML file that needs nothing else: plotly's script is copied in from the installed package."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from controller.errors import InputError, PicyclerError
from controller.plots.figures import Figure

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2128; --paper: #ffffff; --rule: #dde1e6; --well: #f4f6f8; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #dfe4ea; --paper: #14181d; --rule: #323a44; --well: #1d232a; }
}
body { font: 16px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 60rem; margin: 0 auto; padding: 0.75rem; overflow-wrap: break-word; }
h1 { font-size: 1.5rem; line-height: 1.25; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid var(--rule); }
pre { background: var(--well); padding: 0.75rem; font-size: 0.85rem; }
pre, .table { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; margin: 0.5rem 0; }
th, td { padding: 0.25rem 0.5rem; border-bottom: 1px solid var(--rule); text-align: right; }
td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
"""
_DRAW = """
function draw() {
  const colour = name => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
  const axis = {gridcolor: colour("--rule"), linecolor: colour("--rule")};
  const template = {layout: {
    paper_bgcolor: colour("--paper"), plot_bgcolor: colour("--paper"), xaxis: axis, yaxis: axis,
    font: {color: colour("--ink"), family: "system-ui, sans-serif"},
  }};
  // On a touch screen a drag must scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  for (const holder of document.querySelectorAll(".figure")) {
    const {data, layout} = JSON.parse(holder.nextElementSibling.textContent);
    Plotly.react(holder, data, {...layout, template, dragmode},
      {responsive: true, displaylogo: false, showSendToCloud: false});
  }
}
draw();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
"""


@dataclass(frozen=True)
class Table:
    titles: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Code:
    text: str


Part = str | Code | Table | Figure  # a string is a paragraph


@dataclass(frozen=True)
class Section:
    title: str  # may be empty
    parts: Sequence[Part]


def render_page(title: str, sections: Sequence[Section]) -> str:
    from plotly.offline import get_plotlyjs

    body = "\n".join(
        f"<section>{_tag('h2', one.title) if one.title else ''}{''.join(map(_part, one.parts))}</section>"
        for one in sections
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"{_tag('title', title)}<style>{_STYLE}</style></head>\n<body>{_tag('h1', title)}\n{body}\n"
        f"<script>{get_plotlyjs()}</script>\n<script>{_DRAW}</script></body></html>\n"
    )


def check_writable(path: Path) -> None:
    """So that a long measurement is not made for nothing, and no other kind of file is overwritten."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write {path}: a plot is an HTML page.\nEnd its name in .html.")
    if os.path.isdir(path) or not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):  # noqa: PTH112
        raise InputError(f"Cannot write {path}.\nName a file in a folder that exists and is writable.")


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    page = render_page(title, sections)
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise PicyclerError(f"Cannot write {path}: {error.strerror}.") from None


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _part(part: Part) -> str:
    if isinstance(part, str):
        return _tag("p", part)
    if isinstance(part, Code):
        return _tag("pre", part.text)
    if isinstance(part, Table):
        rows = [[_tag("th", title) for title in part.titles]]
        rows += [[_tag("td", cell) for cell in row] for row in part.rows]
        return f'<div class="table"><table>{"".join("<tr>" + "".join(row) + "</tr>" for row in rows)}</table></div>'
    # No `<` is left that could end the script.
    figure = json.dumps(part.to_plotly(), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<div class="figure"></div><script type="application/json">{figure}</script>'
