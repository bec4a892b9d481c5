"""Compiled passes over all panels: likelihood, Gibbs sweep, guided paths and forward simulation.

States count from 1. Rates are arrays (state - 1, panel), held for one step.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from spanwatch.deterioration.data.decks import Decks
from spanwatch.deterioration.fitting.kernel import fill_pair_terms

# A plain 1 would have numba compile the kernel once more, for that very value.
_FIRST_ORDER: Any = np.int64(1)

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


class Field(NamedTuple):
    """One set of parameters, as the kernels need it."""

    base: np.ndarray
    """exp(x . beta) for each design row and state."""
    push: np.ndarray
    """(along or across, state - 1, the neighbour's state): what a neighbour multiplies that rate by."""
    smoothers: np.ndarray
    """(layout, panel, panel): the inverse of I + rho_1 L_1 + rho_2 L_2."""
    spreads: bool
    smooths: bool


@_compiled
def complete_terms(
    decks: Decks, states: np.ndarray, field: Field, with_gradient: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each interval's ln P given all `states`, and their sum's gradient in ln base, ln push and the rhos."""
    kinds, widest = field.base.shape[1], decks.neighbours.shape[1]
    near = np.empty((widest, 4), dtype=np.uint8)
    eta, rates = np.empty((kinds, widest)), np.empty((kinds, widest))
    slopes, smoothed = np.empty((kinds, widest)), np.empty((kinds, widest))
    log_p = np.zeros(decks.interval[-1] + 1)
    by_base, by_push, by_rho = np.zeros(field.base.shape), np.zeros(field.push.shape), np.zeros(2)
    counted, design_row, neighbours = decks.counted, decks.design_row, decks.neighbours
    for step in range(len(decks.years)):
        first, layout, years = decks.first_cell[step], decks.layout[step], decks.years[step]
        size, total = decks.sizes[layout], 0.0
        _fill_rates(decks, states, field, step, near, eta, rates)
        slopes[:] = 0.0
        for panel in range(size):
            start, end = states[first + panel], states[first + size + panel]
            if not counted[first + panel] or start > kinds:
                continue
            if start == end:
                total -= rates[start - 1, panel] * years
                slopes[start - 1, panel] = -years
            else:
                total += _log_move(rates, panel, start, end, years, slopes)
        log_p[decks.interval[step]] += total
        if not with_gradient:
            continue
        _smooth(field.smoothers, field.smooths, layout, size, slopes, smoothed)
        for kind in range(kinds):
            along = across = 0.0
            for panel in range(size):
                slope = smoothed[kind, panel] * eta[kind, panel]
                by_base[design_row[first + panel], kind] += slope
                if field.spreads:
                    for side in range(4):
                        by_push[side // 2, kind, near[panel, side]] += slope
                if field.smooths:
                    own = 2 * rates[kind, panel]
                    behind, ahead = neighbours[layout, panel, 0], neighbours[layout, panel, 1]
                    left, right = neighbours[layout, panel, 2], neighbours[layout, panel, 3]
                    along += smoothed[kind, panel] * (rates[kind, behind] + rates[kind, ahead] - own)
                    across += smoothed[kind, panel] * (rates[kind, left] + rates[kind, right] - own)
            by_rho[0] += along
            by_rho[1] += across
    return log_p, by_base, by_push, by_rho


@_compiled
def gibbs_sweep(decks: Decks, states: np.ndarray, field: Field, random: np.random.Generator) -> None:
    """Redraw each hidden state from its full conditional, which includes every rate that it changes."""
    kinds, widest = field.base.shape[1], decks.neighbours.shape[1]
    near = np.empty((widest, 4), dtype=np.uint8)
    eta, rates, earlier = np.empty((kinds, widest)), np.empty((kinds, widest)), np.empty((kinds, widest))
    unused, weights = np.empty((kinds, widest)), np.empty(kinds + 2)
    counted, hidden, neighbours = decks.counted, decks.hidden, decks.neighbours
    everyone = field.spreads and field.smooths
    for step in range(len(decks.years)):
        first, layout, years = decks.first_cell[step], decks.layout[step], decks.years[step]
        size = decks.sizes[layout]
        rates, earlier = earlier, rates
        _fill_rates(decks, states, field, step, near, eta, rates)
        for panel in range(size):
            cell = first + panel
            if not hidden[cell] or states[cell - size] == states[cell + size]:
                continue
            low, high = states[cell - size], states[cell + size]
            for state in range(low, high + 1):
                _set_state(decks, states, field, step, panel, state, eta, rates)
                total = _log_move(earlier, panel, low, state, decks.years[step - 1], unused)
                for k in range(size if everyone else 5 if field.spreads else 1):
                    other = k if everyone else panel if k == 0 else neighbours[layout, panel, k - 1]
                    again = k > 0 and other == panel and not everyone
                    if again or not counted[first + other] or states[first + other] > kinds:
                        continue
                    start, end = states[first + other], states[first + size + other]
                    if start == end:
                        total -= rates[start - 1, other] * years
                    else:
                        total += _log_move(rates, other, start, end, years, unused)
                weights[state] = total
            chosen = _draw(weights, low, high, random.random())[0]
            _set_state(decks, states, field, step, panel, chosen, eta, rates)


@_compiled
def guided_paths(decks: Decks, states: np.ndarray, field: Field, random: np.random.Generator) -> np.ndarray:
    """Draw the hidden states afresh, each panel heading for its next rating; give each interval's ln weight.

    The mean weight is the probability of the interval's ratings, with the hidden states summed out.
    """
    kinds, widest = field.base.shape[1], decks.neighbours.shape[1]
    near = np.empty((widest, 4), dtype=np.uint8)
    eta, rates, unused = np.empty((kinds, widest)), np.empty((kinds, widest)), np.empty((kinds, widest))
    log_weights, weights = np.zeros(decks.interval[-1] + 1), np.empty(kinds + 2)
    counted, hidden, target = decks.counted, decks.hidden, decks.target
    for step in range(len(decks.years)):
        first, size, years = decks.first_cell[step], decks.sizes[decks.layout[step]], decks.years[step]
        total = 0.0
        _fill_rates(decks, states, field, step, near, eta, rates)
        for panel in range(size):
            cell = first + panel
            if not counted[cell]:
                continue
            start, end = states[cell], target[cell]
            if hidden[cell + size] and start < end:
                for state in range(start, end + 1):
                    weights[state] = _log_move(rates, panel, start, state, years, unused)
                    weights[state] += _log_move(
                        rates, panel, state, end, decks.years_left[cell + size], unused
                    )
                end, log_chance = _draw(weights, start, end, random.random())
                total -= log_chance
            states[cell + size] = end
            if start < end:
                total += _log_move(rates, panel, start, end, years, unused)
            elif start <= kinds:
                total -= rates[start - 1, panel] * years
        log_weights[decks.interval[step]] += total
    return log_weights


@_compiled
def simulate(decks: Decks, states: np.ndarray, field: Field, random: np.random.Generator) -> None:
    """Run each span on from its first frame."""
    kinds, widest = field.base.shape[1], decks.neighbours.shape[1]
    near = np.empty((widest, 4), dtype=np.uint8)
    eta, rates = np.empty((kinds, widest)), np.empty((kinds, widest))
    for step in range(len(decks.years)):
        first, size = decks.first_cell[step], decks.sizes[decks.layout[step]]
        _fill_rates(decks, states, field, step, near, eta, rates)
        for panel in range(size):
            state, left = states[first + panel], decks.years[step]
            while state <= kinds:
                left += math.log1p(-random.random()) / rates[state - 1, panel]
                if not left > 0:
                    break
                state += 1
            states[first + size + panel] = state


@_compiled
def _fill_rates(
    decks: Decks,
    states: np.ndarray,
    field: Field,
    step: int,
    near: np.ndarray,
    eta: np.ndarray,
    rates: np.ndarray,
) -> None:
    """Also leaves the states of each panel's neighbours in `near`, with 0 for none."""
    first, layout = decks.first_cell[step], decks.layout[step]
    base, push, design_row, neighbours = field.base, field.push, decks.design_row, decks.neighbours
    for panel in range(decks.sizes[layout]):
        for side in range(4):
            other = neighbours[layout, panel, side]
            near[panel, side] = states[first + other] * (other != panel)
    for kind in range(len(eta)):
        for panel in range(decks.sizes[layout]):
            along = push[0, kind, near[panel, 0]] * push[0, kind, near[panel, 1]]
            across = push[1, kind, near[panel, 2]] * push[1, kind, near[panel, 3]]
            eta[kind, panel] = base[design_row[first + panel], kind] * along * across
    _smooth(field.smoothers, field.smooths, layout, decks.sizes[layout], eta, rates)


@_compiled
def _smooth(
    smoothers: np.ndarray, smooths: bool, layout: int, size: int, values: np.ndarray, out: np.ndarray
) -> None:
    for kind in range(len(values)):
        for panel in range(size):
            total = 0.0 if smooths else values[kind, panel]
            for other in range(size if smooths else 0):
                total += smoothers[layout, panel, other] * values[kind, other]
            out[kind, panel] = total


@_compiled
def _set_state(
    decks: Decks,
    states: np.ndarray,
    field: Field,
    step: int,
    panel: int,
    state: int,
    eta: np.ndarray,
    rates: np.ndarray,
) -> None:
    """Change one state, and the step's rates with it."""
    cell, layout = decks.first_cell[step] + panel, decks.layout[step]
    old, smoothers = states[cell], field.smoothers
    states[cell] = state
    for side in range(4 if field.spreads and old != state else 0):
        other = decks.neighbours[layout, panel, side]
        for kind in range(max(old, state) - 1 if other != panel else 0):
            ratio = field.push[side // 2, kind, state] / field.push[side // 2, kind, old]
            change = eta[kind, other] * (ratio - 1)
            eta[kind, other] *= ratio
            if field.smooths:
                for anyone in range(decks.sizes[layout]):
                    rates[kind, anyone] += smoothers[layout, other, anyone] * change
            else:
                rates[kind, other] = eta[kind, other]


@_compiled
def _log_move(rates: np.ndarray, panel: int, start: int, end: int, years: float, slopes: np.ndarray) -> float:
    """ln P of one panel's move, with its derivatives in the rates written to `slopes`."""
    kinds = len(rates)
    if start == end:
        return -rates[start - 1, panel] * years if start <= kinds else 0.0
    if end > start + 1:
        return _log_jump(rates, panel, start, end, years, slopes)
    # Nearly all moves are of one state, whose closed form is several times faster than the general kernel.
    leaving = rates[start - 1, panel] * years
    staying = rates[end - 1, panel] * years if end <= kinds else 0.0
    gap = max(abs(staying - leaving), 1e-300)
    lost = -math.expm1(-gap)
    time_in_faster = 0.5 - gap / 12 if gap < 1e-4 else 1 / gap - (1 - lost) / lost
    time_in_first = time_in_faster if leaving > staying else 1 - time_in_faster
    slopes[start - 1, panel] = years * (1 / leaving - time_in_first)
    if end <= kinds:
        slopes[end - 1, panel] = -years * (1 - time_in_first)
    return math.log(leaving * (lost / gap)) - min(leaving, staying)


@_compiled
def _log_jump(rates: np.ndarray, panel: int, start: int, end: int, years: float, slopes: np.ndarray) -> float:
    kinds = len(rates)
    log_rates, log_p, gradient = np.empty((1, kinds)), np.empty(1), np.zeros((1, kinds))
    for kind in range(kinds):
        log_rates[0, kind] = math.log(rates[kind, panel])
    ends, spans = np.full(1, end), np.full(1, years)
    fill_pair_terms(
        log_rates, np.full(1, start), ends, spans, _FIRST_ORDER, log_p, gradient, np.empty((0, 0, 0))
    )
    for kind in range(kinds):
        slopes[kind, panel] = gradient[0, kind] / rates[kind, panel]
    return log_p[0]


@_compiled
def _draw(log_weights: np.ndarray, low: int, high: int, uniform: float) -> tuple[int, float]:
    """A state from `low` to `high`, and ln of its probability."""
    largest, total = -np.inf, 0.0
    for state in range(low, high + 1):
        largest = max(largest, log_weights[state])
    for state in range(low, high + 1):
        total += math.exp(log_weights[state] - largest)
    chosen, left = low, uniform * total - math.exp(log_weights[low] - largest)
    while left > 0 and chosen < high:
        chosen += 1
        left -= math.exp(log_weights[chosen] - largest)
    return chosen, log_weights[chosen] - largest - math.log(total)
