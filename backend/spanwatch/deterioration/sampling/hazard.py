"""A hazard model known through posterior draws: credible bands and the distribution of life."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spanwatch.deterioration.data.design import INTERCEPT
from spanwatch.deterioration.data.pairs import Sample
from spanwatch.deterioration.fitting import kernel
from spanwatch.deterioration.fitting.life_warnings import life_warnings
from spanwatch.deterioration.fitting.likelihood import moves_and_years
from spanwatch.deterioration.results.fit import records
from spanwatch.deterioration.results.hazard import HazardFit
from spanwatch.deterioration.sampling.posterior import SampledFit, coefficient_table, interval, thinned
from spanwatch.deterioration.sampling.priors import NormalPrior
from spanwatch.errors import InputError
from spanwatch.messages.message import msg

LIFE_QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
_LARGEST_RATE_SD = 1.5


@dataclass(kw_only=True)
class SampledHazardFit(SampledFit, HazardFit):
    """`parameters` and `covariance` are the posterior's."""

    draws: np.ndarray
    """Up to 1,000 posterior draws of `parameters`."""

    def path_draws(self) -> np.ndarray:
        """For each draw, the expected years from new to states 2 to J at the mean covariates."""
        stays = np.exp(-self.design.unpack(self.draws)[..., 0])
        return np.cumsum(np.where(self.known_rates, stays, np.nan), axis=1)

    def expected_path(self, level: float = 0.95) -> pd.DataFrame:
        """Expected `years` from new to each `state` at the mean covariates, with a credible band."""
        band = interval(self.path_draws(), level)
        return super().expected_path().assign(**{end: np.r_[0, years] for end, years in band.items()})

    def life_distribution(self, limit_state: int | None = None) -> pd.DataFrame:
        """The `share` of new assets that have reached `limit_state` after `years`, with a 90 % band."""
        limit = self.limit(limit_state)
        if not self.known_rates[: limit - 1].all():
            return pd.DataFrame(columns=["years", "share", "low", "high"], dtype=float)
        log_rates = self.design.unpack(thinned(self.draws, 200))[:, : limit - 1, 0]
        years = 10 * np.quantile(self.path_draws()[:, limit - 2], 0.9) * np.linspace(0, 1, 201)[1:] ** 2
        shares = np.exp([kernel.log_probabilities(log_rates, 1, limit, span) for span in years]).T
        return pd.DataFrame({"years": years, "share": shares.mean(axis=0), **interval(shares, 0.9)})

    def life_quantiles(self, limit_state: int | None = None) -> pd.DataFrame:
        """Quantiles of the `expected_life`, which more data would narrow, and of one asset's `asset_life`."""
        curve, lives = self.life_distribution(limit_state), self.path_draws()[:, self.limit(limit_state) - 2]
        single = np.interp(LIFE_QUANTILES, curve["share"], curve["years"]) if len(curve) else np.nan
        return pd.DataFrame(
            {
                "quantile": LIFE_QUANTILES,
                "expected_life": np.quantile(lives, LIFE_QUANTILES),
                "asset_life": single,
            }
        )

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "expected_path_90": records(self.expected_path(0.9)),
            "life": {"limit_state": self.limit(None), "quantiles": records(self.life_quantiles())},
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = super().tables()
        convergence = {msg("Convergence"): tables.pop("Convergence")}
        return (
            tables
            | {msg("Years from new to state {state}", state=self.limit(None)): self.life_quantiles()}
            | convergence
        )


def require_moves(sample: Sample) -> None:
    if not moves_and_years(sample)[0].any():
        raise InputError(
            "{file}: none of the {count} pairs changes state, so no rate can be estimated. `fit velocity` "
            "can work from an expert's judgement alone.",
            file=sample.inspections.source,
            count=len(sample),
        )


def coefficient_fields(
    sample: Sample, prior: NormalPrior, draws: np.ndarray, warnings: list[str]
) -> dict[str, Any]:
    """The fields that every sampled model of states has, from pooled draws (draw, parameter)."""
    design, (moves, _) = sample.design, moves_and_years(sample)
    states, cells = np.nonzero(design.active)
    ends = np.bincount(sample.to_state, minlength=sample.states + 1)[1:-1]
    spread = (draws @ prior.weights.T).std(axis=0)
    undetermined = []
    for index in np.flatnonzero((cells == 0) & ~prior.given):
        state = int(states[index]) + 1
        causes = {
            "never_left": (moves[state - 1] == 0, msg("no pair leaves it")),
            "never_stayed": (ends[state - 1] == 0, msg("no pair ends in it")),
            "too_little_data": (
                spread[index] > _LARGEST_RATE_SD,
                msg("the data says little beyond the wide prior"),
            ),
        }
        if reason := next((name for name, (holds, _) in causes.items() if holds), None):
            message = msg(
                "The rate of leaving state {state} cannot be estimated: {why}. Merge it with a neighbour in "
                "--states, or give --prior {state}:{term}=MEAN,SD.",
                state=state,
                why=causes[reason][1],
                term=INTERCEPT,
            )
            undetermined.append({"state": state, "term": INTERCEPT, "reason": reason, "message": message})
            warnings.append(message)

    coefficients = coefficient_table(design, draws)
    unknown = coefficients["state"].isin([entry["state"] for entry in undetermined]).to_numpy()
    names = (coefficients["state"].astype(str) + ":" + coefficients["term"]).to_numpy()
    coefficients.loc[unknown, ["estimate", "std_error", "low", "high"]] = np.nan
    if (weak := (spread**2 > 0.5 * prior.sd**2) & ~unknown).any():
        warnings.append(msg("The prior says more than the data about {terms}.", terms=", ".join(names[weak])))
    if (
        moved := prior.given & (np.abs(prior.weights @ draws.mean(axis=0) - prior.mean) > 3 * prior.sd)
    ).any():
        warnings.append(
            msg(
                "The data pulls {terms} more than 3 deviations from your prior.",
                terms=", ".join(names[moved]),
            )
        )
    return {
        "coefficients": coefficients,
        "used": len(sample),
        "dropped": sample.dropped,
        "warnings": warnings,
        "source": sample.inspections.source,
        "design": design,
        "state_labels": sample.inspections.state_labels,
        "undetermined": undetermined,
    }


def posterior_hazard_fields(
    sample: Sample, prior: NormalPrior, draws: np.ndarray, warnings: list[str]
) -> dict[str, Any]:
    """The fields of a `SampledHazardFit`, but for the sampler's."""
    life_years = np.exp(-sample.design.unpack(draws.mean(axis=0))[:, 0]).sum()
    warnings = [*warnings, *life_warnings(sample.inspections, float(life_years), sample.groups)]
    return coefficient_fields(sample, prior, draws, warnings) | {
        "parameters": draws.mean(axis=0),
        "covariance": np.atleast_2d(np.cov(draws.T)),
        "assets": sample.assets(),
        "draws": thinned(draws),
    }
