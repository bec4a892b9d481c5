"""Charts of a backtest. `text` translates each caption."""

from typing import TYPE_CHECKING

import plotly.graph_objects as go

from spanwatch.reports.hazard_charts import LEGEND_BELOW, Translate, state_names
from spanwatch.reports.page import COLOURS

if TYPE_CHECKING:
    from spanwatch.deterioration import Backtest


def backtest_charts(result: "Backtest", text: Translate = str) -> list[go.Figure]:
    return [_calibration_chart(result, text), _counts_chart(result, text)]


def _calibration_chart(result: "Backtest", text: Translate) -> go.Figure:
    classes = result.calibration()
    top = max([0.01, *classes["chance"], *classes["share"]])
    figure = go.Figure(
        layout={"title": text("Forecast chances against what happened"), "legend": LEGEND_BELOW}
    )
    exact = {"dash": "dot", "color": COLOURS[6]}
    figure.add_scatter(x=[0, top], y=[0, top], mode="lines", line=exact, name=text("A perfect forecast"))
    figure.add_scatter(
        x=classes["chance"],
        y=classes["share"],
        text=[f"n = {count}" for count in classes["assets"]],
        mode="lines+markers",
        line_color=COLOURS[0],
        name=text("Automatic model"),
    )
    figure.update_xaxes(title=text("Forecast chance of being found at the limit"), tickformat=".0%")
    figure.update_yaxes(title=text("Share found at the limit"), tickformat=".0%")
    return figure


def _counts_chart(result: "Backtest", text: Translate) -> go.Figure:
    names = {
        "found": text("Observed"),
        "auto": text("Automatic model"),
        "markov": text("Markov hazard model"),
    }
    figure = go.Figure(
        layout={"title": text("Assets in each state, found and forecast"), "legend": LEGEND_BELOW}
    )
    for (column, name), colour, shape in zip(names.items(), COLOURS, ("", "/", "."), strict=False):
        marker = {"color": colour, "pattern_shape": shape}
        figure.add_bar(
            x=state_names(result.state_labels, text), y=result.counts[column], name=name, marker=marker
        )
    figure.update_xaxes(type="category")
    figure.update_yaxes(title=text("Assets"))
    return figure
