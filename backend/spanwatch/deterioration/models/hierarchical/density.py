"""The hierarchical model's posterior, in coordinates that a sampler crosses quickly.

The data fixes each group's rates closely, but only the prior says how much of their common level belongs to
the intercepts and how much to the groups' factors. So the coordinates are: the design's parameters at the
groups' mean log-factor; contrasts of the log-factors; that level, standardised; ln phi; each group's ln phi.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert
from scipy.special import digamma, gammaln

from spanwatch.deterioration.data.pairs import Sample
from spanwatch.deterioration.fitting.likelihood import starting_point
from spanwatch.deterioration.models.hierarchical.marginal import (
    BY_PHI,
    LOG_LIKELIHOOD,
    SortedPairs,
    subgroup_terms,
)
from spanwatch.deterioration.sampling.priors import NormalPrior

_LARGEST_COORDINATE = 40.0
_STARTING_PHI = 3.0


@dataclass(frozen=True)
class Values:
    """A point in the model's own terms."""

    parameters: np.ndarray
    log_epsilon: np.ndarray
    phi: float
    group_phis: np.ndarray


class HierarchicalDensity:
    """`subgroup` numbers each pair's subgroup, and `group` each subgroup's group."""

    def __init__(
        self,
        sample: Sample,
        subgroup: np.ndarray,
        group: np.ndarray,
        prior: NormalPrior,
        phi_prior: Sequence[float],
        subgroup_phi_prior: Sequence[float],
    ) -> None:
        self._design, self._prior = sample.design, prior
        moves = sample.to_state > sample.from_state
        order = np.lexsort((moves, subgroup))
        starts = np.append(0, np.cumsum(np.bincount(subgroup)))
        first_moving = starts[:-1] + np.bincount(subgroup[~moves], minlength=len(group))
        arrays = (sample.from_state[order], sample.to_state[order], sample.years[order])
        self._pairs = SortedPairs(*arrays, starts, first_moving, group.astype(np.int64))
        self._x, self._group_of_pair = sample.x[order], group[subgroup[order]]
        self.groups = int(group.max()) + 1
        self._contrasts = helmert(self.groups)
        self._phi_priors = np.array([phi_prior, *[subgroup_phi_prior] * self.groups]).T
        self._intercepts = (np.nonzero(sample.design.active)[1] == 0).astype(float)
        log_phis = np.full(self.groups + 1, np.log(_STARTING_PHI))
        self.start = np.concatenate([starting_point(sample, sample.design), np.zeros(self.groups), log_phis])

    def values(self, point: np.ndarray) -> Values:
        size, groups = self._design.size, self.groups
        offsets = point[size : size + groups - 1] @ self._contrasts
        phis = np.exp(point[size + groups :])
        level = point[size + groups - 1] / np.sqrt(groups * phis[0]) - np.log(np.exp(offsets).mean())
        return Values(point[:size] - level * self._intercepts, offsets + level, phis[0], phis[1:])

    def subgroup_terms(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        log_rates = self._x @ self._design.unpack(values.parameters).T
        log_rates += values.log_epsilon[self._group_of_pair, None]
        return subgroup_terms(self._pairs, log_rates, values.group_phis, digamma(values.group_phis))

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        if not np.abs(point).max() < _LARGEST_COORDINATE:
            return -np.inf, np.zeros(len(point))
        values, size, groups = self.values(point), self._design.size, self.groups
        phi, log_epsilon, epsilon = values.phi, values.log_epsilon, np.exp(values.log_epsilon)
        figures, by_log_rate = self.subgroup_terms(values)
        log_prior, by_prior = self._prior(values.parameters)
        (shape, rate), log_phis = self._phi_priors, point[size + groups :]
        spread = (log_epsilon - epsilon).sum()
        value = (
            figures[:, LOG_LIKELIHOOD].sum() + log_prior + (shape * log_phis - rate * np.exp(log_phis)).sum()
        )
        value += groups * (phi * np.log(phi) - gammaln(phi)) + phi * spread - 0.5 * log_phis[0]

        by_parameters = self._design.pack_gradient(self._x, by_log_rate) + by_prior
        by_pair = by_log_rate @ np.ones(by_log_rate.shape[1])
        by_epsilon = np.bincount(self._group_of_pair, by_pair, groups) + phi * (1 - epsilon)
        by_level = by_epsilon.sum() - by_parameters @ self._intercepts
        by_standard_level = by_level / np.sqrt(groups * phi)
        by_phis = np.append(
            groups * (np.log(phi) + 1 - digamma(phi)) + spread,
            np.bincount(self._pairs.group, figures[:, BY_PHI], groups),
        )
        by_log_phis = (by_phis - rate) * np.exp(log_phis) + shape
        by_log_phis[0] -= 0.5 + 0.5 * by_standard_level * point[size + groups - 1]
        by_contrasts = self._contrasts @ (by_epsilon - by_level * epsilon / epsilon.sum())
        return float(value), np.concatenate([by_parameters, by_contrasts, [by_standard_level], by_log_phis])
