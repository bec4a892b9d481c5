"""Fits the three forms of the spalling model, selects covariates, and keeps the form of least AIC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import poisson

from spanwatch.deterioration.newton import Maximum
from spanwatch.deterioration.progress import Progress, silent
from spanwatch.deterioration.sample import as_names
from spanwatch.deterioration.spalling.counts import CountData, Counts, read_counts
from spanwatch.deterioration.spalling.mixture import AGEING, STEADY, CountModel, fit_mixture, fit_single
from spanwatch.deterioration.spalling.result import SpallingFit, check_policy
from spanwatch.errors import InputError
from spanwatch.messages.message import coded, joined, msg
from spanwatch.readers.headers import find_column

FORMS = {"steady": [STEADY], "ageing": [AGEING], "mixed": [STEADY, AGEING]}
_COMPONENT_NAMES = {STEADY + 1: "steady", AGEING + 1: "ageing"}
_SIGNS = {"+": 1, "-": -1, "any": 0}
_ROWS_PER_MIXTURE_PARAMETER = 5
_FEW_SPALLS = 10
_LARGEST_SCALED_ERROR = 30.0
_LARGEST_DISPERSION = 1.5
_LARGEST_TABLED_COUNT = 10


@dataclass(frozen=True)
class _Candidate:
    model: CountModel
    maximum: Maximum

    @property
    def aic(self) -> float:
        return 2 * self.model.size - 2 * self.maximum.log_likelihood

    @property
    def covariance(self) -> np.ndarray:
        curvatures, axes = np.linalg.eigh(self.maximum.information)
        return (axes / np.maximum(curvatures, 1e-10)) @ axes.T


def fit_spalling(
    data: CountData,
    covariates: Sequence[str] = (),
    *,
    categorical: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    form: str = "best",
    by_span: bool = False,
    select: bool = False,
    signs: Mapping[str, str] | None = None,
    events: int = 5,
    risk_limit: float = 0.05,
    inspection_cost: float = 1.0,
    repair_cost: float = 0.0,
    starts: int = 8,
    seed: int = 0,
    progress: Progress = silent,
) -> SpallingFit:
    """Fit a table of `asset`, `count`, `age_years` (at the previous inspection) and `interval_years`.

    `form` is `steady`, `ageing`, `mixed`, or `best` for the one of least AIC. With `by_span`, all rows of an
    asset belong to one component. `select` drops terms by `signs` (`+`, `-` or `any`), t-value and AIC.
    `events`, `risk_limit` and the costs set the inspection intervals.
    """
    if form not in ("best", *FORMS):
        raise InputError("The form must be best, steady, ageing or mixed, not {value!r}.", value=form)
    if not 1 <= starts <= 1000:
        raise InputError("The number of starts must be from 1 to 1000, not {value}.", value=starts)
    policy = check_policy(events, risk_limit, inspection_cost, repair_cost)
    counts = read_counts(data, as_names(covariates), as_names(categorical), columns)
    expected_signs = _expected_signs(counts, signs or {})
    full = CountModel(
        counts.frame, counts.design, pd.factorize(counts.frame["asset"])[0] if by_span else None
    )

    candidates: dict[str, _Candidate] = {}
    warnings = list(counts.warnings)
    if (total := full.counts.sum()) < _FEW_SPALLS:
        warnings.append(
            msg("The counts come to only {count:.0f}, so the rate and the intervals are rough.", count=total)
        )
    for number, (name, components) in enumerate(FORMS.items()):
        progress(msg("Fitting the {why} form", why=coded(name)), number / len(FORMS))
        model = full.with_active(full.design.active & np.isin([STEADY, AGEING], components)[:, None])
        if cause := _too_thin(model, counts.frame):
            if name in ("steady", form):
                raise InputError(
                    "{file}: the {form} form cannot be fitted: {why}.",
                    file=counts.source,
                    form=coded(name),
                    why=cause,
                )
            warnings.append(msg("The {form} form was not fitted: {why}.", form=coded(name), why=cause))
        elif name == "mixed":
            steady, ageing = (candidates[part].maximum.parameters for part in ("steady", "ageing"))
            candidates[name] = _Candidate(model, fit_mixture(model, steady, ageing, starts, seed))
        else:
            candidates[name] = _Candidate(model, fit_single(model))
    if select:
        progress(msg("Selecting covariates"), 0.8)
        candidates = {name: _select(candidate, expected_signs) for name, candidate in candidates.items()}
    chosen = min(candidates, key=lambda name: candidates[name].aic) if form == "best" else form
    candidate = candidates[chosen]
    estimates = _estimates(candidate, warnings)
    memberships = _memberships(candidate, counts, estimates["steady_share"], warnings)
    comparison = [(name, c.model.size, c.maximum.log_likelihood, c.aic) for name, c in candidates.items()]
    progress(msg("Done"), 1.0)
    return SpallingFit(
        form=chosen,
        design=candidate.model.design,
        comparison=pd.DataFrame(comparison, columns=["form", "parameters", "log_likelihood", "aic"]),
        policy=policy,
        used=len(counts.frame),
        dropped=counts.dropped,
        warnings=warnings,
        source=counts.source,
        log_likelihood=candidate.maximum.log_likelihood,
        aic=candidate.aic,
        **estimates,
        **memberships,
    )


def _expected_signs(counts: Counts, signs: Mapping[str, str]) -> dict[str, int]:
    if unknown := [sign for sign in signs.values() if sign not in _SIGNS]:
        raise InputError("A sign is +, - or any, not {value!r}.", value=unknown[0])
    return {find_column(counts.design.columns, name, "signs"): _SIGNS[sign] for name, sign in signs.items()}


def _too_thin(model: CountModel, frame: pd.DataFrame) -> str | None:
    needed = model.size * _ROWS_PER_MIXTURE_PARAMETER if len(model.components) == 2 else model.size + 1
    if len(frame) < needed:
        return msg("it needs at least {needed} rows, and there are {count}", needed=needed, count=len(frame))
    spalled = np.count_nonzero(model.counts)
    if AGEING in model.components and spalled < _FEW_SPALLS:
        return msg(
            "it needs spalls in at least {needed} rows, and {count} have any",
            needed=_FEW_SPALLS,
            count=spalled,
        )
    if AGEING in model.components and (frame[["age_years", "interval_years"]].nunique() == 1).all():
        return msg("every row has the same age and interval, so ageing cannot show")
    return None


def _select(candidate: _Candidate, signs: Mapping[str, int]) -> _Candidate:
    """Drop one column from one component at a time: first those that fail on sign or t-value, then by AIC."""
    while True:
        design, parameters = candidate.model.design, candidate.maximum.parameters
        t_values = design.unpack((parameters / np.sqrt(np.diag(candidate.covariance)))[: design.size])
        failing: list[_Candidate] = []
        passing: list[_Candidate] = []
        for component in candidate.model.components:
            for column in design.columns:
                cells = design.cells_of(column) & design.active[component]
                if not cells.any():
                    continue
                active = design.active.copy()
                active[component, cells] = False
                smaller = candidate.model.with_active(active)
                start = np.r_[design.unpack(parameters[: design.size])[active], parameters[design.size :]]
                sign = 0 if column in design.levels else signs.get(column, 1)
                strength = np.max(
                    sign * t_values[component, cells] if sign else abs(t_values[component, cells])
                )
                (passing if strength > 1.96 else failing).append(_Candidate(smaller, smaller.climb(start)))
        best = min(failing or [candidate, *passing], key=lambda option: option.aic)
        if best is candidate:
            return candidate
        candidate = best


def _estimates(candidate: _Candidate, warnings: list[str]) -> dict[str, Any]:
    model, design, size = candidate.model, candidate.model.design, candidate.model.design.size
    values, covariance = candidate.maximum.parameters.copy(), candidate.covariance
    vague = np.sqrt(np.diag(covariance)) > _LARGEST_SCALED_ERROR
    alpha = alpha_error = share_error = None
    share = float(model.components == [STEADY])
    if AGEING in model.components:
        alpha, intercept = float(np.exp(values[size])), int(design.active[STEADY].sum())
        alpha_error = None if vague[size] else alpha * float(np.sqrt(covariance[size, size]))
        values[intercept] += (1 - alpha) * np.log(model.time_scale)
        to_years = np.eye(model.size)
        to_years[intercept, size] = -alpha * np.log(model.time_scale)
        covariance = to_years @ covariance @ to_years.T
        if alpha_error is None or alpha - 1.96 * alpha_error < 1:
            warnings.append(
                msg("Alpha ({alpha:.2f}) is not clearly above 1: the data does not show ageing.", alpha=alpha)
            )
    if len(model.components) == 2:
        share = float(expit(-values[-1]))
        share_error = None if vague[-1] else share * (1 - share) * float(np.sqrt(covariance[-1, -1]))
    table = design.coefficients(values[:size], covariance[:size, :size])
    table = table.rename(columns={"state": "component"})
    table["component"] = table["component"].map(_COMPONENT_NAMES)
    scales = design.to_user_units().diagonal()
    unknown = (table["std_error"] > _LARGEST_SCALED_ERROR * scales).to_numpy() & vague[:size]
    if unknown.any():
        table.loc[unknown, ["estimate", "std_error", "t_value"]] = np.nan
        names = joined(", ", (_term_name(row.term, row.component) for row in table[unknown].itertuples()))
        warnings.append(
            msg(
                "The data cannot determine {whys}. Likely causes are covariates that repeat each other, a "
                "category with no spalls, or a component that is not needed.",
                whys=names,
            )
        )
    if not candidate.maximum.converged:
        warnings.append(
            msg("The fit has not converged. Try more starts or fewer covariates.", topic="unreliable")
        )
    return {
        "coefficients": table,
        "parameters": design.unpack(values[:size]),
        "alpha": alpha,
        "alpha_std_error": alpha_error,
        "steady_share": share,
        "steady_share_std_error": share_error,
    }


def _memberships(candidate: _Candidate, counts: Counts, share: float, warnings: list[str]) -> dict[str, Any]:
    """Each row's and each span's probability of ageing, and how well the counts are fitted."""
    frame, model = counts.frame, candidate.model
    terms = model.terms(candidate.maximum.parameters)
    span_of_row = pd.factorize(frame["asset"])[0]
    evidence = terms.log_densities[-1] - terms.log_densities[0]
    pooled = np.bincount(span_of_row, evidence)
    keep_type, weights = True, np.ones(1)
    if len(model.components) == 2:
        weights = np.array([share, 1 - share])
        as_spans, as_rows = (np.logaddexp(0, e - logit(share)) + np.log(share) for e in (pooled, evidence))
        keep_type = model.units is not None or bool(as_spans.sum() >= as_rows.sum() - 1e-6)

    mean = weights @ terms.means
    variance = mean + weights @ terms.means**2 - mean**2
    # Weighting by the variance keeps one spall on a young span from deciding the matter.
    dispersion = ((model.counts - mean) ** 2).sum() / variance.sum()
    if dispersion > _LARGEST_DISPERSION:
        warnings.append(
            msg(
                "Counts vary {ratio:.1f} times as much as this form allows, so its standard errors and the "
                "risk of many spalls are too small.",
                ratio=dispersion,
            )
        )
    listed = np.arange(int(min(model.counts.max(), _LARGEST_TABLED_COUNT)) + 1)
    predicted = [float((weights @ poisson.pmf(count, terms.means)).sum()) for count in listed[:-1]]
    frequencies = {
        "count": listed,
        "observed": np.bincount(np.minimum(model.counts, listed[-1]).astype(int)),
        "predicted": [*predicted, len(frame) - sum(predicted)],
    }
    spans = frame.assign(
        age_years=frame["age_years"] + frame["interval_years"],
        ageing_probability=expit(pooled - logit(share))[span_of_row],
    )
    latest = spans.reset_index(drop=True).groupby(span_of_row)["age_years"].idxmax().to_numpy()
    wanted = dict.fromkeys(["asset", "age_years", "ageing_probability", *model.design.columns])
    samples = {"row": frame.index, "asset": frame["asset"].to_numpy()}
    return {
        "spans": spans.iloc[latest][list(wanted)].reset_index(drop=True),
        "samples": pd.DataFrame(samples | {"ageing_probability": expit(evidence - logit(share))}),
        "spans_keep_type": keep_type,
        "frequencies": pd.DataFrame(frequencies),
    }


def _term_name(term: str, component: str) -> str:
    return msg(
        "{term} ({component})", term=coded(term) if term == "intercept" else term, component=coded(component)
    )
