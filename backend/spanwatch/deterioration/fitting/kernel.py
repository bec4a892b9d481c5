"""Transition probabilities of a chain that only gets worse, with their first and second derivatives.

With a_m = rate_m * years, P_ij is a_i ... a_(j-1) times the divided difference of exp at -a_i ... -a_j.
Nodes that lie close together are summed as a series of positive terms, so equal rates lose nothing. Nodes
far apart are joined by the usual recurrence, which cannot cancel there. A derivative repeats a node.

States count from 1. `log_rates` has a row for each pair and a column for each state but the last.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

MAX_STATES = 40
_SERIES_SPREAD = 30.0
_MAX_TERMS = 128
_MAX_LOG_EXPOSURE = 300.0
_INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(_MAX_TERMS + MAX_STATES + 3)])


def log_probabilities(
    log_rates: ArrayLike, from_state: ArrayLike, to_state: ArrayLike, years: ArrayLike
) -> np.ndarray:
    """ln P of each pair. Arguments broadcast against each other."""
    return pair_terms(log_rates, from_state, to_state, years, order=0)[0]


def pair_terms(
    log_rates: ArrayLike, from_state: ArrayLike, to_state: ArrayLike, years: ArrayLike, order: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln P (n), its gradient (n, J-1) and Hessian (n, J-1, J-1) in the log-rates; empty above `order`."""
    log_rates = np.atleast_2d(np.asarray(log_rates, dtype=float))
    width = log_rates.shape[1]
    (count,) = np.broadcast_shapes(log_rates.shape[:1], *map(np.shape, (from_state, to_state, years)))
    starts, ends = _filled(from_state, (count,), np.int64), _filled(to_state, (count,), np.int64)
    if width >= MAX_STATES:
        raise ValueError(f"at most {MAX_STATES} states")
    if count and (min(starts.min(), ends.min()) < 1 or max(starts.max(), ends.max()) > width + 1):
        raise ValueError(f"states run from 1 to {width + 1}")
    log_p = np.empty(count)
    gradient = np.zeros((count if order >= 1 else 0, width))
    hessian = np.zeros((count if order >= 2 else 0, width, width))
    rates, spans = _filled(log_rates, (count, width), np.float64), _filled(years, (count,), np.float64)
    fill_pair_terms(rates, starts, ends, spans, order, log_p, gradient, hessian)
    return log_p, gradient, hessian


def state_probabilities(log_rates: ArrayLike, from_state: ArrayLike, years: ArrayLike) -> np.ndarray:
    """The probability of each state (n, J) after `years`."""
    states = range(1, np.shape(log_rates)[-1] + 2)
    return np.exp(np.column_stack([log_probabilities(log_rates, from_state, j, years) for j in states]))


def transition_matrix(log_rates: ArrayLike, years: float) -> np.ndarray:
    """P (J, J) for one set of rates."""
    return state_probabilities(log_rates, np.arange(1, np.shape(log_rates)[-1] + 2), years)


def _filled(values: ArrayLike, shape: tuple[int, ...], dtype: type) -> np.ndarray:
    # Always writable and contiguous, so that the kernel is compiled once.
    array: np.ndarray = np.asarray(values, dtype=dtype)
    return np.require(
        array if array.shape == shape else np.broadcast_to(array, shape), requirements=["C", "W"]
    )


@njit(cache=True, nogil=True, error_model="numpy")
def fill_pair_terms(
    log_rates: np.ndarray,
    from_state: np.ndarray,
    to_state: np.ndarray,
    years: np.ndarray,
    order: int,
    log_p: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """`pair_terms` without checks, for compiled callers. `gradient` and `hessian` must come zeroed."""
    width = log_rates.shape[1]
    a, shifts, used = np.empty(width + 3), np.empty(width + 3), np.empty(width + 1)
    h, h_once, h_twice = np.empty(_MAX_TERMS), np.empty(_MAX_TERMS), np.empty(_MAX_TERMS)
    for pair in range(len(log_p)):
        first, steps = from_state[pair] - 1, to_state[pair] - from_state[pair]
        if steps < 0 or first == width:
            log_p[pair] = -np.inf if steps < 0 else 0.0
            continue
        log_years = math.log(years[pair])
        live = min(steps + 1, width - first)
        a[steps], log_front = 0.0, 0.0
        for m in range(live):
            log_a = log_rates[pair, first + m] + log_years
            if log_a > _MAX_LOG_EXPOSURE:
                log_a = _MAX_LOG_EXPOSURE
            a[m] = math.exp(log_a)
            if m < steps:
                log_front += log_a
        if steps == 0:
            log_p[pair] = -a[0]
            if order >= 1:
                gradient[pair, first] = -a[0]
            if order >= 2:
                hessian[pair, first, first] = -a[0]
            continue

        low, high = a[0], a[0]
        for m in range(1, steps + 1):
            low, high = min(low, a[m]), max(high, a[m])
        wide = high - low > _SERIES_SPREAD
        terms, total, log_total = 0, 1.0, 0.0
        if wide:
            for m in range(steps + 1):
                shifts[m] = a[m] - low
            log_total = _log_wide_difference(shifts, steps + 1)
            log_p[pair] = log_front - low + log_total
        else:
            terms = _start_series(h, high - low)
            for m in range(steps + 1):
                total = _add_node(h, h, terms, high - a[m], m)
            log_p[pair] = log_front - high + math.log(total)
        if order == 0:
            continue

        # used[m] is the rate of state m times the expected time in it, given both ends.
        for m in range(live):
            if wide:
                shifts[steps + 1] = shifts[m]
                used[m] = a[m] * math.exp(_log_wide_difference(shifts, steps + 2) - log_total)
            else:
                used[m] = a[m] * _add_node(h, h_once, terms, high - a[m], steps + 1) / total
            gradient[pair, first + m] = (1.0 if m < steps else 0.0) - used[m]
            for n in range(m + 1 if order >= 2 else 0):
                if wide:
                    shifts[steps + 2] = shifts[n]
                    ratio = math.exp(_log_wide_difference(shifts, steps + 3) - log_total)
                else:
                    ratio = _add_node(h_once, h_twice, terms, high - a[n], steps + 2) / total
                second = a[m] * a[n] * ratio
                value = second - used[m] * used[n] + (second - used[m] if m == n else 0.0)
                hessian[pair, first + m, first + n] = hessian[pair, first + n, first + m] = value


@njit(cache=True, error_model="numpy")
def _start_series(h: np.ndarray, spread: float) -> int:
    """Set `h` to the series of no nodes, and return how many terms reach full precision."""
    terms, bound = 1, 1.0
    h[0] = 1.0
    while bound > 1e-17 and terms < _MAX_TERMS:
        bound *= spread / terms
        h[terms] = 0.0
        terms += 1
    return terms


@njit(cache=True, error_model="numpy")
def _add_node(h: np.ndarray, extended: np.ndarray, terms: int, node: float, degree: int) -> float:
    """Extend the complete symmetric polynomials `h` by a node, and return the divided difference."""
    total, running = 0.0, 0.0
    for k in range(terms):
        running = h[k] + node * running
        extended[k] = running
        total += running * _INVERSE_FACTORIALS[degree + k]
    return total


@njit(cache=True, error_model="numpy")
def _log_wide_difference(nodes: np.ndarray, count: int) -> float:
    """ln of the divided difference of exp at minus the first `count` nodes, however far apart they are."""
    a, table, h = np.empty(count), np.empty(count), np.empty(_MAX_TERMS)
    for m in range(count):
        place = m
        while place > 0 and a[place - 1] > nodes[m]:
            a[place] = a[place - 1]
            place -= 1
        a[place] = nodes[m]
    for degree in range(count):
        for m in range(count - degree):
            high = a[m + degree]
            spread = high - a[m]
            if spread > _SERIES_SPREAD:
                table[m] += math.log1p(-math.exp(table[m + 1] - table[m])) - math.log(spread)
            else:
                terms, total = _start_series(h, spread), 1.0
                for n in range(degree + 1):
                    total = _add_node(h, h, terms, high - a[m + n], n)
                table[m] = math.log(total) - high
    return table[0]
