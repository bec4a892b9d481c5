"""The posterior of the Markov hazard model, with or without a correction for lost pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from spanwatch.deterioration import kernel
from spanwatch.deterioration.estimation import estimate
from spanwatch.deterioration.likelihood import markov_terms, starting_point
from spanwatch.deterioration.nuts import Chains, LogDensity, sample_posterior
from spanwatch.deterioration.posterior import named_coefficients, sampled_fields
from spanwatch.deterioration.priors import Priors, normal_prior
from spanwatch.deterioration.progress import Progress, silent
from spanwatch.deterioration.sample import InspectionData, Sample, prepare_sample
from spanwatch.deterioration.sample_loss.fit import CorrectedFit, correction_fields, estimate_corrected
from spanwatch.deterioration.sample_loss.likelihood import LossLikelihood
from spanwatch.deterioration.sample_loss.strata import prepare_loss
from spanwatch.deterioration.sampled_hazard import SampledHazardFit, posterior_hazard_fields, require_moves
from spanwatch.deterioration.selection import select_terms, sign_warnings
from spanwatch.messages.message import msg

_LOG_WEIGHT_SD = 2.5


@dataclass(kw_only=True)
class BayesFit(SampledHazardFit, CorrectedFit):
    """The result of `fit_bayes`."""

    model: ClassVar[str] = "markov-bayes"
    title: ClassVar[str] = msg("Markov hazard model, posterior")


def fit_bayes(
    data: InspectionData,
    covariates: Sequence[str] = (),
    *,
    categorical: Sequence[str] = (),
    select: bool = False,
    signs: Mapping[str, str] | None = None,
    priors: Priors | None = None,
    sample_loss: str = "none",
    lost_pairs: str = "auto",
    loss_by: Sequence[str] = (),
    draws: int = 1000,
    warmup: int = 300,
    chains: int = 4,
    seed: int = 0,
    progress: Progress = silent,
) -> BayesFit:
    """Sample the posterior of the Markov hazard model.

    `priors` maps `"term"` or `"state:term"` to a normal prior's mean and standard deviation, in the units of
    the user's columns. `sample_loss`, `lost_pairs` and `loss_by` are as in `fit_sample_loss`. `select`
    chooses the terms by maximum likelihood first.
    """
    loss = None
    if sample_loss != "none":
        loss = prepare_loss(data, covariates, categorical, sample_loss, lost_pairs, loss_by)
    sample = loss.sample if loss else prepare_sample(data, covariates, categorical=categorical)
    warnings = list(sample.warnings)
    if select or signs:
        fit_design = partial(estimate_corrected, loss) if loss else partial(estimate, sample, markov_terms)
        found, removed = select_terms(sample, fit_design, signs)
        sample = replace(sample, design=found.requested)
        warnings += sign_warnings(removed)
    design, weights = sample.design, 0
    if loss:
        corrected = LossLikelihood(loss.strata, loss.listed)
        likelihood: LogDensity = partial(corrected.joint_terms, design)
        weights = corrected.weight_count
    else:
        likelihood = _plain_likelihood(sample)
    prior = normal_prior(design, priors)
    if not prior.given.any():
        require_moves(sample)
    plan = Chains(chains, draws, warmup, seed)

    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), (log_prior, by_prior) = likelihood(point), prior(point[: design.size])
        scores = point[design.size :] / _LOG_WEIGHT_SD
        return value + log_prior - 0.5 * float(scores @ scores), gradient + np.append(
            by_prior, -scores / _LOG_WEIGHT_SD
        )

    start = np.append(starting_point(sample, design), np.zeros(weights))
    # The weights of unknown losses bend the posterior, which takes smaller steps to follow.
    points, divergences = sample_posterior(density, start, plan, progress, 0.95 if weights else 0.8)
    points = points[..., : design.size]
    sampled = sampled_fields(named_coefficients(design, points), plan, divergences, warnings)
    fields = posterior_hazard_fields(sample, prior, np.concatenate(points), warnings)
    if loss:
        fields |= correction_fields(loss, sample_loss, design, fields["parameters"], warnings)
        if loss.listed:
            warnings.append(
                msg(
                    "The posterior under this correction is conservative: its bands are wider than the "
                    "estimate's real scatter. Without --bayes the errors allow for that."
                )
            )
    progress(msg("Done"), 1.0)
    return BayesFit(**fields, **sampled)


def _plain_likelihood(sample: Sample) -> LogDensity:
    described = np.column_stack([sample.from_state, sample.to_state, sample.years, sample.x])
    distinct, repeats = np.unique(described, axis=0, return_counts=True)
    starts, ends = (distinct[:, k].astype(np.int64) for k in (0, 1))
    years, x, design = distinct[:, 2].copy(), distinct[:, 3:].copy(), sample.design
    weighted_x, no_hessian = x * repeats[:, None], np.empty((0, 0, 0))

    def likelihood(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        log_rates = x @ design.unpack(parameters).T
        log_p, first = np.empty(len(x)), np.zeros(log_rates.shape)
        kernel.fill_pair_terms(log_rates, starts, ends, years, 1, log_p, first, no_hessian)
        return float(repeats @ log_p), design.pack_gradient(weighted_x, first)

    return likelihood
