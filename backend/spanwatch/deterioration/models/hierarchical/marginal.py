"""The likelihood of each subgroup's pairs with its gamma factor epsilon integrated out.

A pair's probability is a sum of terms c exp(-epsilon a), and so is the product over a subgroup; a gamma
density turns each term into c (1 + a / phi)^-phi. Where those terms are too many, or cancel as they do at
nearly equal rates, the trapezoid rule in ln epsilon on the exact kernel takes over.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from spanwatch.deterioration.fitting.kernel import fill_pair_terms

_MAX_TERMS = 600
_MAX_MOVING_PAIRS = 10
_MAX_CANCELLATION = 1e8
_SMALLEST_GAP = 1e-4
_NEGLIGIBLE_LOG = 16.0
_MAX_NODES_A_SIDE = 400
LOG_LIKELIHOOD, BY_PHI, MEAN, MEAN_SQUARE = range(4)

# A plain 1 would have numba compile the kernel once more, for that very value.
_FIRST_ORDER: Any = np.int64(1)

_compiled = njit(cache=True, nogil=True, error_model="numpy")


class SortedPairs(NamedTuple):
    """Pairs by subgroup; within one, those that stay in their state come first."""

    from_state: np.ndarray
    to_state: np.ndarray
    years: np.ndarray
    starts: np.ndarray
    """Each subgroup's first pair, and the end of the last."""
    first_moving: np.ndarray
    group: np.ndarray
    """Of each subgroup."""


@_compiled
def subgroup_terms(
    pairs: SortedPairs,
    log_rates: np.ndarray,
    phis: np.ndarray,
    digammas: np.ndarray,
    max_terms: int = _MAX_TERMS,
) -> tuple[np.ndarray, np.ndarray]:
    """Four figures for each subgroup, and each pair's gradient in its log-rates.

    The figures are the log-likelihood, its derivative in phi, and epsilon's posterior mean and mean square.
    """
    width = log_rates.shape[1]
    from_state, to_state, years = pairs.from_state, pairs.to_state, pairs.years
    figures, gradient = np.empty((len(pairs.group), 4)), np.zeros(log_rates.shape)
    work, digits = np.empty((4, _MAX_MOVING_PAIRS, width + 1)), np.empty(_MAX_MOVING_PAIRS, dtype=np.int64)
    for subgroup in range(len(pairs.group)):
        start, first, end = pairs.starts[subgroup], pairs.first_moving[subgroup], pairs.starts[subgroup + 1]
        phi, stayed, terms = phis[pairs.group[subgroup]], 0.0, 1.0
        for pair in range(start, first):
            if from_state[pair] <= width:
                exposure = math.exp(log_rates[pair, from_state[pair] - 1]) * years[pair]
                gradient[pair, from_state[pair] - 1] = -exposure
                stayed += exposure
        for pair in range(first, end):
            terms *= to_state[pair] - from_state[pair] + 1
        found = (np.nan, 0.0, 0.0, 0.0)
        if terms <= max_terms:
            found = _closed_form(
                from_state, to_state, years, log_rates, first, end, phi, stayed, work, digits, gradient
            )
        if not math.isfinite(found[0]):
            own = slice(first, end)
            digamma = digammas[pairs.group[subgroup]]
            found = _trapezoid(
                from_state[own],
                to_state[own],
                years[own],
                log_rates[own],
                phi,
                digamma,
                stayed,
                gradient[own],
            )
        for k in range(4):
            figures[subgroup, k] = found[k]
        for pair in range(start, first):
            if from_state[pair] <= width:
                gradient[pair, from_state[pair] - 1] *= found[MEAN]
    return figures, gradient


@_compiled
def _closed_form(
    from_state: np.ndarray,
    to_state: np.ndarray,
    years: np.ndarray,
    log_rates: np.ndarray,
    first: int,
    end: int,
    phi: float,
    stayed: float,
    work: np.ndarray,
    digits: np.ndarray,
    gradient: np.ndarray,
) -> tuple[float, float, float, float]:
    """The figures, with NaN first where they cannot be trusted. Pair k's node m has its values at [k, m]."""
    exposures, factors, sums, weighted_sums = 0, 1, 2, 3
    moving, width, least = end - first, log_rates.shape[1], stayed
    for k in range(moving):
        pair, front, smallest = first + k, 1.0, np.inf
        state, steps = from_state[pair] - 1, to_state[pair] - from_state[pair]
        for m in range(steps + 1):
            a = math.exp(log_rates[pair, state + m]) * years[pair] if state + m < width else 0.0
            work[exposures, k, m], work[sums, k, m], work[weighted_sums, k, m] = a, 0.0, 0.0
            front, smallest = front * (a if m < steps else 1.0), min(smallest, a)
        for m in range(steps + 1):
            gaps = 1.0
            for n in range(steps + 1):
                gap = work[exposures, k, n] - work[exposures, k, m]
                if n != m and not abs(gap) > _SMALLEST_GAP * work[exposures, k, m]:
                    return np.nan, 0.0, 0.0, 0.0
                gaps *= gap if n != m else 1.0
            work[factors, k, m] = front / gaps
        least, digits[k] = least + smallest, 0

    total = size = by_phi = mean = mean_square = 0.0
    more = True
    while more:
        exposure, term = stayed, 1.0
        for k in range(moving):
            exposure, term = exposure + work[exposures, k, digits[k]], term * work[factors, k, digits[k]]
        beyond = math.log1p((exposure - least) / (phi + least)) if exposure > least else 0.0
        term *= math.exp(-phi * beyond) if exposure > least else 1.0
        shrink = phi / (phi + exposure)
        total, size, by_phi = total + term, size + abs(term), by_phi + term * (1 - shrink - beyond)
        mean, mean_square = mean + term * shrink, mean_square + term * shrink * shrink
        for k in range(moving):
            work[sums, k, digits[k]] += term
            work[weighted_sums, k, digits[k]] += term * shrink
        more = False
        for k in range(moving):
            digits[k] += 1
            more = digits[k] <= to_state[first + k] - from_state[first + k]
            if more:
                break
            digits[k] = 0
    if not size < _MAX_CANCELLATION * total:
        return np.nan, 0.0, 0.0, 0.0

    for k in range(moving):
        state, steps = from_state[first + k] - 1, to_state[first + k] - from_state[first + k]
        for m in range(min(steps + 1, width - state)):
            slope = -work[weighted_sums, k, m]
            for n in range(steps + 1):
                if n != m:
                    slope += (work[sums, k, m] + work[sums, k, n]) / (
                        work[exposures, k, n] - work[exposures, k, m]
                    )
            gradient[first + k, state + m] = (1.0 if m < steps else 0.0) + work[
                exposures, k, m
            ] * slope / total
    base = math.log1p(least / phi)
    return (
        math.log(total) - phi * base,
        by_phi / total - base,
        mean / total,
        mean_square / total * (1 + 1 / phi),
    )


@_compiled
def _trapezoid(
    from_state: np.ndarray,
    to_state: np.ndarray,
    years: np.ndarray,
    log_rates: np.ndarray,
    phi: float,
    digamma: float,
    stayed: float,
    gradient: np.ndarray,
) -> tuple[float, float, float, float]:
    """Find the peak roughly, then walk down both sides until the integrand is negligible."""
    count, width = log_rates.shape
    shifted, log_p, slopes = np.empty((count, width)), np.empty(count), np.empty((count, width))
    shape, no_hessian = phi, np.empty((0, 0, 0))
    for pair in range(count):
        shape += to_state[pair] - from_state[pair]
        for m in range(width):
            gradient[pair, m] = 0.0
    # No posterior is sharper than the gamma that known times in each state would give.
    spacing, centre, peak = min(0.5, 0.85 / math.sqrt(shape)), 0.0, 0.0
    total = by_phi = mean = mean_square = 0.0
    searches, node, direction = 50, 0, 1
    while abs(node) < _MAX_NODES_A_SIDE:
        u = centre + node * spacing
        epsilon = math.exp(u)
        for pair in range(count):
            for m in range(width):
                shifted[pair, m], slopes[pair, m] = log_rates[pair, m] + u, 0.0
        fill_pair_terms(shifted, from_state, to_state, years, _FIRST_ORDER, log_p, slopes, no_hessian)
        value = phi * u - (phi + stayed) * epsilon
        slope = phi - (phi + stayed) * epsilon
        for pair in range(count):
            value += log_p[pair]
            for m in range(width):
                slope += slopes[pair, m]
        if searches:
            shift = -math.log1p(-slope / shape)
            searches, peak = (searches - 1 if abs(shift) > spacing / 2 else 0), value
            if searches:
                centre += shift
                continue
        weight = math.exp(value - peak)
        total, by_phi = total + weight, by_phi + weight * (u - epsilon)
        mean, mean_square = mean + weight * epsilon, mean_square + weight * epsilon * epsilon
        for pair in range(count):
            for m in range(width):
                gradient[pair, m] += weight * slopes[pair, m]
        if not value > peak - _NEGLIGIBLE_LOG:
            if direction < 0:
                break
            node, direction = 0, -1
        node += direction
    for pair in range(count):
        for m in range(width):
            gradient[pair, m] /= total
    value = peak + math.log(total * spacing) + phi * math.log(phi) - math.lgamma(phi)
    return value, by_phi / total + math.log(phi) + 1 - digamma, mean / total, mean_square / total
