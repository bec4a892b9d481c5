"""The likelihood of spalling counts, and its maximum by EM.

Parameters are the design's (steady, then ageing), ln alpha if there is an ageing component, and the logit of
the ageing share if there are both. Ages are divided by `time_scale`, which parts alpha from the intercept.
"""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln, log_expit

from spanwatch.deterioration.data.design import Design
from spanwatch.deterioration.fitting.newton import Maximum, maximise

STEADY, AGEING = 0, 1
EM_TOLERANCE = 1e-6
_MAX_EM_STEPS = 300
_SCREENING_STEPS = 12
_FINALISTS = 2
_MAX_LOG_MEAN = 60.0
_MAX_LOG_ALPHA = 4.0


@dataclass(frozen=True)
class Terms:
    log_likelihood: float
    gradient: np.ndarray
    hessian: np.ndarray
    complete_information: np.ndarray
    """The expected information if each row's component were known."""
    log_densities: np.ndarray
    """Each row's ln P(count) under each component that the model has."""
    means: np.ndarray


class CountModel:
    """The components in which `design` has active cells. Rows with one number in `units` share theirs."""

    def __init__(self, frame: pd.DataFrame, design: Design, units: np.ndarray | None = None) -> None:
        self.design, self.units, self.x = design, units, design.matrix(frame)
        self.counts = frame["count"].to_numpy(dtype=float)
        age, years = frame["age_years"].to_numpy(dtype=float), frame["interval_years"].to_numpy(dtype=float)
        self.time_scale = float(np.average(age + years, weights=self.counts + 0.5))
        self._log_years, self._log_end = np.log(years), np.log((age + years) / self.time_scale)
        self._from_new = age == 0
        self._log_growth = np.log1p(years / np.where(self._from_new, 1.0, age))
        self._log_factorials = gammaln(self.counts + 1)

    def with_active(self, active: np.ndarray) -> "CountModel":
        other = copy.copy(self)
        other.design = self.design.with_active(active)
        return other

    @property
    def components(self) -> list[int]:
        return np.flatnonzero(self.design.active[:, 0]).tolist()

    @property
    def size(self) -> int:
        return self.design.size + (AGEING in self.components) + (len(self.components) == 2)

    def terms(self, parameters: np.ndarray) -> Terms:
        parts = [self._component(component, parameters) for component in self.components]
        means = np.exp([part[0] for part in parts])
        densities = np.array([self.counts * part[0] for part in parts]) - means - self._log_factorials
        value, weights = float(densities.sum()), np.ones_like(means)
        if len(parts) == 2:
            logit = parameters[-1]
            steady = self._by_unit(densities[STEADY]) + log_expit(-logit)
            ageing = self._by_unit(densities[AGEING]) + log_expit(logit)
            value, chance = float(np.logaddexp(steady, ageing).sum()), expit(ageing - steady)
            weights[AGEING] = chance if self.units is None else chance[self.units]
            weights[STEADY] -= weights[AGEING]

        gradient, complete, bend = np.zeros(self.size), np.zeros((self.size, self.size)), 0.0
        contrast = np.ones((len(self.counts), self.size))
        for (_, slopes, curvature, cells), mean, weight, sign in zip(
            parts, means, weights, (-1, 1), strict=False
        ):
            residuals = self.counts - mean
            gradient[cells] = (weight * residuals) @ slopes
            complete[cells, cells] = (slopes.T * (weight * mean)) @ slopes
            contrast[:, cells] = sign * residuals[:, None] * slopes
            bend += float((weight * residuals * curvature).sum())
        hessian = -complete
        if AGEING in self.components:
            hessian[self.design.size, self.design.size] += bend
        if len(parts) == 2:
            gradient[-1] = (chance - expit(logit)).sum()
            complete[-1, -1] = len(chance) * expit(logit) * expit(-logit)
            hessian[-1, -1] = -complete[-1, -1]
            if self.units is not None:
                contrast = np.column_stack([*map(self._by_unit, contrast.T[:-1]), np.ones(len(chance))])
            # Louis's identity: not knowing the component takes this much information away.
            hessian += (contrast.T * (chance * (1 - chance))) @ contrast
        return Terms(value, gradient, hessian, complete, densities, means)

    def climb(self, start: np.ndarray) -> Maximum:
        """Newton's method, which also gives the observed information."""

        def objective(parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            terms = self.terms(parameters)
            return terms.log_likelihood, terms.gradient, terms.hessian

        return maximise(objective, start)

    def _by_unit(self, values: np.ndarray) -> np.ndarray:
        return values if self.units is None else np.bincount(self.units, values)

    def _component(
        self, component: int, parameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | float, slice]:
        """Each row's ln mean, its slopes, its second derivative in ln alpha, and the parameters involved."""
        x, steady_size = self.x[:, self.design.active[component]], int(self.design.active[STEADY].sum())
        if component == STEADY:
            log_mean = x @ parameters[:steady_size] + self._log_years
            return np.minimum(log_mean, _MAX_LOG_MEAN), x, 0.0, slice(0, steady_size)
        last = self.design.size
        alpha = np.exp(np.clip(parameters[last], -_MAX_LOG_ALPHA, _MAX_LOG_ALPHA))
        growth = alpha * self._log_growth
        fresh = np.where(self._from_new, 1.0, -np.expm1(-growth))
        ratio = growth * (1 - fresh) / fresh
        slope = alpha * self._log_end + ratio
        log_mean = x @ parameters[steady_size:last] + alpha * self._log_end + np.log(fresh * self.time_scale)
        curvature = slope - ratio * growth / fresh
        slopes = np.column_stack([x, slope])
        return np.minimum(log_mean, _MAX_LOG_MEAN), slopes, curvature, slice(steady_size, last + 1)


def expectation_maximisation(model: CountModel, start: np.ndarray, steps: int) -> tuple[np.ndarray, float]:
    """EM whose M step is one scoring step of the weighted Poisson regressions, halved until it gains."""
    point, terms = start, model.terms(start)
    for _ in range(steps):
        step = np.linalg.solve(terms.complete_information + 1e-8 * np.eye(model.size), terms.gradient)
        step /= max(1.0, np.abs(step).max())
        for _ in range(20):
            trial = model.terms(point + step)
            if trial.log_likelihood >= terms.log_likelihood:
                break
            step /= 2
        else:
            break
        point, gain, terms = point + step, trial.log_likelihood - terms.log_likelihood, trial
        if gain < EM_TOLERANCE:
            break
    return point, terms.log_likelihood


def fit_single(model: CountModel) -> Maximum:
    start = np.zeros(model.size)
    start[0] = np.log(model.counts.sum() / model.terms(start).means.sum())
    return model.climb(start)


def fit_mixture(model: CountModel, steady: np.ndarray, ageing: np.ndarray, starts: int, seed: int) -> Maximum:
    """Screen several starts around the two single fits by a short EM, and run the best to the end."""
    random = np.random.default_rng(seed)
    # Either component may be the faster one, and no EM step crosses from one case to the other.
    shifts = [(-1.0, 0.7, 0.2, -0.5), (0.7, -1.0, 0.2, 0.5), (0.0, 0.0, 0.7, 0.0), (-0.3, 1.5, 0.0, -2.0)]
    screened = []
    for number in range(starts):
        shift = shifts[number] if number < len(shifts) else random.normal(0, (1.0, 1.0, 0.5, 1.0))
        start = np.r_[steady, ageing, 0.0]
        start[[0, len(steady), -2, -1]] += shift
        screened.append(expectation_maximisation(model, start, _SCREENING_STEPS))
    finalists = sorted(screened, key=lambda run: -run[1])[:_FINALISTS]
    maxima = [model.climb(expectation_maximisation(model, run[0], _MAX_EM_STEPS)[0]) for run in finalists]
    return max(maxima, key=lambda maximum: maximum.log_likelihood)
