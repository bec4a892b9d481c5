"""A fitted spatial model, and its forecast for each panel."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spanwatch.deterioration.design import Design
from spanwatch.deterioration.posterior import SampledFit, interval
from spanwatch.deterioration.results import records
from spanwatch.deterioration.spatial import kernels
from spanwatch.deterioration.spatial.decks import Span, build_decks
from spanwatch.deterioration.spatial.model import SpatialModel
from spanwatch.errors import InputError
from spanwatch.messages.message import coded, msg

MAX_FORECAST_YEARS = 200
_SIMULATIONS = 1000


@dataclass(kw_only=True)
class SpatialFit(SampledFit):
    """Rates exp(x . beta + u), u adding alpha for each worse neighbour, then smoothed over the span."""

    model: ClassVar[str] = "spatial"
    title: ClassVar[str] = msg("Spatial deterioration of panels")

    variant: str
    """`neither`, `contagion`, `smoothing` or `both`."""
    design: Design
    state_labels: list[str]
    step_years: float
    effects: pd.DataFrame
    """`parameter`, `estimate`, `low` and `high` of each alpha and rho, and whether the data `informed` it."""
    contagion_found: bool | None
    """Whether some alpha is above 0, at 95 % for all of them together. None if the variant has no alpha."""
    variants: pd.DataFrame
    """`variant`, `waic`, `effective_parameters`, `monte_carlo_error`, and the `difference` from the best
    with its standard `error`."""
    undetermined: list[dict[str, Any]]
    draws: np.ndarray
    """Some posterior draws, for forecasts."""
    x: np.ndarray
    panels: pd.DataFrame
    """`span`, `row`, `column`, `design_row`, the last `state` and its `year`."""
    forecast_years: float
    forecast: pd.DataFrame
    """`predict` at `forecast_years`."""

    @property
    def waic(self) -> float:
        return float(self.variants.set_index("variant")["waic"][self.variant])

    @property
    def contagion(self) -> pd.DataFrame:
        """Alpha, on the log scale, for a neighbour in each `state` from 2."""
        rows = self.effects[self.effects["parameter"].str.startswith("alpha")].drop(columns="parameter")
        return rows.assign(state=range(2, len(rows) + 2))[["state", *rows]].reset_index(drop=True)

    @property
    def expected_years(self) -> np.ndarray:
        """Years in each state at the mean covariates, for a panel with no worse neighbour."""
        log_rates = self.design.unpack(self.draws[:, : self.design.size].mean(axis=0))[:, 0]
        unknown = np.isin(np.arange(1, len(self.state_labels)), [row["state"] for row in self.undetermined])
        return np.where(unknown, np.nan, np.exp(-log_rates))

    def predict(self, assets: pd.DataFrame | None = None, years: float = 10.0) -> pd.DataFrame:
        """Each fitted panel's `expected_state` and `p_state_J`, `years` after its span's last inspection."""
        if assets is not None:
            raise InputError(
                "A spatial model forecasts the spans it was fitted to, and takes no further file."
            )
        check_forecast_years(years)
        states, spans = len(self.state_labels), []
        for _, rows in self.panels.groupby("span", sort=False):
            ratings, design_rows = (
                np.tile(rows[name].to_numpy(), (2, 1)) for name in ("state", "design_row")
            )
            positions, visits = rows[["row", "column"]].to_numpy(), np.array([0.0, years])
            spans.append(Span(positions, visits, ratings, design_rows, ratings > 0))
        decks = build_decks(spans, self.step_years)
        model, random = SpatialModel(decks, self.x, self.design, self.variant), np.random.default_rng(0)
        counts, path = np.zeros((len(self.panels), states)), decks.held.copy()
        last_frames = np.flatnonzero(~decks.counted)
        for number in range(_SIMULATIONS):
            kernels.simulate(decks, path, model.field(self.draws[number % len(self.draws)]), random)
            counts[np.arange(len(counts)), path[last_frames] - 1] += 1
        shares = counts / _SIMULATIONS
        columns = {"expected_state": shares @ np.arange(1, states + 1)}
        columns |= {f"p_state_{state + 1}": shares[:, state] for state in range(states)}
        return self.panels.drop(columns="design_row").assign(**columns)

    def span_outlook(self, forecast: pd.DataFrame | None = None) -> pd.DataFrame:
        """Each span's mean state now and in the forecast, and its share of panels in the last state."""
        table = (self.forecast if forecast is None else forecast).groupby("span", as_index=False)
        outlook = table.agg(
            panels=("state", "size"),
            mean_state=("state", "mean"),
            expected_state=("expected_state", "mean"),
            share_in_last_state=(f"p_state_{len(self.state_labels)}", "mean"),
        )
        return outlook.sort_values("expected_state", ascending=False, kind="stable", ignore_index=True)

    def summary(self) -> dict[str, Any]:
        estimates = self.effects.set_index("parameter")["estimate"].to_dict()
        return super().summary() | {
            "variant": self.variant,
            "state_labels": self.state_labels,
            "expected_years": [None if np.isnan(years) else years for years in self.expected_years.tolist()],
            "undetermined": self.undetermined,
            "contagion": records(self.contagion),
            "contagion_found": self.contagion_found,
            **{name: estimates.get(name) for name in ("rho_c", "rho_1", "rho_2")},
            "effects": records(self.effects),
            "waic": self.waic,
            "waic_likelihood": "the ratings of each span and interval, hidden states summed out",
            "variants": records(self.variants),
            "forecast_years": self.forecast_years,
            "forecast": records(self.forecast),
        }

    def facts(self) -> dict[str, Any]:
        found = {True: msg("found"), False: msg("not found"), None: msg("not modelled")}[self.contagion_found]
        return super().facts() | {
            msg("Spans"): self.panels["span"].nunique(),
            msg("Variant"): coded(self.variant),
            msg("Contagion"): found,
            msg("WAIC (hidden states summed out)"): f"{self.waic:.1f}",
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = super().tables()
        own = {
            msg("Contagion (log scale) and smoothing, with 95 % intervals"): self.effects,
            msg("Variants by WAIC (less is better)"): self.variants,
            msg(
                "Spans {years:g} years after their last inspection", years=self.forecast_years
            ): self.span_outlook(),
        }
        return (
            {msg("Coefficients"): tables.pop("Coefficients")}
            | {k: v for k, v in own.items() if len(v)}
            | tables
        )


def check_forecast_years(years: float) -> None:
    if not 0 <= years <= MAX_FORECAST_YEARS:
        raise InputError(
            "The years ahead must be from 0 to {most}, not {value}.", most=MAX_FORECAST_YEARS, value=years
        )


def effect_table(names: list[str], draws: np.ndarray, prior_sds: np.ndarray) -> pd.DataFrame:
    """An effect counts as informed if the data halves its prior variance."""
    table = pd.DataFrame({"parameter": np.array(names, dtype=object), "estimate": draws.mean(axis=0)})
    return table.assign(**interval(draws), informed=draws.var(axis=0) < 0.5 * prior_sds**2)
