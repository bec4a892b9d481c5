"""WAIC of the observed ratings: one term for each span and interval, with the hidden states summed out.

A likelihood given the sampled states would score each variant on data that it made up itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from spanwatch.deterioration.posterior import thinned
from spanwatch.deterioration.progress import Progress
from spanwatch.deterioration.spatial import kernels
from spanwatch.deterioration.spatial.model import SpatialModel
from spanwatch.messages.message import msg

_GUIDED_PATHS = 400
_POSTERIOR_PATHS = 12
_SWEEPS_APART = 3
_DRAWS = 200


@dataclass(frozen=True)
class Waic:
    terms: np.ndarray
    """Each interval's part, on the deviance scale: less is better."""
    effective_parameters: float
    monte_carlo_error: float


def waic(model: SpatialModel, draws: np.ndarray, seed: int, progress: Progress) -> Waic:
    log_p, variance = interval_log_likelihoods(model, thinned(draws, _DRAWS), seed, progress)
    penalty = log_p.var(axis=0, ddof=1)
    terms = -2 * (logsumexp(log_p, axis=0) - np.log(len(log_p)) - penalty)
    return Waic(terms, float(penalty.sum()), 2 * float(np.sqrt(variance + 2.5 * penalty.sum() / len(log_p))))


def interval_log_likelihoods(
    model: SpatialModel, draws: np.ndarray, seed: int, progress: Progress
) -> tuple[np.ndarray, float]:
    """ln P of each interval's ratings (draw, interval), and the Monte Carlo variance of their sum.

    Guided paths give the value at the posterior mean. Paths from the posterior there, the same for every
    draw, give each draw's ratio to it, so that their noise does not pass for variance between draws.
    """
    decks, centre = model.decks.without_skips(), model.field(draws.mean(axis=0))
    random, states, hidden = np.random.default_rng(seed), decks.held.copy(), decks.hidden.any()
    # Without contagion the guided paths are exact, and all have the same weight.
    repeats = _GUIDED_PATHS if hidden and model.spreads else 1
    weights = []
    for number in range(repeats):
        progress(msg("WAIC"), 0.5 * number / repeats)
        weights.append(kernels.guided_paths(decks, states, centre, random))
    at_centre = logsumexp(weights, axis=0) - np.log(repeats)
    variance = float(np.exp(weights - at_centre).var(axis=0).sum() / repeats)

    paths = []
    for _ in range(_POSTERIOR_PATHS if hidden else 1):
        for _ in range(_SWEEPS_APART):
            kernels.gibbs_sweep(decks, states, centre, random)
        paths.append((states.copy(), kernels.complete_terms(decks, states, centre, False)[0]))
    log_p = np.empty((len(draws), len(at_centre)))
    for number, draw in enumerate(draws):
        progress(msg("WAIC"), 0.5 + 0.5 * number / len(draws))
        field = model.field(draw)
        ratios = [kernels.complete_terms(decks, path, field, False)[0] - own for path, own in paths]
        log_p[number] = at_centre + np.logaddexp.reduce(ratios) - np.log(len(paths))
    return log_p, variance
