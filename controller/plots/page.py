"""One HTML file that needs nothing else: plotly's script is copied in from the installed package."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from controller.common import files
from controller.errors import InputError, PicyclerError
from controller.plots.figures import Figure

DRAWING_SCRIPT = Path(__file__).with_name("page.js")
_MOST_UNROLLED = 40  # rows; a longer table scrolls in a box
_MOST_IN_A_TILE, _MOST_UNWRAPPED = 50, 20  # characters
_LEAST_LISTED = 4  # a page with this many sections gets a table of contents


@dataclass(frozen=True)
class Table:
    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    worded: Sequence[str] = ()  # titles of the columns that hold words and not figures


@dataclass(frozen=True)
class Facts:
    values: Mapping[str, str]  # by heading


@dataclass(frozen=True)
class Alert:
    text: str


@dataclass(frozen=True)
class Code:
    text: str
    folded_under: str = ""  # a heading to click


Part = str | Alert | Facts | Code | Table | Figure  # a string is a paragraph


@dataclass(frozen=True)
class Section:
    title: str  # may be empty
    parts: Sequence[Part]


def render_page(title: str, sections: Sequence[Section]) -> str:
    from plotly.offline import get_plotlyjs

    scripts = f"<script>{get_plotlyjs()}</script>\n<script>{DRAWING_SCRIPT.read_text('utf-8')}</script>"
    return render_without_scripts(title, sections) + f"{scripts}</body></html>\n"


def render_without_scripts(title: str, sections: Sequence[Section]) -> str:
    """The page up to its two scripts, plotly's and DRAWING_SCRIPT, which the reader must add."""
    style = DRAWING_SCRIPT.with_name("page.css").read_text("utf-8")
    links = [
        f'<a href="#s{k}">{escape(section.title)}</a>' for k, section in enumerate(sections) if section.title
    ]
    body = f"<nav>{''.join(links)}</nav>" if len(links) >= _LEAST_LISTED else ""
    for k, section in enumerate(sections):
        heading = _tag("h2", section.title) if section.title else ""
        body += f'\n<section id="s{k}">{heading}{"".join(map(_part, section.parts))}</section>'
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"{_tag('title', title)}<style>{style}</style></head>\n<body>{_tag('h1', title)}\n{body}\n"
    )


def check_writable(path: Path) -> None:
    """Call this before a long measurement. It also refuses to overwrite a file that is not HTML."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write {path}: a plot is an HTML page.\nEnd its name in .html.")
    files.check_writable(path)


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    page = render_page(title, sections)
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise PicyclerError(f"Cannot write {path}: {error.strerror}.") from None


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _table(table: Table) -> str:
    worded = {
        k: "words short" if all(len(row[k]) <= _MOST_UNWRAPPED for row in table.rows) else "words"
        for k, title in enumerate(table.titles)
        if title in table.worded
    }

    def line(name: str, cells: Sequence[str]) -> str:
        starts = (f'<{name} class="{worded[k]}">' if k in worded else f"<{name}>" for k in range(len(cells)))
        tags = (f"{start}{escape(cell)}</{name}>" for start, cell in zip(starts, cells, strict=True))
        return f"<tr>{''.join(tags)}</tr>"

    rows = line("th", table.titles) + "".join(line("td", row) for row in table.rows)
    kind = "table long" if len(table.rows) > _MOST_UNROLLED else "table"
    return f'<div class="{kind}" tabindex="0"><table>{rows}</table></div>'


def _part(part: Part) -> str:
    if isinstance(part, str):
        return _tag("p", part)
    if isinstance(part, Code):
        code = _tag("pre", part.text)
        return f"<details>{_tag('summary', part.folded_under)}{code}</details>" if part.folded_under else code
    if isinstance(part, Alert):
        return f'<p class="alert">{escape(part.text)}</p>'
    if isinstance(part, Facts):
        starts = {True: '<div class="wide">', False: "<div>"}
        pairs = (
            f"{starts[len(text) > _MOST_IN_A_TILE]}{_tag('dt', name)}{_tag('dd', text)}</div>"
            for name, text in part.values.items()
        )
        return f"<dl>{''.join(pairs)}</dl>"
    if isinstance(part, Table):
        return _table(part)
    # Every `<` is escaped, so that no text in the figure can close the script element.
    figure = json.dumps(part.to_plotly(), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<div class="figure"></div><script type="application/json">{figure}</script>'
