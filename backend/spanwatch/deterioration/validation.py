"""How well a fit describes the pairs it saw, and how well it forecasts assets it did not see."""

from functools import partial

import numpy as np
import pandas as pd

from spanwatch.deterioration import kernel
from spanwatch.deterioration.estimation import Estimate
from spanwatch.deterioration.likelihood import blocks, markov_terms
from spanwatch.deterioration.newton import maximise
from spanwatch.deterioration.progress import step
from spanwatch.deterioration.sample import Sample
from spanwatch.messages.message import msg

FOLDS = 5
_FEWEST_ASSETS = 20
_ENOUGH_SCORED_PAIRS = 50_000


def observed_and_predicted(sample: Sample, log_rates: np.ndarray) -> pd.DataFrame:
    """Counts of each possible move, as seen and as expected from each pair's own rates and interval."""
    predicted = np.zeros((sample.states, sample.states))
    for rows in blocks(sample):
        shares = kernel.state_probabilities(log_rates[rows], sample.from_state[rows], sample.years[rows])
        predicted += np.eye(sample.states)[sample.from_state[rows] - 1].T @ shares
    observed = _move_counts(sample)
    starts, ends = np.triu_indices(sample.states)
    table = pd.DataFrame(
        {
            "from_state": starts + 1,
            "to_state": ends + 1,
            "observed": observed[starts, ends],
            "predicted": predicted[starts, ends],
        }
    )
    return table[(starts < sample.states - 1) & (observed.sum(axis=1)[starts] > 0)].reset_index(drop=True)


def held_out_score(sample: Sample, found: Estimate, seed: int) -> dict[str, float] | None:
    """Ranked probability scores (0 is perfect) by cross-validation over assets; None with too few assets.

    `model` stands beside two plain forecasts: `frequencies`, the share of each move among the training
    pairs, and `no_change`. `skill` is the share of the error of `frequencies` that the model removes.
    """
    sample = sample.take(sample.from_state < sample.states)
    assets, names = pd.factorize(sample.frame["asset"].astype(str), sort=True, use_na_sentinel=False)
    if len(names) < _FEWEST_ASSETS:
        return None
    folds = (np.random.default_rng(seed).permutation(len(names)) % FOLDS)[assets]
    totals, scored = np.zeros(3), 0
    for fold in range(FOLDS):
        training, held = sample.take(folds != fold), sample.take(folds == fold)
        with step(fold / FOLDS, (fold + 1) / FOLDS, msg("Checking forecasts on held-out assets")):
            refit = maximise(partial(markov_terms, training, found.design), found.parameters, tolerance=1e-6)
        log_rates = held.x @ found.design.unpack(refit.parameters).T
        counts = _move_counts(training) + 1e-9 * np.eye(sample.states)
        forecasts = (
            kernel.state_probabilities(log_rates, held.from_state, held.years),
            (counts / counts.sum(axis=1, keepdims=True))[held.from_state - 1],
            np.eye(sample.states)[held.from_state - 1],
        )
        reached = np.arange(1, sample.states + 1) >= held.to_state[:, None]
        totals += [((shares.cumsum(axis=1) - reached) ** 2).sum() for shares in forecasts]
        scored += len(held)
        if scored >= _ENOUGH_SCORED_PAIRS:
            break
    model, frequencies, no_change = (totals / scored / (sample.states - 1)).tolist()
    skill = 1 - model / frequencies if frequencies > 1e-12 else 0.0
    return {
        "pairs": scored,
        "model": model,
        "frequencies": frequencies,
        "no_change": no_change,
        "skill": skill,
    }


def _move_counts(sample: Sample) -> np.ndarray:
    moves = (sample.from_state - 1) * sample.states + sample.to_state - 1
    return np.bincount(moves, minlength=sample.states**2).reshape(sample.states, sample.states)
