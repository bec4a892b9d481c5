"""Choice of covariates for each state by sign, t-value and AIC."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from spanwatch.deterioration.design import Design
from spanwatch.deterioration.estimation import Estimate
from spanwatch.deterioration.progress import step
from spanwatch.deterioration.sample import Sample
from spanwatch.errors import InputError
from spanwatch.messages.message import msg

_SIGNS = {"+": 1, "-": -1, "any": 0}
_LEVEL = 0.05


@dataclass(frozen=True)
class _Failure:
    state: int
    column: str
    reason: str
    p_value: float


def select_terms(
    sample: Sample, fit_design: Callable[[Design], Estimate], signs: Mapping[str, str] | None = None
) -> tuple[Estimate, list[dict[str, Any]]]:
    """Remove the weakest failing term until none fails, then take back any that passes and lowers AIC.

    Returns the estimate, and the `state`, `term` and `reason` (`sign`, `t_value`, `aic`) of each removal.
    The levels of a category stay or go together.
    """
    expected = _expected_signs(sample, signs or {})
    design, removed = sample.design, []
    # At most one fit for each removal, and usually one more for each attempt to take it back.
    share = 1 / (1 + 2 * len(design.active) * len(design.columns))
    starts = itertools.count(0, share)

    def fit(design: Design) -> Estimate:
        start = min(next(starts), 1 - share)
        with step(start, start + share, msg("Selecting covariates")):
            return fit_design(design)

    found = fit(design)
    while failures := _failures(found, expected):
        removed.append(max(failures, key=lambda failure: failure.p_value))
        design = _switched(design, removed[-1], on=False)
        found = fit(design)
    while removed:
        trials = [(fit(_switched(design, term, on=True)), term) for term in removed]
        passing = [(t, term) for t, term in trials if t.aic < found.aic - 1e-6 and not _failures(t, expected)]
        if not passing:
            break
        found, term = min(passing, key=lambda trial: trial[0].aic)
        design = found.requested
        removed.remove(term)
    return found, [{"state": f.state, "term": f.column, "reason": f.reason} for f in removed]


def sign_warnings(removed: list[dict[str, Any]]) -> list[str]:
    """A clear effect should not vanish unnoticed because its sign was not the expected one."""
    return [
        msg(
            "{term} has a clear effect in state {state}, but not of the expected sign, and was left out. "
            "--signs {term}=any allows it.",
            term=entry["term"],
            state=entry["state"],
        )
        for entry in removed
        if entry["reason"] == "sign"
    ]


def _expected_signs(sample: Sample, signs: Mapping[str, str]) -> dict[str, int]:
    expected = {term.column: int(term.level is None) for term in sample.design.terms}
    for name, sign in signs.items():
        column = sample.inspections.column(name)
        if sign not in _SIGNS or column not in expected or column in sample.design.levels:
            raise InputError(
                "--signs {name}={sign}: give +, - or any for one of the numeric covariates.",
                name=name,
                sign=sign,
            )
        expected[column] = _SIGNS[sign]
    return expected


def _failures(found: Estimate, expected: Mapping[str, int]) -> list[_Failure]:
    design, failures = found.design, []
    positions = design.unpack(np.arange(design.size)).astype(int)
    for row, active in enumerate(design.active):
        for column in design.columns:
            own = positions[row, active & design.cells_of(column)]
            if not len(own):
                continue
            effect = found.parameters[own]
            wald = float(effect @ np.linalg.pinv(found.covariance[np.ix_(own, own)]) @ effect)
            p_value = float(chdtrc(len(own), wald))
            faults = {
                "t_value": p_value > _LEVEL,
                "sign": effect[0] * expected[column] < 0,
                "aic": wald < 2 * len(own),
            }
            if reason := next((name for name, fails in faults.items() if fails), None):
                failures.append(_Failure(row + 1, column, reason, p_value))
    return failures


def _switched(design: Design, term: _Failure, on: bool) -> Design:
    active = design.active.copy()
    active[term.state - 1, design.cells_of(term.column)] = on
    return design.with_active(active)
