"""The reports' charts, restyled for the pages."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spanwatch.web.parts import charts

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_USUAL_HEIGHT_PX, _SUBPLOT_TITLE_PX = 320, 40


@dataclass(frozen=True)
class Chart:
    title: str
    figure: charts.Figure
    height_px: int


def page_chart(figure: "Figure") -> Chart:
    drawn = json.loads(figure.to_json())
    layout = drawn["layout"]
    layout.pop("template", None)
    title, height_px = layout.pop("title")["text"], layout.pop("height", _USUAL_HEIGHT_PX)
    for name in {"xaxis", "yaxis", *(name for name in layout if name[1:5] == "axis")}:
        own = layout.get(name, {})
        layout[name] = charts.axis() | own | {"title": own.get("title", {}) | {"standoff": 8}}
    shared = charts.figure([], {}, {})["layout"]
    layout |= {
        "margin": shared["margin"],
        "legend": shared["legend"] | {"traceorder": "normal"},
        "colorway": list(charts.COLOURS),
    }
    if "xaxis2" in layout:  # The upper subplot's title stands in the margin.
        layout["margin"] = layout["margin"] | {"t": _SUBPLOT_TITLE_PX}
    return Chart(title, drawn, height_px)
