"""Charts of a spatial model. `text` translates each caption."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from spanwatch.messages.message import coded, msg
from spanwatch.reports.hazard_charts import Translate
from spanwatch.reports.page import COLOURS, chart_text

if TYPE_CHECKING:
    from spanwatch.deterioration.spatial.result import SpatialFit

_WIDEST_MAP = 400
_RHO_NAMES = {
    "rho_c": msg("Share felt across"),
    "rho_1": msg("Smoothing along"),
    "rho_2": msg("Smoothing across"),
}


def spatial_charts(fit: "SpatialFit", text: Translate = str) -> list[go.Figure]:
    effects = [effects_chart(fit.effects, text)] if len(fit.effects) else []
    return [panel_map(fit, text=text), *effects]


def panel_map(
    fit: "SpatialFit", span: str | None = None, forecast: pd.DataFrame | None = None, text: Translate = str
) -> go.Figure:
    """A span's panels as last rated, and as forecast. With no `span`, a menu lists all, the worst first."""
    table = fit.forecast if forecast is None else forecast
    names = [span] if span is not None else fit.span_outlook(table)["span"].tolist()
    states, panels_of = len(fit.state_labels), table.groupby("span")
    maps = [_grids(panels_of.get_group(name), states) for name in names]
    ahead = f" (+{fit.forecast_years:g} {text(coded('years'))})" if forecast is None else ""
    titles = text("Last inspection"), text("Expected state") + ahead
    figure = make_subplots(rows=2, cols=1, shared_xaxes=True, vertical_spacing=0.14, subplot_titles=titles)
    for place, digits in enumerate((".0f", ".1f")):
        chance = f"<br>P({text('State')} {states}): %{{customdata:.0%}}" if place else ""
        heatmap = go.Heatmap(
            **{name: pair[place] for name, pair in maps[0].items()},
            coloraxis="coloraxis",
            texttemplate=f"%{{z:{digits}}}",
            hovertemplate=f"%{{x}}, %{{y}}: %{{z:{digits}}}{chance}<extra></extra>",
            hoverongaps=False,
            xgap=2,
            ygap=2,
        )
        figure.add_trace(heatmap, row=place + 1, col=1)
    scale = {
        "colorscale": "Cividis_r",
        "cmin": 1,
        "cmax": states,
        "colorbar": {"title": text("State"), "dtick": 1},
    }
    figure.update_layout(coloraxis=scale, height=560, title=text("Forecast of each panel"))
    if span is None:
        buttons = [
            {"label": chart_text(name), "method": "restyle", "args": [grids]}
            for name, grids in zip(names, maps, strict=True)
        ]
        figure.update_layout(updatemenus=[{"buttons": buttons, "x": 1, "y": 1.02, "yanchor": "bottom"}])
    figure.update_xaxes(type="category", showgrid=False)
    figure.update_xaxes(title=text("Row, along the bridge"), row=2)
    figure.update_yaxes(title=text("Column"), type="category", showgrid=False, autorange="reversed")
    return figure


def effects_chart(effects: pd.DataFrame, text: Translate = str) -> go.Figure:
    """Each alpha and rho with its interval; hollow where the data says little."""
    bars = {
        "array": effects["high"] - effects["estimate"],
        "arrayminus": effects["estimate"] - effects["low"],
    }
    marker = {
        "symbol": np.where(effects["informed"], "circle", "circle-open"),
        "size": 10,
        "color": COLOURS[0],
    }
    names = [text(effect_name(parameter)) for parameter in effects["parameter"]]
    points = go.Scatter(x=effects["estimate"], y=names, mode="markers", error_x=bars, marker=marker)
    figure = go.Figure(points)
    figure.add_vline(x=0, line_dash="dot")
    figure.update_layout(
        title=text("Contagion and smoothing, with 95 % intervals"), height=160 + 35 * len(effects)
    )
    figure.update_xaxes(title=text("Hollow: mostly the prior")).update_yaxes(autorange="reversed")
    return figure


def effect_name(parameter: str) -> str:
    return _RHO_NAMES.get(parameter) or msg(
        "Neighbour in state {number}", number=parameter.removeprefix("alpha_")
    )


def _grids(panels: pd.DataFrame, states: int) -> dict[str, list[list]]:
    """The heat maps' data, for the last inspection and for the forecast."""
    rows, columns = (_axis(panels[name]) for name in ("row", "column"))

    def grid(name: str) -> list[list[float | None]]:
        values = panels.pivot(index="column", columns="row", values=name).reindex(index=columns, columns=rows)
        return values.round(3).astype(object).where(values.notna(), None).to_numpy().tolist()

    chances = grid(f"p_state_{states}")
    return {
        "x": [rows] * 2,
        "y": [columns] * 2,
        "z": [grid("state"), grid("expected_state")],
        "customdata": [chances] * 2,
    }


def _axis(positions: pd.Series) -> list[int]:
    """Every position from the first to the last, so that a missing row shows as a gap."""
    if positions.max() - positions.min() > _WIDEST_MAP:
        return sorted(set(positions.tolist()))
    return list(range(positions.min(), positions.max() + 1))
