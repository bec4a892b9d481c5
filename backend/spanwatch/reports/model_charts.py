"""The charts that belong to the sample-loss, sampled, spalling, velocity and spatial models."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import plotly.graph_objects as go

from spanwatch.reports.hazard_charts import Translate
from spanwatch.reports.posterior_charts import correction_charts, hierarchy_charts, life_charts
from spanwatch.reports.spalling_charts import spalling_charts
from spanwatch.reports.spatial_charts import spatial_charts
from spanwatch.reports.velocity_charts import velocity_charts

if TYPE_CHECKING:
    from spanwatch.deterioration.results.fit import Fit

_MAKERS: dict[str, list[Callable[..., list[go.Figure]]]] = {
    "markov-sample-loss": [correction_charts],
    "markov-bayes": [correction_charts, life_charts],
    "hierarchical": [hierarchy_charts],
    "spalling": [spalling_charts],
    "velocity": [velocity_charts],
    "spatial": [spatial_charts],
}


def model_charts(fit: "Fit", text: Translate = str) -> list[go.Figure]:
    return [figure for make in _MAKERS.get(fit.model, ()) for figure in make(fit, text)]
