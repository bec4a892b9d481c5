"""Fits the spatial model and compares its four variants."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import truncnorm

from spanwatch.deterioration.likelihood import starting_point
from spanwatch.deterioration.nuts import Chains
from spanwatch.deterioration.posterior import (
    diagnose,
    interval,
    named_coefficients,
    sampled_fields,
    thinned,
)
from spanwatch.deterioration.priors import Priors, normal_prior
from spanwatch.deterioration.progress import Progress, part_of, silent
from spanwatch.deterioration.sample import InspectionData
from spanwatch.deterioration.sampled_hazard import coefficient_fields
from spanwatch.deterioration.spatial.decks import build_decks
from spanwatch.deterioration.spatial.model import RHO_PRIOR_MEANS, VARIANTS, SpatialModel
from spanwatch.deterioration.spatial.panels import read_panels
from spanwatch.deterioration.spatial.result import SpatialFit, check_forecast_years, effect_table
from spanwatch.deterioration.spatial.sampler import sample_spatial
from spanwatch.deterioration.spatial.waic import Waic, waic
from spanwatch.errors import InputError
from spanwatch.messages.message import coded, joined, msg

_FEWEST_INTERVALS = 30
_MAX_COMPARISON_R_HAT = 1.1
_WHY_UNINFORMED = {
    "alpha": msg("too few panels lie beside a neighbour in that state"),
    "rho_c": msg("it shows only where there is contagion, both along and across"),
    "rho": msg("smoothing shows only where the rates differ within a span"),
}


def fit_spatial(
    data: InspectionData,
    covariates: Sequence[str] = (),
    *,
    categorical: Sequence[str] = (),
    variant: str = "both",
    compare: bool = True,
    step_years: float = 1.0,
    forecast_years: float = 10.0,
    priors: Priors | None = None,
    draws: int = 1000,
    warmup: int = 200,
    chains: int = 4,
    seed: int = 0,
    progress: Progress = silent,
) -> SpatialFit:
    """Fit a history of `span`, `row` (along the bridge), `column`, `date` and `state`.

    `variant` is `neither`, `contagion`, `smoothing` or `both`. With `compare` the other three are fitted too,
    more briefly, for their WAIC. Rates are held for steps of about `step_years`.
    """
    if variant not in VARIANTS:
        raise InputError(
            "The variant must be one of {choices}, not {value!r}.", choices=", ".join(VARIANTS), value=variant
        )
    if not 0.01 <= step_years <= 100:
        raise InputError("The step must be from 0.01 to 100 years, not {value}.", value=step_years)
    check_forecast_years(forecast_years)
    panels = read_panels(data, covariates, categorical, step_years)
    sample, design, warnings = panels.sample, panels.sample.design, panels.warnings
    decks = build_decks(panels.spans, step_years)
    if not decks.without_skips().counted.any():
        raise InputError(
            "{file}: no panel is rated at two successive visits to its span.", file=sample.inspections.source
        )
    if not decks.adjoins.any():
        raise InputError(
            "{file}: no two panels are neighbours. Rows and columns must count panels in steps of 1 within "
            "each span.",
            file=sample.inspections.source,
        )
    prior, start = normal_prior(design, priors), starting_point(sample, design)
    plan = Chains(chains, draws, warmup, seed)
    brief = replace(plan, chains=2, draws=max(draws // 3, 40), warmup=max(warmup // 2, 40))

    others = [name for name in VARIANTS if name != variant] if compare else []
    marks = np.cumsum([0, 7, 1, *[1, 0.5] * len(others), 0.3]) / (8.3 + 1.5 * len(others))
    scores = {}
    for number, name in enumerate([variant, *others]):
        model = SpatialModel(decks, panels.x, design, name)
        sampling, scoring = (
            part_of(progress, marks[k], marks[k + 1], name) for k in (2 * number, 2 * number + 1)
        )
        points, divergences = sample_spatial(model, prior, start, brief if number else plan, sampling)
        scores[name] = waic(model, np.concatenate(points), seed, scoring)
        named = named_coefficients(design, points[..., : design.size])
        named |= {effect: points[..., design.size + k] for k, effect in enumerate(model.effects)}
        if name == variant:
            pooled, effects = np.concatenate(points), model.effects
            sampled = sampled_fields(named, plan, divergences, warnings)
        elif not diagnose(named)["r_hat"].max() <= _MAX_COMPARISON_R_HAT:
            warnings.append(
                msg(
                    "The variant {code!r} has not converged, so its WAIC is rough. Raise --draws.",
                    code=coded(name),
                )
            )

    if compare and len(scores[variant].terms) < _FEWEST_INTERVALS:
        warnings.append(
            msg(
                "WAIC rests on only {count} intervals of spans, and is rough.",
                count=len(scores[variant].terms),
            )
        )
    progress(msg("Forecasting"), marks[-2])
    fit = SpatialFit(
        **coefficient_fields(sample, prior, pooled[:, : design.size], warnings),
        variant=variant,
        step_years=step_years,
        variants=_comparison(scores),
        draws=thinned(pooled, 500),
        x=panels.x,
        panels=panels.latest,
        forecast_years=forecast_years,
        forecast=pd.DataFrame(),
        **_effects(effects, pooled[:, design.size :], warnings),
        **sampled,
    )
    fit.forecast = fit.predict(years=forecast_years)
    progress(msg("Done"), 1.0)
    return fit


def _effects(names: list[str], draws: np.ndarray, warnings: list[str]) -> dict[str, Any]:
    prior_sds = [truncnorm.std(-RHO_PRIOR_MEANS[n], np.inf) if n in RHO_PRIOR_MEANS else 1.0 for n in names]
    table = effect_table(names, draws, np.array(prior_sds))
    vague = table["parameter"][~table["informed"]]
    kinds = vague.map(lambda name: name if name == "rho_c" else name.partition("_")[0])
    for kind, listed in vague.groupby(kinds, sort=False):
        warnings.append(
            msg(
                "The data says little about {codes}, so that is mostly the prior: {why}.",
                codes=joined(" and ", listed),
                why=_WHY_UNINFORMED[str(kind)],
            )
        )
    alphas = draws[:, [k for k, name in enumerate(names) if name.startswith("alpha")]]
    found = bool((interval(alphas, 1 - 0.05 / alphas.shape[1])["low"] > 0).any()) if alphas.size else None
    return {"effects": table, "contagion_found": found}


def _comparison(scores: dict[str, Waic]) -> pd.DataFrame:
    best = min(scores.values(), key=lambda score: score.terms.sum())
    rows = [
        {
            "variant": name,
            "waic": score.terms.sum(),
            "effective_parameters": score.effective_parameters,
            "monte_carlo_error": score.monte_carlo_error,
            "difference": (score.terms - best.terms).sum(),
            "error": (score.terms - best.terms).std() * np.sqrt(len(best.terms)),
        }
        for name, score in scores.items()
    ]
    return pd.DataFrame(rows).sort_values("waic", ignore_index=True)
