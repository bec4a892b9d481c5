"""The log-likelihood of independent pairs under the Markov hazard model."""

from collections.abc import Iterator

import numpy as np

from spanwatch.deterioration.data.design import Design
from spanwatch.deterioration.data.pairs import Sample
from spanwatch.deterioration.fitting import kernel

_BLOCK_CELLS = 500_000


def markov_terms(
    sample: Sample, design: Design, parameters: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood with its gradient and Hessian. `sample` has no lost pairs."""
    beta = design.unpack(parameters)
    value, gradient, hessian = 0.0, np.zeros(design.size), np.zeros((design.size, design.size))
    for rows in blocks(sample):
        x = sample.x[rows]
        log_p, first, second = kernel.pair_terms(
            x @ beta.T, sample.from_state[rows], sample.to_state[rows], sample.years[rows], order=2
        )
        value += float(log_p.sum())
        gradient += design.pack_gradient(x, first)
        hessian += design.pack_hessian(x, second)
    return value, gradient, hessian


def starting_point(sample: Sample, design: Design) -> np.ndarray:
    """Moves over years spent in each state, with no covariate effect."""
    moves, years = moves_and_years(sample)
    beta = np.zeros(design.active.shape)
    beta[:, 0] = np.log((moves + 0.5) / (years + 0.5 * sample.years.mean()))
    return beta[design.active]


def moves_and_years(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """How often each state was left, and roughly the years spent in it (an interval is shared equally)."""
    seen = sample.to_state >= sample.from_state
    starts, ends = sample.from_state[seen], sample.to_state[seen]
    share, bins = sample.years[seen] / (ends - starts + 1), sample.states + 2
    moves = np.cumsum(np.bincount(starts, minlength=bins) - np.bincount(ends, minlength=bins))
    years = np.cumsum(np.bincount(starts, share, bins) - np.bincount(ends + 1, share, bins))
    return moves[1:-2], np.clip(years[1:-2], 0, None)


def blocks(sample: Sample) -> Iterator[slice]:
    """Runs of pairs small enough that their Hessians stay in the processor's cache."""
    size = block_size(sample)
    return (slice(start, start + size) for start in range(0, len(sample), size))


def block_size(sample: Sample) -> int:
    return _BLOCK_CELLS // sample.states**2
