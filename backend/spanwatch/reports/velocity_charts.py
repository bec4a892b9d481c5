"""Charts of an updated expert prior. `text` translates each caption."""

from typing import TYPE_CHECKING

import numpy as np
import plotly.graph_objects as go

from spanwatch.messages.message import msg
from spanwatch.reports.hazard_charts import Translate, path_chart
from spanwatch.reports.page import COLOURS

if TYPE_CHECKING:
    from spanwatch.deterioration.velocity import VelocityFit


def velocity_charts(fit: "VelocityFit", text: Translate = str) -> list[go.Figure]:
    """The path with its bounds and, once there is data, how each batch moved the life."""
    path = fit.expected_path()
    paths = path_chart(path, fit.state_labels, text)
    for column, name, colour, dash in (
        ("expert_years", msg("Expert"), 6, "dot"),
        ("fast_years", msg("Fastest 5 %"), 1, "dash"),
    ):
        line = {"color": COLOURS[colour], "dash": dash}
        paths.add_scatter(x=path[column], y=path["state"], mode="lines", line=line, name=text(name))
    if not fit.batches:
        return [paths]
    pairs = np.cumsum([0, *(batch["pairs"] for batch in fit.batches)])
    lives = [fit.prior_years.sum(), *(sum(batch["expected_years"]) for batch in fit.batches)]
    updates = go.Figure(go.Scatter(x=pairs, y=lives, mode="lines+markers"))
    updates.update_layout(title=text("Expected life after each batch"))
    updates.update_xaxes(title=text("Pairs so far")).update_yaxes(title=text("Years"), rangemode="tozero")
    return [paths, updates]
