"""Charts of a fitted hazard model. `text` translates each caption."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from spanwatch.messages.message import RATING, msg, msg_in
from spanwatch.messages.wording import Wording
from spanwatch.reports.page import COLOURS, chart_text

if TYPE_CHECKING:
    from spanwatch.deterioration.hazard_fit import HazardFit

Translate = Callable[[str], str]
BAND_COLOUR = "rgba(0,114,178,0.18)"
LEGEND_BELOW = {"orientation": "h", "y": -0.2, "traceorder": "normal"}


def state_names(labels: list[str], text: Translate = str) -> list[str]:
    """Each state's number, with the user's rating where that differs."""
    labels = [text(rating_name(label)) for label in labels]
    return [
        label if label == str(state) else f"{state} ({chart_text(label)})"
        for state, label in enumerate(labels, 1)
    ]


def path_chart(
    path: pd.DataFrame, labels: list[str], text: Translate = str, band: str = msg("95 % band")
) -> go.Figure:
    """State against years, from a table of `state`, `years`, `low` and `high`."""
    path = path.dropna()
    figure = go.Figure()
    figure.add_scatter(
        x=[*path["low"], *path["high"][::-1]],
        y=[*path["state"], *path["state"][::-1]],
        fill="toself",
        fillcolor=BAND_COLOUR,
        mode="none",
        name=text(band),
        hoverinfo="skip",
    )
    figure.add_scatter(
        x=path["years"], y=path["state"], mode="lines+markers", line_color=COLOURS[0], name=text("Expected")
    )
    figure.update_layout(title=text("Expected deterioration path"), legend=LEGEND_BELOW)
    figure.update_xaxes(title=text("Years from new"), rangemode="tozero")
    figure.update_yaxes(
        title=text("State"),
        range=[len(labels) + 0.2, 0.8],
        tickvals=list(range(1, len(labels) + 1)),
        ticktext=state_names(labels, text),
    )
    return figure


def shares_chart(fit: "HazardFit", text: Translate = str) -> go.Figure:
    """The share of new assets in each state as the years pass."""
    shares = fit.state_shares(np.linspace(0, 1.5 * max(np.nansum(fit.expected_years), 1.0), 121))
    colours = sample_colorscale("Cividis", np.linspace(1, 0, fit.states))
    figure = go.Figure()
    for state, name, colour in zip(shares, state_names(fit.state_labels, text), colours, strict=True):
        line = {"color": "white", "width": 1}
        figure.add_scatter(
            x=shares.index, y=shares[state], name=name, stackgroup="all", fillcolor=colour, line=line
        )
    figure.update_layout(title=text("Share of each state"), legend=LEGEND_BELOW, hovermode="x unified")
    figure.update_xaxes(title=text("Years from new"))
    figure.update_yaxes(title=text("Share"), tickformat=".0%", range=[0, 1])
    return figure


def observed_chart(counts: pd.DataFrame, text: Translate = str) -> go.Figure:
    """Observed beside predicted counts, from `from_state`, `to_state`, `observed` and `predicted`."""
    moves = [f"{start} → {end}" for start, end in zip(counts["from_state"], counts["to_state"], strict=True)]
    figure = go.Figure()
    figure.add_bar(x=moves, y=counts["observed"], name=text("Observed"), marker_color=COLOURS[0])
    hatched = {"color": COLOURS[4], "pattern_shape": "/"}
    figure.add_bar(x=moves, y=counts["predicted"], name=text("Predicted"), marker=hatched)
    figure.update_layout(title=text("Observed and predicted transitions"), legend=LEGEND_BELOW)
    figure.update_yaxes(title=text("Pairs"))
    return figure


def epsilon_chart(groups: pd.DataFrame, text: Translate = str, shown: int = 40) -> go.Figure:
    """The fastest groups, from a table of `group`, `epsilon`, `low` and `high`."""
    top = groups.nlargest(shown, "epsilon")
    bars = {"array": top["high"] - top["epsilon"], "arrayminus": top["epsilon"] - top["low"], "width": 0}
    names = [chart_text(group) for group in top["group"]]
    figure = go.Figure(go.Scatter(x=top["epsilon"], y=names, mode="markers", error_x=bars))
    figure.add_vline(x=1, line_dash="dot")
    figure.update_layout(title=text("Fastest groups, with intervals"), height=160 + 20 * len(top))
    figure.update_xaxes(title=text("ε (1 is average)"), rangemode="tozero")
    figure.update_yaxes(type="category", autorange="reversed", dtick=1)
    return figure


def rating_name(label: str) -> str:
    """A state's range of an index, such as `60 to 80`, or else the user's ratings that it merges."""
    return msg_in(RATING, label) if Wording("en").find(RATING, label) else ", ".join(label.split())
