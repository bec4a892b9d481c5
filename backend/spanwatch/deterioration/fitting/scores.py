"""How forecasts are scored, and the simple rules that a model has to beat."""

import numpy as np

from spanwatch.deterioration.data.histories import Histories


def ranked_probability_scores(chances: np.ndarray, found_state: np.ndarray) -> np.ndarray:
    """Each forecast's error, from 0 (sure and right) to 1 (sure, and wrong by the whole scale)."""
    states = chances.shape[1]
    reached = np.arange(1, states + 1) >= found_state[:, None]
    return ((chances.cumsum(axis=1) - reached) ** 2).sum(axis=1) / (states - 1)


def empirical_forecast(past: Histories, states: int, state: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The share of each move among past pairs, applied once for each typical gap; linear in between."""
    counts = 1e-9 * np.eye(states)
    np.add.at(counts, (past.from_state - 1, past.to_state - 1), 1)
    matrix = counts / counts.sum(axis=1, keepdims=True)
    whole, part = np.divmod(years / np.median(past.years), 1)
    steps, which = np.unique(whole.astype(int), return_inverse=True)
    before = np.array([np.linalg.matrix_power(matrix, count) for count in steps])[which, state - 1]
    return before + part[:, None] * (before @ matrix - before)


def caught_in_first_tenth(priority: np.ndarray, happened: np.ndarray) -> float:
    """How many events the highest tenth holds. Ties at its edge count as if drawn by lot."""
    if not (places := len(priority) // 10):
        return 0.0
    edge = np.sort(priority)[-places]
    above = priority > edge
    return float(happened[above].sum() + (places - above.sum()) * happened[priority == edge].mean())
