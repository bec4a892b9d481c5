"""Charts of sampled and corrected hazard models. `text` translates each caption."""

from typing import TYPE_CHECKING

import numpy as np
import plotly.graph_objects as go

from spanwatch.messages.message import coded, msg
from spanwatch.reports.hazard_charts import BAND_COLOUR, LEGEND_BELOW, Translate, epsilon_chart
from spanwatch.reports.page import COLOURS, chart_text

if TYPE_CHECKING:
    from spanwatch.deterioration.hierarchical.result import HierarchicalFit
    from spanwatch.deterioration.sample_loss.fit import CorrectedFit
    from spanwatch.deterioration.sampled_hazard import SampledHazardFit


def life_charts(fit: "SampledHazardFit", text: Translate = str) -> list[go.Figure]:
    """The posterior of the expected life, and the distribution of one asset's life; none if it is unknown."""
    limit, curve = fit.limit(None), fit.life_distribution()
    if curve.empty:
        return []
    axis = f"{text('Years from new to state')} {limit}"
    lives = fit.path_draws()[:, limit - 2]
    expected = go.Figure(go.Histogram(x=lives[lives <= np.quantile(lives, 0.995)], nbinsx=40))
    for end in np.quantile(lives, [0.05, 0.95]):
        expected.add_vline(x=end, line_dash="dot")
    expected.update_layout(title=text("Posterior of the expected life, with its 90 % interval"), bargap=0.05)
    expected.update_xaxes(title=axis).update_yaxes(title=text("Draws"))

    curve = curve[curve["share"] < 0.995]
    single = go.Figure()
    single.add_scatter(
        x=[*curve["years"], *curve["years"][::-1]],
        y=[*curve["low"], *curve["high"][::-1]],
        fill="toself",
        fillcolor=BAND_COLOUR,
        mode="none",
        name=text("90 % band"),
        hoverinfo="skip",
    )
    single.add_scatter(x=curve["years"], y=curve["share"], line_color=COLOURS[0], name=text("Expected"))
    single.update_layout(title=text("Distribution of one asset's life"), legend=LEGEND_BELOW)
    single.update_xaxes(title=axis).update_yaxes(title=text("Share arrived"), tickformat=".0%", range=[0, 1])
    return [expected, single]


def correction_charts(fit: "CorrectedFit", text: Translate = str) -> list[go.Figure]:
    """The path with and without the correction, and the correction factors; none for a plain fit."""
    if fit.corrections.empty:
        return []
    paths, states = go.Figure(), list(range(1, fit.states + 1))
    for name, years, dash in (
        (msg("Corrected"), fit.expected_years, "solid"),
        (msg("Uncorrected"), fit.uncorrected_years, "dash"),
    ):
        path = np.cumsum(np.array([0, *years], dtype=float))
        paths.add_scatter(x=path, y=states, name=text(name), mode="lines+markers", line_dash=dash)
    paths.update_layout(title=text("What the lost pairs hid"), legend=LEGEND_BELOW)
    paths.update_xaxes(title=text("Years from new"), rangemode="tozero")
    paths.update_yaxes(title=text("State"), autorange="reversed", dtick=1)

    factors = go.Figure()
    for label, rows in fit.corrections.groupby("class"):
        moves = [f"{start} → {end}" for start, end in zip(rows["from_state"], rows["to_state"], strict=True)]
        factors.add_bar(
            x=moves, y=rows["factor"], name=text(coded("all")) if label == "all" else chart_text(label)
        )
    factors.add_hline(y=1, line_dash="dot")
    factors.update_layout(
        title=text("Correction factors: below 1, a move is seen too seldom"), legend=LEGEND_BELOW
    )
    factors.update_yaxes(title=text("Observed share / share without loss"))
    return [paths, factors]


def hierarchy_charts(fit: "HierarchicalFit", text: Translate = str) -> list[go.Figure]:
    """The factor of each group, and of the fastest subgroups."""
    names = fit.subgroups["subgroup"] + " (" + fit.subgroups["group"] + ")"
    fastest = epsilon_chart(fit.subgroups.assign(group=names), text, shown=30)
    fastest.update_layout(title=text("Fastest subgroups, with intervals"))
    return [epsilon_chart(fit.groups, text), fastest]
