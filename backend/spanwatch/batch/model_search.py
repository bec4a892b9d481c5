"""Fits every subset of some covariates to the same pairs, and orders the models by AIC."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

from spanwatch.batch.runner import Runner
from spanwatch.deterioration import HazardFit, fit_markov, fit_mixed
from spanwatch.deterioration.data.design import split_states
from spanwatch.deterioration.data.pairs import prepare_sample
from spanwatch.errors import InputError
from spanwatch.readers import Inspections

MAX_COVARIATES = 12


@dataclass(frozen=True)
class Candidate:
    covariates: tuple[str, ...]
    group: str | None
    aic: float | None = None
    log_likelihood: float | None = None
    problem: str | None = None
    """Why it could not be fitted, or which of its terms the data does not determine."""


@dataclass(frozen=True)
class Search:
    inspections: Inspections
    """Only the pairs that every candidate can use, since AICs compare only on the same data."""
    categorical: list[str]
    candidates: list[Candidate]
    warnings: list[str]

    def run(self, run: Runner = map) -> Iterator[Candidate]:
        return run(partial(_score, self.inspections, self.categorical), self.candidates)

    def fit(self, candidate: Candidate) -> HazardFit:
        return _fit(self.inspections, self.categorical, candidate, held_out=True)


def plan_search(
    inspections: Inspections, covariates: Sequence[str], categorical: Sequence[str], group: str | None
) -> Search:
    """Every subset of `covariates`, each without and, if `group` is given, with a factor by group."""
    names = list(dict.fromkeys([*covariates, *categorical]))
    if not 1 <= len(names) <= MAX_COVARIATES:
        raise InputError(
            f"Name 1 to {MAX_COVARIATES} covariates to search; `fit markov --select` takes more."
        )
    sample = prepare_sample(inspections, names, categorical=categorical, groups=[group] if group else [])
    unused = [
        name for name in sample.frame.columns[4:] if name not in (*sample.design.columns, *sample.groups)
    ]
    common = replace(
        inspections,
        pairs=sample.frame.drop(columns=unused),
        repaired_pairs=inspections.repaired_pairs.iloc[:0],
        history=None,
        dropped=sample.dropped,
    )
    subsets = [subset for size in range(len(names) + 1) for subset in combinations(names, size)]
    candidates = [Candidate(subset, by) for subset in subsets for by in dict.fromkeys([None, group])]
    return Search(common, list(categorical), candidates, sample.warnings)


def best_first(candidates: Sequence[Candidate]) -> list[Candidate]:
    """By AIC, with the models that have a problem last."""
    return sorted(candidates, key=lambda c: (c.aic is None, c.problem is not None, c.aic or 0))


def _fit(inspections: Inspections, categorical: list[str], candidate: Candidate, held_out: bool) -> HazardFit:
    chosen = [split_states(name)[0] for name in candidate.covariates]
    codes = [name for name in categorical if name in chosen]
    if candidate.group:
        return fit_mixed(inspections, candidate.covariates, group=candidate.group, categorical=codes)
    return fit_markov(inspections, candidate.covariates, categorical=codes, held_out=held_out)


def _score(inspections: Inspections, categorical: list[str], candidate: Candidate) -> Candidate:
    try:
        fit = _fit(inspections, categorical, candidate, held_out=False)
    except InputError as error:
        return replace(candidate, problem=str(error))
    unknown = fit.coefficients[fit.coefficients["estimate"].isna()]
    terms = ", ".join(f"{row.term} in state {row.state}" for row in unknown.itertuples())
    problem = f"the data does not determine {terms}" if terms else None
    return replace(candidate, aic=fit.aic, log_likelihood=fit.log_likelihood, problem=problem)
