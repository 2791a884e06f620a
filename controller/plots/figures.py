"""Figures as plain data, and their translation for plotly.js."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Literal

Style = Literal["line", "dashed", "points", "stairs", "bars"]

# Told apart by colour-blind readers (Okabe and Ito), and clear on light and on dark.
_COLOURS = ("#1f83c9", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c8c8c")
_GREY = "#8c8c8c"
_PANEL_PX, _FRAME_PX, _GAP = 220, 110, 0.05


@dataclass(frozen=True)
class Series:
    """Series of one name share a colour and an entry in the legend. What is not finite leaves a gap."""

    name: str
    x: Iterable[float] | Iterable[str]
    y: Iterable[float]
    style: Style = "line"
    colour_of: str = ""  # another series' name


@dataclass(frozen=True)
class Panel:
    y_title: str
    series: Sequence[Series]
    log_y: bool = False
    levels: Sequence[float] = ()  # marked by a dotted line


@dataclass(frozen=True)
class Figure:
    """Panels stacked over one x axis, which zoom together."""

    x_title: str
    panels: Sequence[Panel]
    log_x: bool = False

    def to_plotly(self) -> dict[str, Any]:
        count, names = len(self.panels), [one.name for panel in self.panels for one in panel.series]
        colours: dict[str, str] = {}
        data: list[dict[str, Any]] = []
        layout: dict[str, Any] = {
            "height": _FRAME_PX + _PANEL_PX * count,
            "margin": {"l": 56, "r": 12, "t": 30, "b": 44},
            "showlegend": len(set(names)) > 1,
            "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
            "xaxis": _axis(self.x_title, self.log_x) | {"anchor": _numbered("y", count - 1)},
            "shapes": [],
        }
        for index, panel in enumerate(self.panels):
            axis, top = _numbered("y", index), 1 - index * (1 + _GAP) / count
            domain = [max(top - (1 + _GAP) / count + _GAP, 0), top]
            layout[_numbered("yaxis", index)] = _axis(panel.y_title, panel.log_y) | {"domain": domain}
            layout["shapes"] += [_level(axis, level) for level in panel.levels]
            for one in panel.series:
                colour = colours.setdefault(one.colour_of or one.name, _COLOURS[len(colours) % len(_COLOURS)])
                data.append(
                    _trace(one, colour) | {"yaxis": axis, "showlegend": names.index(one.name) == len(data)}
                )
        return {"data": data, "layout": layout}


def _numbered(name: str, index: int) -> str:
    return f"{name}{index + 1 if index else ''}"


def _text(text: str) -> str:
    """plotly.js reads tags and entities in its labels."""
    return escape(text, quote=False)


def _axis(title: str, is_log: bool) -> dict[str, Any]:
    scale = {"type": "log", "dtick": 1} if is_log else {}
    return {"title": {"text": _text(title), "standoff": 8}, "automargin": True, "zeroline": False} | scale


def _level(axis: str, level: float) -> dict[str, Any]:
    line = {"color": _GREY, "width": 1, "dash": "dot"}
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


def _values(values: Iterable[float | str]) -> list[float | str | None]:
    return [
        _text(one) if isinstance(one, str) else float(one) if math.isfinite(one) else None for one in values
    ]


def _trace(series: Series, colour: str) -> dict[str, Any]:
    name = _text(series.name)
    trace = {"name": name, "legendgroup": name, "x": _values(series.x), "y": _values(series.y)}
    if series.style == "bars":
        return trace | {"type": "bar", "marker": {"color": colour}}
    if series.style == "points":
        return trace | {"mode": "markers", "marker": {"color": colour, "size": 8, "symbol": "circle-open"}}
    dash, shape = (
        "dash" if series.style == "dashed" else "solid",
        "hv" if series.style == "stairs" else "linear",
    )
    return trace | {"mode": "lines", "line": {"color": colour, "width": 2, "dash": dash, "shape": shape}}
