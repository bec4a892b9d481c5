"""Forecasts and the likelihood of whole histories, for any chain whose phases are hidden within ratings.

A chain is a list of `moves`: the node left, the node entered, and the column of `factors` that multiplies
the move's rate. Node `(state - 1) * phases + phase` is rated `state`. Time passes by uniformisation, a
Poisson mixture of positive terms, which loses nothing where rates are equal.
"""

import math

import numpy as np
from numba import njit

MOST_JUMPS = 600.0
"""The expected jumps in one step beyond which the first Poisson weight would underflow."""
_MOST_TERMS = 900
_TAIL = 1e-10


@njit(cache=True, error_model="numpy")
def _row_rates(
    moves: np.ndarray, rates: np.ndarray, factors: np.ndarray, jump: np.ndarray, stay: np.ndarray
) -> float:
    """Fill the chances of each move and of staying at one tick of a common clock, and return its rate."""
    for node in range(len(stay)):
        stay[node] = 0.0
    for move in range(len(rates)):
        jump[move] = rates[move] * factors[moves[move, 2]]
        stay[moves[move, 0]] += jump[move]
    clock = 1e-12
    for node in range(len(stay)):
        clock = max(clock, stay[node])
    tick = 1.0 / clock
    for move in range(len(rates)):
        jump[move] *= tick
    for node in range(len(stay)):
        stay[node] = 1.0 - stay[node] * tick
    return clock


@njit(cache=True, error_model="numpy")
def _advance(
    moves: np.ndarray,
    jump: np.ndarray,
    stay: np.ndarray,
    jumps: float,
    chances: np.ndarray,
    path: np.ndarray,
    poisson: np.ndarray,
) -> int:
    """Move `chances` on in place. `path` and `poisson` keep each term; the last one's index is returned."""
    poisson[0] = math.exp(-jumps)
    for node in range(len(stay)):
        path[0, node] = chances[node]
        chances[node] *= poisson[0]
    term = 0
    # A fall through every rating needs a term for each, however unlikely it is.
    while term < jumps or poisson[term] > _TAIL or 2 * term < len(stay):
        term += 1
        poisson[term] = poisson[term - 1] * jumps / term
        for node in range(len(stay)):
            path[term, node] = path[term - 1, node] * stay[node]
        for move in range(len(jump)):
            path[term, moves[move, 1]] += path[term - 1, moves[move, 0]] * jump[move]
        for node in range(len(stay)):
            chances[node] += poisson[term] * path[term, node]
    return term


@njit(cache=True, nogil=True, error_model="numpy")
def forecast(
    moves: np.ndarray, rates: np.ndarray, factors: np.ndarray, years: np.ndarray, chances: np.ndarray
) -> None:
    """Move each row of `chances`, over the nodes, on by its `years`."""
    nodes = chances.shape[1]
    jump, stay = np.empty(len(rates)), np.empty(nodes)
    path, poisson = np.empty((_MOST_TERMS, nodes)), np.empty(_MOST_TERMS)
    for row in range(len(years)):
        jumps = years[row] * _row_rates(moves, rates, factors[row], jump, stay)
        steps = int(jumps / MOST_JUMPS) + 1
        for _ in range(steps):
            _advance(moves, jump, stay, jumps / steps, chances[row], path, poisson)


@njit(cache=True, nogil=True, error_model="numpy")
def history_terms(
    moves: np.ndarray,
    rates: np.ndarray,
    factors: np.ndarray,
    bounds: np.ndarray,
    ratings: np.ndarray,
    years: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    after: np.ndarray,
    by_move: np.ndarray,
    by_factor: np.ndarray,
    by_first: np.ndarray,
) -> float:
    """The weighted sum of ln P(rating | the ratings before), or minus infinity for absurd rates.

    History h is the pairs `bounds[h]` to `bounds[h + 1]`, whose `ratings` (from, to) count from 0, and begins
    in each phase with the chances `first[h]`. Fills `after`, the phases' chances after each pair, and adds
    the gradients: in each history's log-rates and `first`, and in each pair's log-factors.
    """
    phases = first.shape[1]
    nodes, longest = factors.shape[1] * phases, 0
    for history in range(len(first)):
        longest = max(longest, bounds[history + 1] - bounds[history])
    jump, stay = np.empty((longest, len(rates))), np.empty((longest, nodes))
    path, poisson = np.empty((longest, _MOST_TERMS, nodes)), np.empty((longest, _MOST_TERMS))
    terms, seen, flow = np.empty(longest, np.int64), np.empty(longest), np.empty(len(rates))
    chances, back, earlier, ahead = np.empty(nodes), np.empty(nodes), np.empty(nodes), np.empty(phases)
    total = 0.0
    for history in range(len(first)):
        start, count = bounds[history], bounds[history + 1] - bounds[history]
        for k in range(count):
            row = start + k
            jumps = years[row] * _row_rates(moves, rates, factors[row], jump[k], stay[k])
            if not jumps <= MOST_JUMPS:
                return -np.inf
            for node in range(nodes):
                chances[node] = 0.0
            for phase in range(phases):
                chances[ratings[row, 0] * phases + phase] = (
                    after[row - 1, phase] if k else first[history, phase]
                )
            terms[k] = _advance(moves, jump[k], stay[k], jumps, chances, path[k], poisson[k])
            seen[k] = 1e-300
            for phase in range(phases):
                seen[k] += chances[ratings[row, 1] * phases + phase]
            for phase in range(phases):
                after[row, phase] = chances[ratings[row, 1] * phases + phase] / seen[k]
            total += weights[row] * math.log(seen[k])

        # The same steps backwards. `ahead` is the gradient of the later pairs' terms in `after`.
        for phase in range(phases):
            ahead[phase] = 0.0
        for k in range(count - 1, -1, -1):
            row, end = start + k, ratings[start + k, 1] * phases
            shift = weights[row]
            for phase in range(phases):
                shift -= ahead[phase] * after[row, phase]
            for node in range(nodes):
                back[node] = 0.0
            for move in range(len(rates)):
                flow[move] = 0.0
            for term in range(terms[k], -1, -1):
                for phase in range(phases):
                    back[end + phase] += poisson[k, term] * (ahead[phase] + shift) / seen[k]
                if term == 0:
                    break
                for node in range(nodes):
                    earlier[node] = back[node]
                    back[node] *= stay[k, node]
                for move in range(len(rates)):
                    gain = jump[k, move] * (earlier[moves[move, 1]] - earlier[moves[move, 0]])
                    flow[move] += path[k, term - 1, moves[move, 0]] * gain
                    back[moves[move, 0]] += jump[k, move] * earlier[moves[move, 1]]
            for move in range(len(rates)):
                by_move[history, move] += flow[move]
                by_factor[row, moves[move, 2]] += flow[move]
            for phase in range(phases):
                ahead[phase] = back[ratings[row, 0] * phases + phase]
        for phase in range(phases):
            by_first[history, phase] = ahead[phase]
    return total
