"""Charts of a spalling model. `text` translates each caption."""

from typing import TYPE_CHECKING

import numpy as np
import plotly.graph_objects as go

from spanwatch.messages.message import msg
from spanwatch.reports.hazard_charts import LEGEND_BELOW, Translate
from spanwatch.reports.page import COLOURS

if TYPE_CHECKING:
    from spanwatch.deterioration.spalling.result import SpallingFit

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")


def spalling_charts(fit: "SpallingFit", text: Translate = str) -> list[go.Figure]:
    by_age = [] if fit.alpha is None else [interval_chart(fit, text)]
    return [risk_chart(fit, text), *by_age, frequency_chart(fit, text)]


def risk_chart(fit: "SpallingFit", text: Translate = str) -> go.Figure:
    """The chance of the policy's number of spalls as time passes, for several ages at the last inspection."""
    figure = go.Figure()
    for (age, curve), dash in zip(fit.risk_curves().groupby("age_years"), _DASHES, strict=False):
        figure.add_scatter(x=curve["years"], y=curve["risk"], name=f"{text('Age')} {age:g}", line_dash=dash)
    figure.add_hline(y=fit.policy["risk_limit"], line_dash="dot", annotation_text=text("Limit"))
    figure.update_layout(title=text("Risk of spalling, at the mean covariates"), legend=LEGEND_BELOW)
    figure.update_xaxes(title=text("Years since the last inspection"))
    chance = text(msg("Chance of {count} or more", count=fit.policy["events"]))
    figure.update_yaxes(title=chance, tickformat=".0%", rangemode="tozero")
    return figure


def interval_chart(fit: "SpallingFit", text: Translate = str) -> go.Figure:
    table = fit.intervals_by_age(np.linspace(0, 1.2 * fit.spans["age_years"].max(), 61))
    figure = go.Figure(go.Scatter(x=table["age_years"], y=table["interval_years"]))
    figure.update_layout(title=text("Longest inspection interval within the risk limit"))
    figure.update_xaxes(title=text("Age at the last inspection, years"))
    figure.update_yaxes(title=text("Years"), rangemode="tozero")
    return figure


def frequency_chart(fit: "SpallingFit", text: Translate = str) -> go.Figure:
    table = fit.frequencies
    counts = [*map(str, table["count"].iloc[:-1]), f"≥ {table['count'].iloc[-1]}"]
    figure = go.Figure()
    figure.add_bar(x=counts, y=table["observed"], name=text("Observed"), marker_color=COLOURS[0])
    hatched = {"color": COLOURS[4], "pattern_shape": "/"}
    figure.add_bar(x=counts, y=table["predicted"], name=text("Predicted"), marker=hatched)
    figure.update_layout(title=text("Observed and predicted counts"), legend=LEGEND_BELOW)
    figure.update_xaxes(title=text("Spalls in an interval"), type="category").update_yaxes(title=text("Rows"))
    return figure
