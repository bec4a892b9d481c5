"""The spatial model's parameters, their priors, and their density given every panel's state.

Parameters are the design's, then alpha for states 2..J and rho_c if damage spreads, then rho_1 and rho_2 if
rates are smoothed. Each rho is zero or more.
"""

import numpy as np

from spanwatch.deterioration.data.decks import Decks, laplacians
from spanwatch.deterioration.data.design import Design
from spanwatch.deterioration.models.spatial import kernels
from spanwatch.deterioration.sampling.priors import NormalPrior

VARIANTS = {
    "neither": (False, False),
    "contagion": (True, False),
    "smoothing": (False, True),
    "both": (True, True),
}
"""Whether each has contagion, and whether it has smoothing."""
RHO_PRIOR_MEANS = {"rho_c": 1.0, "rho_1": 0.0, "rho_2": 0.0}
"""Of normal priors cut at zero. These and each alpha, whose mean is 0, have a standard deviation of 1."""


class SpatialModel:
    def __init__(self, decks: Decks, x: np.ndarray, design: Design, variant: str) -> None:
        self.decks, self.x, self.design = decks, x, design
        self.spreads, self.smooths = VARIANTS[variant]
        self._kinds = len(design.active)
        self._worse = np.arange(self._kinds + 2) > np.arange(1, self._kinds + 1)[:, None]
        self._laplacians = laplacians(decks) if self.smooths else np.zeros((2, 1, 1, 1))
        self.effects = effect_names(variant, self._kinds + 1)
        self.effect_means = np.array([RHO_PRIOR_MEANS.get(name, 0.0) for name in self.effects])
        self.bounded = design.size + np.flatnonzero([name in RHO_PRIOR_MEANS for name in self.effects])

    def field(self, parameters: np.ndarray) -> kernels.Field:
        base = np.exp(self.x @ self.design.unpack(parameters[: self.design.size]).T)
        push, smoothers = np.ones((2, *self._worse.shape)), self._laplacians[0]
        if self.spreads:
            alpha, rho_c = self._contagion(parameters)
            push = np.exp(np.multiply.outer([1.0, rho_c], self._worse * np.append([0, 0], alpha)))
        if self.smooths:
            along, across = self._laplacians
            smoothers = np.linalg.inv(
                np.eye(along.shape[1]) + parameters[-2] * along + parameters[-1] * across
            )
        return kernels.Field(base, push, np.ascontiguousarray(smoothers), self.spreads, self.smooths)

    def log_density(
        self, parameters: np.ndarray, states: np.ndarray, prior: NormalPrior
    ) -> tuple[float, np.ndarray]:
        """The log-posterior given `states`, less a constant, and its gradient."""
        log_p, by_base, by_push, by_rho = kernels.complete_terms(
            self.decks, states, self.field(parameters), True
        )
        gradient = [self.design.pack_gradient(self.x, by_base)]
        if self.spreads:
            (alpha, rho_c), (along, across) = (
                self._contagion(parameters),
                (by_push * self._worse).sum(axis=1)[:, 2:],
            )
            gradient += [along + rho_c * across, np.array([alpha @ across])]
        if self.smooths:
            gradient.append(by_rho)
        log_prior, by_prior = prior(parameters[: self.design.size])
        scores = parameters[self.design.size :] - self.effect_means
        value = log_p.sum() + log_prior - 0.5 * scores @ scores
        return float(value), np.concatenate(gradient) + np.concatenate([by_prior, -scores])

    def _contagion(self, parameters: np.ndarray) -> tuple[np.ndarray, float]:
        end = self.design.size + self._kinds
        return parameters[self.design.size : end], float(parameters[end])


def effect_names(variant: str, states: int) -> list[str]:
    """The parameters that follow the design's."""
    spreads, smooths = VARIANTS[variant]
    contagion = [*(f"alpha_{state}" for state in range(2, states + 1)), "rho_c"]
    return contagion * spreads + ["rho_1", "rho_2"] * smooths
