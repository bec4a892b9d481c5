"""The Markov hazard model by maximum likelihood, corrected for lost pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spanwatch.deterioration.design import Design
from spanwatch.deterioration.estimation import Estimate, estimate, hazard_fields
from spanwatch.deterioration.hazard_fit import HazardFit
from spanwatch.deterioration.likelihood import moves_and_years
from spanwatch.deterioration.progress import step
from spanwatch.deterioration.results import records
from spanwatch.deterioration.sample import LOST, InspectionData
from spanwatch.deterioration.sample_loss.likelihood import LossLikelihood
from spanwatch.deterioration.sample_loss.strata import ALL, LossSample, prepare_loss
from spanwatch.deterioration.selection import select_terms, sign_warnings
from spanwatch.errors import InputError
from spanwatch.messages.message import coded, msg

_WIDEST_USEFUL_BAND = 2.0
_LARGEST_LIKELY_LOSS = 0.7


@dataclass(kw_only=True)
class CorrectedFit(HazardFit):
    """A hazard model that may be corrected for lost pairs."""

    sample_loss: str = "none"
    lost: int | None = None
    """How many of the `used` pairs are lost ones; None if they are unknown."""
    corrections: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`class`, `from_state`, `to_state`, `pairs`, `observed_share` H, `model_share` Q and `factor` H / Q."""
    uncorrected_years: list[float | None] = field(default_factory=list)
    """`expected_years` of the plain fit to the kept pairs."""

    def summary(self) -> dict[str, Any]:
        own = {
            "lost": self.lost,
            "corrections": records(self.corrections),
            "uncorrected_years": self.uncorrected_years,
        }
        return super().summary() | {"sample_loss": self.sample_loss} | (own if len(self.corrections) else {})

    def facts(self) -> dict[str, Any]:
        own = {
            msg("Correction for loss"): coded(self.sample_loss),
            msg("Lost pairs"): self.lost or msg("unknown"),
        }
        return super().facts() | (own if len(self.corrections) else {})

    def tables(self) -> dict[str, pd.DataFrame]:
        if self.corrections.empty:
            return super().tables()
        years = {
            "corrected": self.expected_years,
            "uncorrected": np.array(self.uncorrected_years, dtype=float),
        }
        one_class = ["class"] if (self.corrections["class"] == ALL).all() else []
        return super().tables() | {
            msg("Years in each state"): pd.DataFrame({"state": range(1, self.states), **years}),
            msg("Correction factors"): self.corrections.drop(columns=one_class),
        }


@dataclass(kw_only=True)
class SampleLossFit(CorrectedFit):
    """The result of `fit_sample_loss`. Its AIC compares only with fits of the same correction."""

    model: ClassVar[str] = "markov-sample-loss"
    title: ClassVar[str] = msg("Markov hazard model, corrected for sample loss")

    removed: list[dict[str, Any]] = field(default_factory=list)
    """The `state`, `term` and `reason` of each term that selection removed."""

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"removed": self.removed}

    def tables(self) -> dict[str, pd.DataFrame]:
        removed = {msg("Terms removed by selection"): pd.DataFrame(self.removed)} if self.removed else {}
        return super().tables() | removed


def fit_sample_loss(
    data: InspectionData,
    covariates: Sequence[str] = (),
    *,
    categorical: Sequence[str] = (),
    sample_loss: str = "state",
    lost_pairs: str = "auto",
    loss_by: Sequence[str] = (),
    select: bool = False,
    signs: Mapping[str, str] | None = None,
) -> SampleLossFit:
    """Fit the Markov hazard model where pairs were lost according to their outcome.

    `sample_loss` is `state`, or `state-covariate` where loss also differs between the classes of `loss_by`
    (the covariates unless given). `lost_pairs` is `listed` (rows with no `to_state`), `repairs` (those and
    the pairs dropped as repairs), `unknown`, or `auto`: listed if there are any. The other
    arguments are those of `fit_markov`.
    """
    loss = prepare_loss(data, covariates, categorical, sample_loss, lost_pairs, loss_by)
    sample, fit_design = loss.sample, partial(estimate_corrected, loss)
    with step(0, 0.85):
        found, removed = (
            select_terms(sample, fit_design, signs) if select or signs else (fit_design(None), [])
        )
    fields = hazard_fields(sample, found)
    fields |= correction_fields(loss, sample_loss, found.design, found.parameters, fields["warnings"])
    fit = SampleLossFit(**fields, removed=removed)
    fit.warnings += sign_warnings(removed)
    life = fit.expected_path().dropna().iloc[-1]
    if life["high"] > _WIDEST_USEFUL_BAND * life["low"]:
        fit.warnings.append(
            msg(
                "The corrected life may be anything from {low:.3g} to {high:.3g} years. The correction needs "
                "many pairs and varied intervals.",
                low=life["low"],
                high=life["high"],
            )
        )
    return fit


def correction_fields(
    loss: LossSample, name: str, design: Design, parameters: np.ndarray, warnings: list[str]
) -> dict[str, Any]:
    """The fields that a `CorrectedFit` adds."""
    kept = loss.sample.take(loss.sample.to_state != LOST)
    try:
        plain = estimate(kept, design=design)
        years = np.exp(-plain.design.unpack(plain.parameters)[:, 0]).tolist()
        uncorrected = [None if state in plain.unknown_states else y for state, y in enumerate(years, 1)]
    except InputError:
        uncorrected = [None] * len(design.active)
    corrections = LossLikelihood(loss.strata, loss.listed).corrections(design, parameters)
    if not loss.listed:
        # Even if the likeliest outcome of each stratum was always kept, this many pairs there must have been.
        strata = corrections.groupby(["class", "from_state"])
        lost_share = 1 - corrections["pairs"].sum() / (strata["pairs"].sum() * strata["factor"].max()).sum()
        if lost_share > _LARGEST_LIKELY_LOSS:
            warnings.append(
                msg(
                    "These rates imply that at least {share:.0%} of all pairs were lost. If they were not, "
                    "the correction is making up for something else, such as assets that differ in their "
                    "rates.",
                    share=lost_share,
                )
            )
    return {
        "sample_loss": name,
        "lost": len(loss.sample) - len(kept) if loss.listed else None,
        "corrections": corrections,
        "uncorrected_years": uncorrected,
    }


def estimate_corrected(loss: LossSample, design: Design | None) -> Estimate:
    sample, likelihood = loss.sample, LossLikelihood(loss.strata, loss.listed)
    try:
        found = estimate(sample, lambda _, terms, parameters: likelihood.terms(terms, parameters), design)
    except InputError:
        if not moves_and_years(sample)[0].any():
            raise
        raise InputError(
            "{file}: once loss is allowed for, these {count} pairs determine no rate. The correction needs "
            "thousands of pairs and varied inspection intervals.",
            file=sample.inspections.source,
            count=len(sample),
        ) from None
    if not likelihood.listed:
        count = likelihood.weight_count
        return replace(found, extra=np.zeros(count), covariance=np.pad(found.covariance, (0, count)))
    # This is no true likelihood: its curvature alone would overstate the errors by half or more.
    variance = likelihood.score_variance(found.design, found.parameters)
    return replace(found, covariance=found.covariance @ variance @ found.covariance)
