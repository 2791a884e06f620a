"""Figures as plain data, and their translation for plotly.js."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

from controller.common.json_types import Json, JsonObject

Style = Literal[
    "line", "dashed", "points", "joined", "stairs", "bars", "area", "up", "down"
]  # an area is given by its outline; the last two are triangles

# Clear on light and on dark. The first seven are told apart by colour-blind readers (Okabe and Ito).
_COLOURS = (
    "#1f83c9", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c8c8c",
    "#8a63d2", "#a3a800", "#a9744f", "#e0457b", "#3fbfb0",
)  # fmt: skip
_SYMBOLS = {"points": "circle-open", "up": "triangle-up", "down": "triangle-down"}
_GREY = "#8c8c8c"
_FRAME_PX, _GAP = 110, 0.05
_X_DIGITS, _Y_DIGITS = 10, 7  # a tick in a day, and a microvolt in a cell


@dataclass(frozen=True)
class Series:
    """Series with the same name share a colour and a legend entry. A value that is not finite leaves a gap.

    A series without a name takes its panel's title, and has no legend entry.
    """

    name: str
    x: Iterable[float] | Iterable[str]
    y: Iterable[float]
    style: Style = "line"
    colour_of: str = ""  # another series' name
    colour: int | None = None  # an index into the palette, to keep the same colour in several figures
    notes: Sequence[str] = ()  # shown over each point
    cycle: int | None = None  # the reader can then pick the cycles to draw
    is_picked: bool = True  # whether it is drawn before the reader has picked


@dataclass(frozen=True)
class Panel:
    y_title: str
    series: Sequence[Series]
    log_y: bool = False
    levels: Sequence[float] = ()  # marked by a dotted line
    least_span: float = (
        0.0  # the smallest range of the y axis, so that noise on a steady value does not fill it
    )
    lanes: Sequence[str] = ()  # labels for y = 0, 1, ... in place of numbers


@dataclass(frozen=True)
class Mark:
    """A vertical line through every panel. Marks are hidden while too many are in view."""

    x: float
    label: str
    note: str  # shown over the label


@dataclass(frozen=True)
class Figure:
    """Panels stacked over one x axis, which zoom together."""

    x_title: str
    panels: Sequence[Panel]
    log_x: bool = False
    marks: Sequence[Mark] = ()
    same_scale: bool = False  # a unit is as long on both axes
    panel_px: int = 220
    x_tick: float | None = None  # the distance between ticks, if plotly must not choose it
    colours_by_cycle: bool = False  # the picked cycles take the palette's colours in turn

    def to_plotly(self) -> JsonObject:
        count, every_series = len(self.panels), [series for panel in self.panels for series in panel.series]
        names = [series.name for series in every_series]
        colours: dict[str, str] = {}
        data: list[Json] = []
        shapes: list[Json] = []
        x_axis = _axis(self.x_title, self.log_x) | {"anchor": _numbered("y", count - 1)}
        if self.x_tick:
            x_axis["dtick"] = self.x_tick
        layout: dict[str, Json] = {
            "height": _FRAME_PX + self.panel_px * count,
            "margin": {"l": 56, "r": 12, "t": 48 if self.marks else 30, "b": 44},
            "showlegend": len(set(names) - {""}) > 1
            or any(series.name and series.colour is not None for series in every_series),
            "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
            "xaxis": x_axis,
            "shapes": shapes,
        }
        for index, panel in enumerate(self.panels):
            axis, top = _numbered("y", index), 1 - index * (1 + _GAP) / count
            y_axis = _y_axis(panel) | {"domain": [max(top - (1 + _GAP) / count + _GAP, 0), top]}
            if self.same_scale and index == 0:
                y_axis["scaleanchor"] = "x"
            layout[_numbered("yaxis", index)] = y_axis
            shapes += [_level(axis, level) for level in panel.levels]
            for series in panel.series:
                colour = colours.setdefault(
                    series.colour_of or series.name, _COLOURS[len(colours) % len(_COLOURS)]
                )
                trace = _trace(
                    series, colour if series.colour is None else _COLOURS[series.colour % len(_COLOURS)]
                )
                is_listed = bool(series.name) and names.index(series.name) == len(data)
                name = _text(series.name or panel.y_title)
                data.append(
                    trace | {"name": name, "legendgroup": name, "yaxis": axis, "showlegend": is_listed}
                )
        if self.marks:
            x_axis |= {"showgrid": False, "ticks": "outside"}
            layout |= {"hovermode": "x unified", "hoversubplots": "axis", "meta": _marks(self.marks)}
        if len({series.cycle for series in every_series}) < 2:
            return {"data": data, "layout": layout}
        picker: JsonObject = {
            "cycles": [series.cycle for series in every_series],
            "picked": [series.is_picked for series in every_series],
            "palette": list(_COLOURS) if self.colours_by_cycle else None,
        }
        return {"data": data, "layout": layout, "picker": picker}


def _numbered(name: str, index: int) -> str:
    return f"{name}{index + 1 if index else ''}"


def _text(text: str) -> str:
    """plotly.js reads tags and entities in its labels."""
    return escape(text, quote=False)


def _axis(title: str, is_log: bool) -> dict[str, Json]:
    scale: JsonObject = {"type": "log", "dtick": 1} if is_log else {}
    return {"title": {"text": _text(title), "standoff": 8}, "automargin": True, "zeroline": False, **scale}


def _y_axis(panel: Panel) -> dict[str, Json]:
    axis = _axis(panel.y_title, panel.log_y)
    if panel.lanes:
        count = len(panel.lanes)
        axis |= {"tickvals": list(range(count)), "ticktext": _values(panel.lanes), "range": [-0.3, count]}
    if panel.least_span and (known := [y for series in panel.series for y in series.y if math.isfinite(y)]):
        middle = float(min(known) + max(known)) / 2
        axis["autorangeoptions"] = {"include": [middle - panel.least_span / 2, middle + panel.least_span / 2]}
    return axis


def _marks(marks: Sequence[Mark]) -> dict[str, Json]:
    """For page.js. Notes recur, so each is stored once."""
    notes: dict[str, int] = {}
    places = _values((mark.x for mark in marks), _X_DIGITS)
    rows: list[Json] = [
        [x, _text(mark.label), notes.setdefault(mark.note, len(notes))]
        for x, mark in zip(places, marks, strict=True)
    ]
    return {"marks": rows, "notes": _values(notes)}


def _level(axis: str, level: float) -> dict[str, Json]:
    line: JsonObject = {"color": _GREY, "width": 1, "dash": "dot"}
    return {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "yref": axis,
        "y0": level,
        "y1": level,
        "line": line,
    }


def _values(values: Iterable[float | str], digits: int = _Y_DIGITS) -> list[float | str | None]:
    import numpy as np

    given = values if isinstance(values, np.ndarray) else list(values)
    if len(given) and isinstance(given[0], str):
        return [_text(str(value)) for value in given]
    numbers = np.array(given, float)
    with np.errstate(all="ignore"):
        scale = 10 ** (digits - 1 - np.floor(np.log10(np.abs(numbers)))).clip(0, 22)  # exact in a double
        return list(
            np.where(np.isfinite(numbers), np.round(numbers * scale) / scale, np.array(None)).tolist()
        )


def _trace(series: Series, colour: str) -> dict[str, Json]:
    trace: dict[str, Json] = {"x": _values(series.x, _X_DIGITS), "y": _values(series.y)}
    if series.notes:
        trace["hovertext"] = _values(series.notes)
    if series.style == "joined":
        return trace | {
            "mode": "lines+markers",
            "marker": {"size": 5},
            "line": {"color": colour, "width": 1.5},
        }
    if series.style == "area":
        shading: JsonObject = {"fill": "toself", "fillcolor": colour, "opacity": 0.2, "hoverinfo": "skip"}
        return trace | {"mode": "none", **shading}
    if series.style == "bars":
        return trace | {"type": "bar", "marker": {"color": colour}}
    if symbol := _SYMBOLS.get(series.style):
        return trace | {"mode": "markers", "marker": {"color": colour, "size": 8, "symbol": symbol}}
    dash, shape = (
        "dash" if series.style == "dashed" else "solid",
        "hv" if series.style == "stairs" else "linear",
    )
    return trace | {"mode": "lines", "line": {"color": colour, "width": 2, "dash": dash, "shape": shape}}
