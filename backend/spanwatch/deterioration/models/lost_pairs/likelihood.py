"""The two likelihoods that allow for lost pairs.

Lost pairs listed: sum ln P_ij - sum N_ij ln Q(j|i), Q averaging P_ij over all pairs, the lost ones too.
Lost pairs unknown: each pair has the chance P_ij w_j / sum_k P_ik w_k, with free weights w in each stratum.
Both set the counts `kept` against `fitted` ones, and have the gradient sum (kept - fitted) d ln P.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spanwatch.deterioration.data.design import Design
from spanwatch.deterioration.fitting import kernel
from spanwatch.deterioration.fitting.newton import maximise
from spanwatch.deterioration.models.lost_pairs.strata import Stratum


@dataclass(frozen=True)
class LossLikelihood:
    strata: list[Stratum]
    listed: bool

    @property
    def weight_count(self) -> int:
        """The free ln w: none if lost pairs are listed, else all but each stratum's first, which is 0."""
        return 0 if self.listed else sum(len(stratum.outcomes) - 1 for stratum in self.strata)

    def terms(self, design: Design, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Value, gradient and Hessian, with any weights at their best for these parameters."""
        value, gradient, hessian = 0.0, np.zeros(design.size), np.zeros((design.size, design.size))
        for stratum in self.strata:
            log_p, first, second = outcome_terms(stratum, design, parameters, order=2)
            own, fitted = self._fitted(stratum, log_p, None)
            residuals, scores = stratum.kept - fitted, _scores(stratum, design, first)
            value, gradient = value + own, gradient + np.tensordot(residuals, scores, 2)
            centred = _centred(scores, fitted, axis=0 if self.listed else 1).reshape(-1, design.size)
            hessian += design.pack_hessian(stratum.x, np.einsum("pj,pjrs->prs", residuals, second))
            hessian -= (centred.T * fitted.ravel()) @ centred
            if not self.listed and len(stratum.outcomes) > 1:
                cross = (fitted[..., None] * centred.reshape(scores.shape)).sum(axis=0)[1:]
                hessian += cross.T @ np.linalg.pinv(_weight_information(fitted)) @ cross
        return value, gradient, hessian

    def joint_terms(self, design: Design, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Value and gradient in the parameters followed by the free ln w, for sampling."""
        value, gradient, place = 0.0, np.zeros(len(point)), design.size
        for stratum in self.strata:
            log_p, first, _ = outcome_terms(stratum, design, point[: design.size], order=1)
            free = slice(place, place + (0 if self.listed else len(stratum.outcomes) - 1))
            own, fitted = self._fitted(stratum, log_p, point[free])
            residuals = stratum.kept - fitted
            gradient[: design.size] += design.pack_gradient(
                stratum.x, np.einsum("pj,pjr->pr", residuals, first)
            )
            if not self.listed:
                gradient[free] = residuals.sum(axis=0)[1:]
            value, place = value + own, free.stop
        return value, gradient

    def score_variance(self, design: Design, parameters: np.ndarray) -> np.ndarray:
        """The middle of the sandwich for listed pairs. Every pair, kept or lost, also moves Q."""
        variance = np.zeros((design.size, design.size))
        for stratum in self.strata:
            log_p, first, _ = outcome_terms(stratum, design, parameters, order=1)
            fitted = self._fitted(stratum, log_p, None)[1]
            centred = _centred(_scores(stratum, design, first), fitted, axis=0)
            through_q = -np.einsum("pj,pjk->pk", fitted / _totals(stratum)[:, None], centred)
            if_kept = (centred + through_q[:, None]).reshape(-1, design.size)
            variance += (if_kept.T * stratum.kept.ravel()) @ if_kept + (
                through_q.T * stratum.lost
            ) @ through_q
        return variance

    def corrections(self, design: Design, parameters: np.ndarray) -> pd.DataFrame:
        """For each stratum and outcome: `pairs`, their share H, the share Q without loss, and H / Q."""
        tables = []
        for stratum in self.strata:
            log_rates = stratum.x @ design.unpack(parameters).T
            shares = kernel.state_probabilities(log_rates, stratum.from_state, stratum.years)
            totals, seen = _totals(stratum), shares[:, stratum.outcomes - 1]
            if not self.listed:
                # A row stands for more pairs the less likely it was to be kept.
                log_p = np.log(np.maximum(seen, 1e-300))
                totals = totals / (seen @ np.exp(np.r_[0, _best_weights(stratum, log_p)]))
            counts = np.zeros(shares.shape[1], dtype=int)
            counts[stratum.outcomes - 1] = stratum.kept.sum(axis=0)
            ahead = slice(stratum.from_state - 1, None)
            table = correction_factors(counts[ahead], np.average(shares, axis=0, weights=totals)[ahead])
            ends = range(stratum.from_state, shares.shape[1] + 1)
            place = pd.DataFrame({"class": stratum.label, "from_state": stratum.from_state, "to_state": ends})
            tables.append(place.join(table))
        return pd.concat(tables, ignore_index=True)

    def _fitted(
        self, stratum: Stratum, log_p: np.ndarray, log_weights: np.ndarray | None
    ) -> tuple[float, np.ndarray]:
        if not self.listed:
            return _conditional(
                stratum, log_p, _best_weights(stratum, log_p) if log_weights is None else log_weights
            )
        totals, seen = _totals(stratum), stratum.kept.sum(axis=0)
        largest = log_p.max(axis=0)
        mass = totals[:, None] * np.exp(log_p - largest)
        log_q = np.log(mass.sum(axis=0) / totals.sum()) + largest
        return float((stratum.kept * log_p).sum() - seen @ log_q), mass * (seen / mass.sum(axis=0))


def correction_factors(counts: np.ndarray, model_shares: np.ndarray) -> pd.DataFrame:
    observed = np.asarray(counts) / np.sum(counts)
    factor = observed / np.maximum(model_shares, 1e-300)
    return pd.DataFrame(
        {"pairs": counts, "observed_share": observed, "model_share": model_shares, "factor": factor}
    )


def outcome_terms(stratum: Stratum, design: Design, parameters: np.ndarray, order: int) -> list[np.ndarray]:
    """`kernel.pair_terms` for every row and outcome of the stratum."""
    rows, outcomes = stratum.kept.shape
    log_rates = np.repeat(stratum.x @ design.unpack(parameters).T, outcomes, axis=0)
    ends, years = np.tile(stratum.outcomes, rows), np.repeat(stratum.years, outcomes)
    terms = kernel.pair_terms(log_rates, stratum.from_state, ends, years, order)
    return [term.reshape(len(term) // outcomes, outcomes, *term.shape[1:]) for term in terms]


def _totals(stratum: Stratum) -> np.ndarray:
    return stratum.kept.sum(axis=1) + stratum.lost


def _scores(stratum: Stratum, design: Design, first: np.ndarray) -> np.ndarray:
    """(row, outcome, parameter): the gradient of ln P."""
    states, cells = np.nonzero(design.active)
    return first[..., states] * stratum.x[:, None, cells]


def _centred(scores: np.ndarray, fitted: np.ndarray, axis: int) -> np.ndarray:
    weights = fitted / np.maximum(fitted.sum(axis=axis, keepdims=True), 1e-300)
    return scores - (weights[..., None] * scores).sum(axis=axis, keepdims=True)


def _conditional(stratum: Stratum, log_p: np.ndarray, log_weights: np.ndarray) -> tuple[float, np.ndarray]:
    weighted = log_p + np.append(0.0, log_weights)
    weighted -= weighted.max(axis=1, keepdims=True)
    odds, totals = np.exp(weighted), _totals(stratum)
    sums = odds.sum(axis=1)
    return float((stratum.kept * weighted).sum() - totals @ np.log(sums)), odds * (totals / sums)[:, None]


def _weight_information(fitted: np.ndarray) -> np.ndarray:
    return (np.diag(fitted.sum(axis=0)) - (fitted.T / fitted.sum(axis=1)) @ fitted)[1:, 1:]


def _best_weights(stratum: Stratum, log_p: np.ndarray) -> np.ndarray:
    def objective(log_weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        value, fitted = _conditional(stratum, log_p, log_weights)
        return value, (stratum.kept - fitted).sum(axis=0)[1:], -_weight_information(fitted)

    ratios = np.log(stratum.kept.sum(axis=0)) - np.logaddexp.reduce(log_p + np.log(_totals(stratum))[:, None])
    return maximise(objective, ratios[1:] - ratios[0], tolerance=1e-13).parameters
