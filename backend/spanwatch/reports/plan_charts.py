"""Charts of a repair plan. `text` translates each caption."""

from typing import TYPE_CHECKING

import plotly.graph_objects as go

from spanwatch.messages.message import msg
from spanwatch.reports.hazard_charts import LEGEND_BELOW, Translate
from spanwatch.reports.page import COLOURS

if TYPE_CHECKING:
    from spanwatch.planning import Plan

STRATEGY_NAMES = {
    "plan": msg("This plan"),
    "worst_first": msg("Worst first"),
    "do_nothing": msg("Do nothing"),
}
# Each part has a pattern as well as a colour.
_WORK_PARTS = {
    "damage_alert": (msg("Damage alerts"), COLOURS[1], "x"),
    "at_limit": (msg("At the limit"), COLOURS[0], ""),
    "preventive": (msg("Preventive"), COLOURS[2], "/"),
    "provisional": (msg("Provisional"), "#b8c2cc", "."),
}
_COST_PARTS = {
    "spending": (msg("Repairs"), COLOURS[0], ""),
    "condition_cost": (msg("Cost of poor condition"), COLOURS[1], "/"),
    "remaining_cost": (msg("Left for later years"), "#b8c2cc", "."),
}


def spending_chart(plan: "Plan", text: Translate = str) -> go.Figure:
    """Each year's listed repairs by their reason, under the budget."""
    figure, years = go.Figure(), plan.years["year"]
    for code, (name, colour, pattern) in _WORK_PARTS.items():
        jobs = plan.work[plan.work["reason_code"].astype(str).str.startswith(code)]
        if len(jobs):
            costs = jobs.groupby("year")["cost"].sum().reindex(years, fill_value=0)
            figure.add_bar(x=years, y=costs, name=text(name), marker=_marker(colour, pattern))
    if plan.years["budget"].notna().any():
        line = {"color": "#1c2733", "dash": "dash", "shape": "hvh"}
        figure.add_scatter(x=years, y=plan.years["budget"], mode="lines", name=text("Budget"), line=line)
    figure.update_layout(title=text("Listed repairs"), barmode="stack", legend=LEGEND_BELOW, showlegend=True)
    figure.update_xaxes(type="category")
    figure.update_yaxes(title=text("Cost"), rangemode="tozero")
    return figure


def outlook_chart(plan: "Plan", text: Translate = str) -> go.Figure:
    """The expected number of assets left at the limit state under each strategy."""
    figure = go.Figure()
    for (strategy, name), dash in zip(STRATEGY_NAMES.items(), ("solid", "dash", "dot"), strict=True):
        rows = plan.outlook[plan.outlook["strategy"] == strategy]
        figure.add_scatter(x=rows["year"], y=rows["at_limit"], name=text(name), line_dash=dash)
    figure.update_layout(title=text("Assets left at the limit"), legend=LEGEND_BELOW, hovermode="x unified")
    figure.update_xaxes(type="category")
    figure.update_yaxes(title=text("Expected number"), rangemode="tozero")
    return figure


def comparison_chart(plan: "Plan", text: Translate = str) -> go.Figure:
    """The discounted life-cycle cost of each strategy, in its three parts."""
    figure, names = go.Figure(), [text(STRATEGY_NAMES[name]) for name in plan.comparison["strategy"]]
    for column, (name, colour, pattern) in _COST_PARTS.items():
        figure.add_bar(
            y=names,
            x=plan.comparison[column],
            orientation="h",
            name=text(name),
            marker=_marker(colour, pattern),
        )
    figure.update_layout(
        title=text("Life-cycle cost, discounted"), barmode="stack", legend=LEGEND_BELOW, height=320
    )
    figure.update_yaxes(autorange="reversed")
    return figure


def _marker(colour: str, pattern: str) -> dict[str, object]:
    return {"color": colour, "pattern": {"shape": pattern, "fillmode": "overlay", "solidity": 0.15}}
