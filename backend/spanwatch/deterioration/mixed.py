"""The mixed Markov hazard model: a group's rates carry a factor epsilon ~ Gamma(mean 1, variance 1/phi)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spanwatch.deterioration.design import Design, as_labels
from spanwatch.deterioration.estimation import Estimate, estimate, hazard_fields, invert_information
from spanwatch.deterioration.hazard_fit import Z_95
from spanwatch.deterioration.heterogeneity import GroupedPairs
from spanwatch.deterioration.markov import MarkovFit
from spanwatch.deterioration.newton import maximise
from spanwatch.deterioration.progress import step
from spanwatch.deterioration.results import records
from spanwatch.deterioration.sample import InspectionData, Sample, as_names, prepare_sample
from spanwatch.deterioration.selection import select_terms, sign_warnings
from spanwatch.deterioration.validation import observed_and_predicted
from spanwatch.errors import InputError
from spanwatch.messages.message import msg
from spanwatch.readers import Inspections, read_inspections
from spanwatch.readers.headers import key

INDICATOR = "indicator_epsilon"
_LEAST_VARIANCE = 1e-6
_LARGEST_LOG_RATE_SHIFT = 10.0
_FEW_GROUPS = 10
_WORN_SHARE = 0.1


@dataclass(kw_only=True)
class MixedFit(MarkovFit):
    """The result of `fit_mixed`. Lives and curves are those of a group whose epsilon is 1."""

    model: ClassVar[str] = "mixed"
    title: ClassVar[str] = msg("Mixed Markov hazard model")

    phi: float
    """One over the variance of epsilon; infinite where the groups differ no more than chance allows."""
    phi_interval: list[float]
    heterogeneity_p_value: float
    """Of the likelihood ratio against the plain Markov model."""
    group_column: str
    groups: pd.DataFrame
    """`group`, `pairs`, `epsilon` (posterior mean), `mode`, and the 95 % interval `low` to `high`."""
    per_pair: bool = False
    indicator: dict[str, float] = field(default_factory=dict)
    """In the extended model, each group's epsilon under the second indicator."""

    @property
    def group_columns(self) -> list[str]:
        return [self.group_column]

    def epsilon(self, assets: pd.DataFrame) -> np.ndarray:
        return _by_group(assets, self.group_column, self.groups.set_index("group")["epsilon"])

    def standard_log_rates(self, assets: pd.DataFrame, strict: bool = True) -> np.ndarray:
        if self.indicator and INDICATOR not in assets:
            assets = assets.assign(**{INDICATOR: _by_group(assets, self.group_column, self.indicator)})
        return super().standard_log_rates(assets, strict)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "phi": self.phi,
            "phi_interval": self.phi_interval,
            "heterogeneity_p_value": self.heterogeneity_p_value,
            "per_pair": self.per_pair,
            "groups": records(self.groups),
        }

    def facts(self) -> dict[str, Any]:
        low, high = self.phi_interval
        phi = (
            msg("{value:.4g} (95 %: {low:.3g} to {high:.3g})", value=self.phi, low=low, high=high)
            if math.isfinite(high)
            else msg("not determined")
        )
        return super().facts() | {
            msg("Groups by {column}", column=self.group_column): len(self.groups),
            msg("Phi (1 / variance of epsilon)"): phi,
            msg("p-value for no heterogeneity"): f"{self.heterogeneity_p_value:.2g}",
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        fastest = self.groups.sort_values("epsilon", ascending=False, kind="stable")
        return super().tables() | {msg("Groups, fastest first"): fastest}


def fit_mixed(
    data: InspectionData,
    covariates: Sequence[str] = (),
    *,
    group: str = "asset",
    categorical: Sequence[str] = (),
    per_pair: bool = False,
    indicator: MixedFit | None = None,
    select: bool = False,
    signs: Mapping[str, str] | None = None,
) -> MixedFit:
    """Fit the mixed Markov hazard model, with one epsilon for each value of the column `group`.

    `per_pair` integrates epsilon out of each pair alone, as the published model does. `indicator` is a
    mixed fit of a second kind of damage over the same groups; its epsilon becomes the covariate
    `indicator_epsilon`. The other arguments and the errors are those of `fit_markov`.
    """
    inspections, covariates, second = read_inspections(data), as_names(covariates), {}
    notes: list[str] = []
    if indicator is not None:
        second = dict(zip(indicator.groups["group"], indicator.groups["epsilon"], strict=True))
        inspections, notes = _with_indicator(inspections, inspections.column(group), second)
        covariates += [] if any(name.startswith(INDICATOR) for name in covariates) else [INDICATOR]
    sample = prepare_sample(inspections, covariates, categorical=categorical, groups=[group])
    codes, names = pd.factorize(sample.frame[sample.groups[0]], sort=True)
    if len(names) < 2:
        raise InputError(
            "{file}: {group} has one value, and a mixed model compares groups.",
            file=inspections.source,
            group=group,
        )
    grouped = GroupedPairs(sample, codes)
    integrated = GroupedPairs(sample, np.arange(len(sample))) if per_pair else grouped
    fit_design = partial(_estimate_mixed, sample, integrated)
    with step(0, 0.8):
        found, removed = (
            select_terms(sample, fit_design, signs) if select or signs else (fit_design(None), [])
        )

    groups = pd.DataFrame({"group": names.to_numpy(), "pairs": np.bincount(codes)})
    log_phi, error = found.extra[0], math.sqrt(found.covariance[-1, -1]) or math.inf
    if math.isfinite(log_phi):
        parameters = np.append(found.parameters, log_phi)
        with step(0.8, 0.9, msg("Estimating each group's epsilon")):
            groups = groups.join(grouped.posteriors(found.design, parameters, found.covariance))
        interval = (
            np.exp(log_phi + Z_95 * np.array([-error, error])).tolist() if error < 5 else [math.nan] * 2
        )
    else:
        groups, interval = groups.assign(epsilon=1.0, mode=1.0, low=np.nan, high=np.nan), [math.nan] * 2
    with step(0.9, 1):
        gain = max(found.log_likelihood - estimate(sample, design=found.design).log_likelihood, 0.0)
    log_rates = sample.x @ found.design.unpack(found.parameters).T
    fit = MixedFit(
        **hazard_fields(sample, found),
        transitions=observed_and_predicted(sample, log_rates + np.log(groups[["epsilon"]].to_numpy()[codes])),
        removed=removed,
        phi=math.exp(log_phi),
        phi_interval=interval,
        # Variance 0 lies on the edge of the parameter space, which halves the chi-squared tail.
        heterogeneity_p_value=0.5 * math.erfc(math.sqrt(gain)) if math.isfinite(log_phi) else 1.0,
        group_column=sample.groups[0],
        groups=groups,
        per_pair=per_pair,
        indicator=second,
    )
    fit.warnings += notes + sign_warnings(removed) + _heterogeneity_warnings(fit)
    first_states = pd.Series(sample.from_state).groupby(codes).min()
    if fit.group_column == "asset" and (first_states > 1).mean() > _WORN_SHARE:
        fit.warnings.append(
            msg(
                "Many records start when assets are already worn, which hides differences between single "
                "assets. Larger groups, such as routes, suffer much less."
            )
        )
    return fit


def _estimate_mixed(sample: Sample, pairs: GroupedPairs, design: Design | None) -> Estimate:
    with step(0, 0.15):
        plain = estimate(sample, design=design)
    variance = pairs.excess_variance(plain.design, plain.parameters)
    if variance > _LEAST_VARIANCE:
        start = np.append(plain.parameters, -math.log(min(variance, 1.0)))
        with step(0.15, 1):
            top = maximise(partial(_bounded_terms, sample, pairs, plain), start, tolerance=1e-8)
        if top.log_likelihood > plain.log_likelihood:
            return replace(
                plain,
                parameters=top.parameters[:-1],
                covariance=invert_information(top.information, least=1e-6)[0],
                log_likelihood=top.log_likelihood,
                converged=top.converged,
                extra=top.parameters[-1:],
            )
    return replace(plain, covariance=np.pad(plain.covariance, (0, 1)), extra=np.array([math.inf]))


def _bounded_terms(
    sample: Sample, pairs: GroupedPairs, plain: Estimate, parameters: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The marginal likelihood, refused once the climb is plainly on its way to infinite rates."""
    shifts = plain.design.unpack(parameters[:-1] - plain.parameters)[:, 0]
    if np.delete(shifts, np.array(plain.unknown_states, dtype=int) - 1).max() > _LARGEST_LOG_RATE_SHIFT:
        raise InputError(
            "{file}: the mixed model has no finite estimate, as groups seem either never to change or to "
            "change at once. Use larger groups, or `fit markov`.",
            file=sample.inspections.source,
        )
    return pairs.terms(plain.design, parameters)


def _by_group(assets: pd.DataFrame, column: str, values: Mapping[str, float] | pd.Series) -> np.ndarray:
    spelt = column if column in assets else next((c for c in assets if key(str(c)) == key(column)), None)
    if spelt is None:
        return np.ones(len(assets))
    return as_labels(assets[spelt]).map(values).astype(float).fillna(1.0).to_numpy()


def _with_indicator(
    inspections: Inspections, column: str, epsilon: dict[str, float]
) -> tuple[Inspections, list[str]]:
    known = as_labels(inspections.pairs[column]).dropna().drop_duplicates().isin(epsilon)
    if not known.any():
        raise InputError(
            "The second indicator's model has none of the groups in column {column!r}.", column=column
        )
    if len(set(epsilon.values())) == 1:
        raise InputError("The second indicator shows no difference between groups, so it explains nothing.")
    pairs, latest = (
        frame.assign(**{INDICATOR: _by_group(frame, column, epsilon)})
        for frame in (inspections.pairs, inspections.latest)
    )
    note = msg(
        "{count} groups have no second indicator; their {term} is taken as 1.",
        count=(~known).sum(),
        term=INDICATOR,
    )
    return replace(inspections, pairs=pairs, latest=latest), [] if known.all() else [note]


def _heterogeneity_warnings(fit: MixedFit) -> list[str]:
    if math.isinf(fit.phi):
        return [
            msg(
                "The groups by {group} differ no more than chance allows, so phi has no finite estimate. "
                "Every epsilon is 1, and this is the plain Markov model.",
                group=fit.group_column,
            )
        ]
    warnings = []
    if fit.heterogeneity_p_value > 0.05:
        warnings.append(
            msg(
                "The differences between groups may be chance (p = {p:.2f}), so an order by epsilon means "
                "little.",
                p=fit.heterogeneity_p_value,
            )
        )
    if len(fit.groups) < _FEW_GROUPS:
        warnings.append(
            msg(
                "With only {count} groups, phi is rough and the intervals are too narrow.",
                count=len(fit.groups),
            )
        )
    return warnings
