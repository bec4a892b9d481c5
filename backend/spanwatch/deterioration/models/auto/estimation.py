"""The penalised fit of a chain, with the strength of each column's penalty taken from the data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, sparse

from spanwatch.deterioration.data.design import Design
from spanwatch.deterioration.data.histories import Histories
from spanwatch.deterioration.fitting.progress import advance
from spanwatch.deterioration.models.auto.chain import Chain, Form, Terms

_BASE_PRIOR_SD = {
    "fall": 3.0,
    "rise": 2.0,
    "settle": 0.1,
    "settled fall": 0.7,
    "settled rise": 0.7,
    "first": 1.0,
}
"""Left free, a rating settles within weeks: no inspection can see that, and the series grow long."""
_NUMBER_PRIOR_SD, _CATEGORY_PRIOR_SD = 0.2, 0.5
_SHARED_BY_STATES = 0.5
"""The prior correlation of one term's effects in two states, by which rare states borrow from common ones."""
_DRIFT_PRIOR_SD = 0.5
"""How far a recent log-rate may be expected to lie from that of all years."""
_PRIOR_TERMS = 1.0
_LEFT_OUT = 1e-8
"""The prior variance that holds a term at zero."""
_LEAST_LOG_EVIDENCE = 1.0
_MOST_STEPS = 60
_NEGLIGIBLE_GAIN = 0.02


@dataclass(frozen=True)
class Problem:
    """Histories, their scaled terms without the intercept, and each pair's weight."""

    histories: Histories
    design: Design
    x: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, histories: Histories, design: Design) -> "Problem":
        x = np.ascontiguousarray(design.matrix(histories.frame, strict=False)[:, 1:])
        return cls(histories, design, x, np.ones(len(histories)))

    def take(self, chosen: np.ndarray) -> "Problem":
        return Problem(self.histories.take(chosen), self.design, self.x[chosen], self.weights[chosen])

    def without_covariates(self) -> "Problem":
        return replace(self, design=Design([], {}, self.design.active[:, :1]), x=self.x[:, :0])


@dataclass(frozen=True)
class Estimate:
    chain: Chain
    variances: np.ndarray
    """The prior variance (2, terms) of each term's effect on wear and on improvement."""
    information: np.ndarray
    """Of the data alone, about `chain.base` and then `chain.effects` row by row."""
    log_likelihood: float
    converged: bool

    @property
    def kept(self) -> np.ndarray:
        """Which terms act."""
        return self.variances[0] > _LEFT_OUT

    @property
    def covariance(self) -> np.ndarray:
        return linalg.inv(self.information + _precision(self.chain.form, self.variances))


def estimate(problem: Problem, form: Form, start: Estimate | None = None) -> Estimate:
    """Climb from `start`, which may be of a simpler form or have no covariates."""
    centre, terms = _prior_centre(problem.histories, form), problem.design.terms
    base, effects = centre, np.zeros((form.states, len(terms)))
    spreads = [_NUMBER_PRIOR_SD if term.level is None else _CATEGORY_PRIOR_SD for term in terms]
    usual = variances = np.tile(np.square(spreads), (2, 1))
    if start and start.chain.form == form:
        base = start.chain.base
    if start and start.chain.effects.shape == effects.shape:
        effects, variances = start.chain.effects, np.where(start.kept, start.variances, usual / 4)
    chain = Chain(form, base, effects)
    if not np.isfinite(chain.terms(problem.histories, problem.x).log_likelihood):
        chain = Chain(form, centre, np.zeros_like(effects))
    mean = np.r_[centre, np.zeros(effects.size)]
    found = _climb(problem, chain, mean, variances, _precision(form, variances))
    if not terms or not np.isfinite(found.log_likelihood):
        return found
    variances = _likeliest_variances(found, problem.design, usual)
    kept = _supported_terms(found, problem.design, variances)
    chain = replace(found.chain, effects=found.chain.effects * kept)
    variances = np.where(kept, variances, _LEFT_OUT)
    return _climb(problem, chain, mean, variances, _precision(form, variances))


def reweighted(problem: Problem, found: Estimate) -> Estimate:
    """Move the rates to the weights of `problem`. Effects stay, as a few years say little about them."""
    chain = found.chain
    spreads = [min(_BASE_PRIOR_SD[name[0]], _DRIFT_PRIOR_SD) for name in chain.form.names]
    precision = np.diag(1 / np.r_[np.square(spreads), np.full(chain.effects.size, _LEFT_OUT)])
    return _climb(problem, chain, np.r_[chain.base, chain.effects.ravel()], found.variances, precision)


def _prior_centre(histories: Histories, form: Form) -> np.ndarray:
    """Crude rates: the moves seen over the years spent, with a gap shared among the states that it passes."""
    start, end = histories.from_state[:, None] - 1, histories.to_state[:, None] - 1
    states = np.arange(form.states)
    passed = (start <= states) & (states <= np.maximum(start, end))
    years = (histories.years / passed.sum(axis=1)) @ passed + histories.years.mean()
    falls = ((start <= states) & (states < end)).sum(axis=0) + 0.5
    rises = (start == states).T.astype(float) @ (end == states) + 0.5
    crude = {"fall": np.log(falls / years), "rise": np.log(rises / years[:, None])}
    # Unequal phases, because the likelihood is flat where they are equal.
    fixed = {"settle": np.log(0.25), "settled fall": -0.3, "settled rise": 0.0, "first": 0.0}
    return np.array([crude[kind][*where] if kind in crude else fixed[kind] for kind, *where in form.names])


def _precision(form: Form, variances: np.ndarray) -> np.ndarray:
    base = np.diag([_BASE_PRIOR_SD[name[0]] ** -2 for name in form.names])
    across = linalg.inv(_SHARED_BY_STATES + (1 - _SHARED_BY_STATES) * np.eye(form.states - 1))
    return linalg.block_diag(base, np.kron(across, np.diag(1 / variances[0])), np.diag(1 / variances[1]))


def _climb(
    problem: Problem, chain: Chain, mean: np.ndarray, variances: np.ndarray, precision: np.ndarray
) -> Estimate:
    """L-BFGS in coordinates that the information makes round, where it needs few steps."""
    start, size = np.r_[chain.base, chain.effects.ravel()], len(chain.base)
    at_start = chain.terms(problem.histories, problem.x, problem.weights)
    root = linalg.cholesky(_information(problem, at_start) + precision)
    scale = linalg.solve_triangular(root, np.eye(len(root)))
    losses: list[float] = []

    def moved(step: np.ndarray) -> tuple[Chain, np.ndarray]:
        values = start + scale @ step
        return replace(chain, base=values[:size], effects=values[size:].reshape(chain.effects.shape)), values

    def loss(step: np.ndarray) -> tuple[float, np.ndarray]:
        trial, values = moved(step)
        terms, pull = trial.terms(problem.histories, problem.x, problem.weights), precision @ (values - mean)
        if not np.isfinite(terms.log_likelihood):
            return 2 * max(losses, default=1e100), step
        gradient = np.r_[terms.by_base.sum(axis=0), (terms.by_factor.T @ problem.x).ravel()]
        return pull @ (values - mean) / 2 - terms.log_likelihood, scale.T @ (pull - gradient)

    def stop_when_level(intermediate_result: optimize.OptimizeResult) -> None:
        losses.append(intermediate_result.fun)
        advance(len(losses) / _MOST_STEPS)
        if len(losses) > 2 and losses[-3] - losses[-1] < _NEGLIGIBLE_GAIN:
            raise StopIteration

    options = {"maxiter": _MOST_STEPS, "maxcor": 30, "gtol": 1e-3, "ftol": 0.0}
    best = optimize.minimize(
        loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", callback=stop_when_level, options=options
    )
    chain = moved(best.x)[0]
    reached = chain.terms(problem.histories, problem.x, problem.weights)
    converged = bool(np.isfinite(reached.log_likelihood) and best.jac @ best.jac < 2)
    return Estimate(chain, variances, _information(problem, reached), reached.log_likelihood, converged)


def _information(problem: Problem, terms: Terms) -> np.ndarray:
    """The outer product of the histories' gradients."""
    opens = problem.histories.opens
    cells = np.arange(len(opens)), np.append(np.flatnonzero(opens), len(opens))
    by_effect = [sparse.csr_array((by_pair.copy(), *cells)) @ problem.x for by_pair in terms.by_factor.T]
    scores = np.hstack([terms.by_base, *by_effect])
    return scores.T @ scores


def _likeliest_variances(found: Estimate, design: Design, usual: np.ndarray) -> np.ndarray:
    """MacKay's evidence updates on the quadratic about `found`: a column that says nothing shrinks away."""
    form, size, variances, pull = found.chain.form, len(found.chain.base), found.variances, _pull(found)
    columns = np.array([term.column for term in design.terms])
    same_column = (columns[:, None] == columns).astype(float)

    def by_column(cells: np.ndarray) -> np.ndarray:
        rows = cells[size:].reshape(form.states, -1)
        return np.array([rows[:-1].sum(axis=0), rows[-1]]) @ same_column

    for _ in range(8):
        precision = _precision(form, variances)
        covariance = linalg.inv(found.information + precision)
        values = covariance @ pull
        squares = by_column(values * (precision @ values)) * variances
        determined = by_column(1 - (covariance * precision).sum(axis=1))
        variances = (squares + _PRIOR_TERMS * usual / 4) / (determined + _PRIOR_TERMS)
    return variances


def _supported_terms(found: Estimate, design: Design, variances: np.ndarray) -> np.ndarray:
    """Leave out the column with the least evidence (a Savage-Dickey ratio) until all have enough."""
    form, pull = found.chain.form, _pull(found)
    precision = _precision(form, variances)
    columns = np.array([term.column for term in design.terms], dtype=object)
    owners = np.r_[np.full(len(found.chain.base), None), np.tile(columns, form.states)]
    kept, live = list(design.columns), np.ones(len(owners), dtype=bool)
    while kept:
        covariance = linalg.inv((found.information + precision)[np.ix_(live, live)])
        values, evidence = covariance @ pull[live], []
        for column in kept:
            own, cells = owners[live] == column, owners == column
            block = covariance[np.ix_(own, own)]
            narrowing = np.linalg.slogdet(block @ precision[np.ix_(cells, cells)])[1]
            evidence.append((values[own] @ np.linalg.solve(block, values[own]) + narrowing) / 2)
        if min(evidence) >= _LEAST_LOG_EVIDENCE:
            break
        live &= owners != kept.pop(int(np.argmin(evidence)))
    return np.array([column in kept for column in columns])


def _pull(found: Estimate) -> np.ndarray:
    """The linear term of the quadratic about `found`, with the base parameters measured from there."""
    values = np.r_[np.zeros(len(found.chain.base)), found.chain.effects.ravel()]
    return (found.information + _precision(found.chain.form, found.variances)) @ values
