"""Charts of a ranking and of sensor candidates. `text` translates each caption."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from spanwatch.messages.message import coded, msg
from spanwatch.reports.hazard_charts import LEGEND_BELOW, Translate
from spanwatch.reports.page import COLOURS, chart_text

if TYPE_CHECKING:
    from spanwatch.deterioration.ranking import Ranking

_MOST_POINTS = 5000
_PLAIN = {"color": "#8a96a3", "size": 6, "opacity": 0.6}
_MARKED = {"color": COLOURS[1], "size": 9, "symbol": "diamond"}


def hazard_epsilon_chart(ranking: "Ranking", text: Translate = str) -> go.Figure:
    """Each asset's standard hazard against its epsilon, with the benchmark and critical curves."""
    table, figure, axes = ranking.table, go.Figure(), ("standard_hazard", "epsilon")
    watched = table["watch_hazard"]
    _add_points(figure, table[~watched], axes, text("Other assets"), _PLAIN)
    _add_points(figure, table[watched], axes, text("Watch set by hazard"), _MARKED)
    if "in_repair_list" in table:
        ring = {"color": COLOURS[0], "size": 13, "symbol": "circle-open"}
        _add_points(figure, table[table["in_repair_list"]], axes, text("In the repair list"), ring)
    widest, highest = table["standard_hazard"].max(), max(table["epsilon"].max(), ranking.epsilon_cut or 0)
    x = np.linspace(0.01, 1.3, 300) * widest
    curves = [
        (msg("Benchmark (average hazard)"), ranking.benchmark_hazard, {"color": "#1c2733", "width": 1.5}),
        (msg("Critical hazard"), ranking.critical_hazard, {"color": COLOURS[1], "dash": "dash"}),
    ]
    for name, hazard, line in curves:
        if hazard:
            figure.add_scatter(x=x, y=hazard / x, mode="lines", name=text(name), line=line, hoverinfo="skip")
    if ranking.epsilon_cut:
        line = {"color": COLOURS[2], "dash": "dot"}
        figure.add_scatter(
            x=[0, x[-1]], y=[ranking.epsilon_cut] * 2, mode="lines", name=text("Critical ε"), line=line
        )
    figure.update_layout(title=text("Standard hazard against ε"), legend=LEGEND_BELOW, height=560)
    figure.update_xaxes(title=text("Standard hazard (a year)"), range=[0, x[-1]])
    figure.update_yaxes(title=text("ε (1 is average)"), range=[0, 1.15 * highest])
    return figure


def remaining_life_chart(ranking: "Ranking", text: Translate = str, shown: int = 30) -> go.Figure:
    """The remaining life of the first assets in the order."""
    top = ranking.table.head(shown)
    bars = go.Bar(
        x=top["remaining_years"],
        y=[chart_text(asset) for asset in top["asset"]],
        orientation="h",
        text=[f"{years:.1f}" if years else text(coded("at the limit")) for years in top["remaining_years"]],
        textposition="outside",
        cliponaxis=False,
    )
    figure = go.Figure(
        bars, {"title": text("Remaining life, in repair order"), "height": 160 + 20 * len(top)}
    )
    figure.update_xaxes(title=text("Expected years from the last rating"), rangemode="nonnegative")
    figure.update_yaxes(type="category", autorange="reversed", dtick=1)
    return figure


def candidates_chart(candidates: pd.DataFrame, text: Translate = str) -> go.Figure:
    """Each joint's epsilon under the two kinds of inspection."""
    figure, axes = go.Figure(), ("epsilon_1", "epsilon_2")
    _add_points(figure, candidates[~candidates["candidate"]], axes, text("Other joints"), _PLAIN)
    _add_points(figure, candidates[candidates["candidate"]], axes, text("Sensor candidates"), _MARKED)
    figure.update_layout(title=text("Fast under both inspections"), legend=LEGEND_BELOW, height=520)
    figure.update_xaxes(title=text("ε in the first model"), rangemode="tozero")
    figure.update_yaxes(title=text("ε in the second model"), rangemode="tozero")
    return figure


def _add_points(
    figure: go.Figure, rows: pd.DataFrame, axes: tuple[str, str], name: str, marker: dict[str, object]
) -> None:
    # An even thinning keeps the cloud's shape and the page light.
    rows = rows.iloc[:: max(1, -(-len(rows) // _MOST_POINTS))]
    labels = [chart_text(asset) for asset in rows["asset"]]
    figure.add_scatter(
        x=rows[axes[0]], y=rows[axes[1]], text=labels, mode="markers", name=name, marker=marker
    )
