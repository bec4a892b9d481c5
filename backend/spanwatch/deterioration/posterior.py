"""What every sampled fit reports: credible intervals, and whether its chains have converged."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from spanwatch.deterioration.design import Design
from spanwatch.deterioration.nuts import Chains, import_extra
from spanwatch.deterioration.results import Fit, records
from spanwatch.messages.message import coded, joined, msg

MAX_R_HAT = 1.01
MIN_ESS = 400
KEPT_DRAWS = 1000
_GEWEKE_LEVEL = 0.002


@dataclass(kw_only=True)
class SampledFit(Fit):
    """A fit whose estimates are posterior means, and whose `std_error` is the posterior's deviation."""

    diagnostics: pd.DataFrame
    """`parameter`, `r_hat`, `ess` (the lesser of bulk and tail) and `geweke`."""
    sampler: dict[str, int]
    """`chains`, `draws` and `warmup` of each, `seed`, and the number of `divergences`."""

    @property
    def max_r_hat(self) -> float:
        return float(self.diagnostics["r_hat"].max())

    @property
    def min_ess(self) -> float:
        return float(self.diagnostics["ess"].min())

    @property
    def converged(self) -> bool:
        return not _faults(self.diagnostics, self.sampler)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "max_r_hat": self.max_r_hat,
            "min_ess": self.min_ess,
            "max_geweke": float(self.diagnostics["geweke"].abs().max()),
            "converged": self.converged,
            "sampler": self.sampler,
            "diagnostics": records(self.diagnostics),
        }

    def facts(self) -> dict[str, Any]:
        return super().facts() | {
            msg("Draws"): msg(
                "{chains} chains of {draws}", chains=self.sampler["chains"], draws=self.sampler["draws"]
            ),
            msg("Converged"): coded("yes") if self.converged else msg("NO"),
            msg("Largest R-hat"): f"{self.max_r_hat:.3f}",
            msg("Least effective sample size"): f"{self.min_ess:.0f}",
            msg("Largest Geweke statistic"): f"{self.diagnostics['geweke'].abs().max():.2f}",
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {msg("Convergence"): self.diagnostics}


def sampled_fields(
    draws: Mapping[str, np.ndarray], plan: Chains, divergences: int, warnings: list[str]
) -> dict[str, Any]:
    """The fields of a `SampledFit` from named draws (chain, draw). Faults are added to `warnings`."""
    diagnostics = diagnose(draws)
    sampler = {"chains": plan.chains, "draws": plan.draws, "warmup": plan.warmup, "seed": plan.seed}
    sampler["divergences"] = divergences
    if faults := _faults(diagnostics, sampler):
        warnings.append(
            msg(
                "The sampler has not converged: {whys}. Do not rely on these figures; fit again with --draws "
                "{draws} --warmup {warmup}, or with fewer covariates.",
                topic="unreliable",
                whys=joined("; ", faults),
                draws=max(4 * plan.draws, 1000),
                warmup=max(2 * plan.warmup, 300),
            )
        )
    return {"diagnostics": diagnostics, "sampler": sampler}


def diagnose(draws: Mapping[str, np.ndarray]) -> pd.DataFrame:
    arviz, rows = import_extra("arviz"), []
    with np.errstate(all="ignore"):
        for name, chains in draws.items():
            tail = arviz.ess(chains, method="tail", prob=(0.05, 0.95))
            # Geweke's statistic sets the first tenth of the chains against their last half.
            first, last = chains[:, : chains.shape[1] // 10], chains[:, chains.shape[1] // 2 :]
            error = np.hypot(arviz.mcse(first), arviz.mcse(last))
            figures = arviz.rhat(chains), min(arviz.ess(chains), tail), (first.mean() - last.mean()) / error
            rows.append((name, *(np.asarray(figure).item() for figure in figures)))
    return pd.DataFrame(rows, columns=["parameter", "r_hat", "ess", "geweke"])


def named_coefficients(design: Design, draws: np.ndarray) -> dict[str, np.ndarray]:
    """Draws (chain, draw, parameter) of the design, in the user's units and by name."""
    converted = draws @ design.to_user_units().T
    cells = zip(*np.nonzero(design.active), strict=True)
    return {f"{state + 1}:{design.names[term]}": converted[..., k] for k, (state, term) in enumerate(cells)}


def coefficient_table(design: Design, draws: np.ndarray, level: float = 0.95) -> pd.DataFrame:
    """The design's coefficients from pooled draws (draw, parameter), with `low` and `high`."""
    table = design.coefficients(draws.mean(axis=0), np.atleast_2d(np.cov(draws.T))).drop(columns="t_value")
    return table.assign(**interval(draws @ design.to_user_units().T, level))


def interval(draws: np.ndarray, level: float = 0.95) -> dict[str, np.ndarray]:
    """`low` and `high` of the equal-tailed interval along the first axis."""
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return {"low": low, "high": high}


def thinned(draws: np.ndarray, count: int = KEPT_DRAWS) -> np.ndarray:
    """At most `count` evenly spaced rows."""
    return draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).astype(int)]


def _faults(diagnostics: pd.DataFrame, sampler: Mapping[str, int]) -> list[str]:
    table, faults = diagnostics.set_index("parameter"), []
    if table["r_hat"].isna().any():
        return [msg("some parameter never moved")]
    if table["r_hat"].max() > MAX_R_HAT:
        faults.append(
            msg(
                "R-hat of {parameter} is {value:.3f}, above {limit}",
                parameter=table["r_hat"].idxmax(),
                value=table["r_hat"].max(),
                limit=MAX_R_HAT,
            )
        )
    if table["ess"].min() < MIN_ESS:
        worst = table["ess"].idxmin()
        faults.append(
            msg(
                "{parameter} has {count:.0f} effective draws, under {limit}",
                parameter=worst,
                count=table["ess"].min(),
                limit=MIN_ESS,
            )
        )
    drift = table["geweke"].abs()
    # The limit grows with the number of parameters, or one of many would nearly always exceed it.
    if drift.max() > -ndtri(_GEWEKE_LEVEL / 2 / len(table)):
        faults.append(
            msg(
                "Geweke's statistic of {parameter} is {value:.1f}",
                parameter=drift.idxmax(),
                value=drift.max(),
            )
        )
    if sampler["divergences"] > 0.002 * sampler["chains"] * sampler["draws"]:
        faults.append(msg("{count} draws diverged", count=sampler["divergences"]))
    return faults
