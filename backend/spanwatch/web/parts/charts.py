"""Plotly figures as plain dictionaries, drawn by `ui.chart`.

Series differ in dash and marker as well as colour, and heat maps use a scale that also works in grey.
"""

import html
import math
from collections.abc import Iterable, Mapping
from typing import Any

Figure = dict[str, Any]
COLOURS = ("#1f5fa8", "#b45309", "#0f766e", "#7e3f98", "#475569", "#be185d")
ALARM_COLOUR = "#b42318"
_DASHES = ("solid", "dash", "dot", "dashdot", "4px,3px", "longdashdot")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x")
_PATTERNS = ("", "/", ".", "x", "\\", "-")
_AXIS = {"gridcolor": "#e6eaf0", "linecolor": "#c3cbd6", "zeroline": False, "automargin": True}
# Numerals only, so that the axis reads the same in both languages. Plotly writes a second line only where
# it changes.
_DATE_TICKS = [
    {"dtickrange": [None, 86_399_999], "value": "%H:%M\n%Y-%m-%d"},
    {"dtickrange": [86_400_000, 28 * 86_400_000], "value": "%m-%d\n%Y"},
    {"dtickrange": [28 * 86_400_000, None], "value": "%Y-%m"},
]


def label(text: object) -> str:
    """Users' text for a chart, where Plotly would otherwise read tags and `%{...}`."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def plain(values: Iterable[Any]) -> list[Any]:
    """JSON-ready values: six significant digits, and None for NaN."""
    items = values.tolist() if hasattr(values, "tolist") else values
    return [_plain_value(value) for value in items]


def _plain_value(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return plain(value) if isinstance(value, list | tuple) else value


def line(name: str, x: Iterable[Any], y: Iterable[Any], style: int = 0, **extra: Any) -> Figure:
    style %= len(COLOURS)
    return {
        "type": "scatter",
        "mode": "lines",
        "name": label(name),
        "x": plain(x),
        "y": plain(y),
        "line": {"color": COLOURS[style], "dash": _DASHES[style], "width": 1.8},
        "marker": {"color": COLOURS[style], "symbol": _SYMBOLS[style], "size": 4},
    } | extra


def bars(name: str, x: Iterable[Any], y: Iterable[Any], style: int = 0, **extra: Any) -> Figure:
    style %= len(COLOURS)
    marker = {"color": COLOURS[style], "pattern": {"shape": _PATTERNS[style]}}
    return {"type": "bar", "name": label(name), "x": plain(x), "y": plain(y), "marker": marker} | extra


def heat_map(name: str, x: Iterable[Any], y: Iterable[Any], z: Iterable[Any], **extra: Any) -> Figure:
    scale = {"title": {"text": label(name), "side": "right"}, "thickness": 12, "outlinewidth": 0}
    trace = {"type": "heatmap", "name": label(name), "x": plain(x), "y": plain(y), "z": plain(z)}
    return trace | {"colorscale": "Viridis", "colorbar": scale, "hoverongaps": False} | extra


def axis(title: str = "", **extra: Any) -> Figure:
    return _AXIS | {"title": {"text": label(title), "standoff": 8}} | extra


def time_axis(**extra: Any) -> Figure:
    """For values from `Locale.axis_time`."""
    return axis(type="date", tickformatstops=_DATE_TICKS, hoverformat="%Y-%m-%d %H:%M", **extra)


def figure(
    traces: Iterable[Figure], x: Figure, y: Figure, marks: Mapping[Any, str] | None = None, **layout: Any
) -> Figure:
    """`marks` draws a labelled vertical line at each of its x values."""
    marks = marks or {}
    rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": "#475569", "width": 1}}
    note = {"yref": "paper", "showarrow": False, "xanchor": "right", "yanchor": "top", "bgcolor": "#ffffffd9"}
    note["name"] = "mark"  # For charts.js, which turns it where it does not fit.
    return {
        "data": list(traces),
        "layout": {
            "xaxis": x,
            "yaxis": y,
            "margin": {"l": 56, "r": 12, "t": 28, "b": 36},
            "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
            "shapes": [rule | {"x0": at, "x1": at} for at in marks],
            "annotations": [
                note | {"x": at, "y": 1 - 0.11 * (index % 3), "text": label(text)}
                for index, (at, text) in enumerate(marks.items())
            ],
        }
        | layout,
    }
