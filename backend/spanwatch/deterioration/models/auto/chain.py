"""Ratings as they behave: each has a new and a settled phase, and may improve.

A rating begins in its new phase and may settle. Either phase falls to the next rating at a rate of its own,
so the time spent in a rating matters. Covariates speed up or slow down the whole stay, which keeps the mean
stay log-linear in them; a further factor acts on all improvements.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from spanwatch.deterioration.data.histories import Histories
from spanwatch.deterioration.models.auto import kernel

Name = tuple[Any, ...]
_WIDEST_LOG_FACTOR = 4.0
_HIGHEST_LOG_RATE = 6.0


@dataclass(frozen=True)
class Form:
    """Which moves exist, and which parameters add up to the log-rate of each."""

    states: int
    phases: int
    improves: bool

    @cached_property
    def _listed(self) -> list[tuple[int, int, int, list[Name]]]:
        listed: list[tuple[int, int, int, list[Name]]] = []
        last = self.states - 1
        for state in range(self.states):
            new = state * self.phases
            if self.phases == 2 and (state < last or self.improves):
                listed.append((new, new + 1, state, [("settle", state)]))
            for phase in range(self.phases):
                if state < last:
                    names: list[Name] = [("fall", state), *[("settled fall", state)] * phase]
                    listed.append((new + phase, new + self.phases, state, names))
                for better in range(state if self.improves else 0):
                    names = [("rise", state, better), *[("settled rise", state)] * phase]
                    listed.append((new + phase, better * self.phases, last, names))
        return listed

    @cached_property
    def names(self) -> list[Name]:
        """The parameters. With two phases, the last are the log-odds that a first rating is settled."""
        of_moves = dict.fromkeys(name for *_, names in self._listed for name in names)
        return [*of_moves, *(("first", state) for state in range(self.states * (self.phases - 1)))]

    @cached_property
    def moves(self) -> np.ndarray:
        # Unsigned, so that the kernel does not test for indices counted from the end.
        return np.array([move[:3] for move in self._listed], dtype=np.uint32)

    @cached_property
    def loadings(self) -> np.ndarray:
        """The matrix from the parameters to the moves' log-rates."""
        return np.array([[name in names for name in self.names] for *_, names in self._listed], dtype=float)


@dataclass(frozen=True)
class Terms:
    """What `kernel.history_terms` finds."""

    log_likelihood: float
    settled: np.ndarray
    """The chance of the settled phase after each pair."""
    by_base: np.ndarray
    """Each history's gradient in `Chain.base`."""
    by_factor: np.ndarray
    """Each pair's gradient in its log-factors."""


@dataclass(frozen=True)
class Chain:
    form: Form
    base: np.ndarray
    """The parameters that `form.names` lists, at the mean covariates."""
    effects: np.ndarray
    """(states, terms): on the stay in each state but the last, and then on improvement."""

    def first_settled(self, state: np.ndarray) -> np.ndarray:
        """The chance that a rating with no known past is settled."""
        if self.form.phases == 1:
            return np.zeros(len(state))
        return expit(self.base[-self.form.states :])[state - 1]

    def terms(self, histories: Histories, x: np.ndarray, weights: np.ndarray | None = None) -> Terms:
        form, state = self.form, histories.from_state[histories.opens]
        settled = self.first_settled(state)
        first = self._phases(settled)
        after, by_factor = np.zeros((len(histories), form.phases)), np.zeros((len(histories), form.states))
        by_move, by_first = np.zeros((len(state), len(form.moves))), np.zeros_like(first)
        total = kernel.history_terms(
            form.moves,
            self._rates(),
            self._factors(x),
            np.append(np.flatnonzero(histories.opens), len(histories)),
            np.column_stack([histories.from_state, histories.to_state]) - 1,
            histories.years,
            np.ones(len(histories)) if weights is None else weights,
            *(first, after, by_move, by_factor, by_first),
        )
        by_factor *= np.abs(x @ self.effects.T) < _WIDEST_LOG_FACTOR
        by_base = by_move @ form.loadings
        if form.phases == 2:
            by_odds = (by_first[:, 1] - by_first[:, 0]) * settled * (1 - settled)
            by_base[np.arange(len(state)), state - 1 - form.states] = by_odds
        return Terms(total, after[:, 1:].sum(axis=1), by_base, by_factor)

    def forecast(
        self,
        x: np.ndarray,
        state: np.ndarray,
        settled: np.ndarray,
        years: np.ndarray | float,
        *,
        improving: bool = True,
        stop_state: int | None = None,
    ) -> np.ndarray:
        """Each state's chance (assets, states) after `years`. From `stop_state` on, nothing moves."""
        form = self.form
        leaves, enters = (form.moves[:, :2] // form.phases + 1).T
        possible = (improving | (enters >= leaves)) & (leaves < (stop_state or form.states + 1))
        chances = np.zeros((len(state), form.states, form.phases))
        chances[np.arange(len(state)), state - 1] = self._phases(settled)
        nodes, spans = chances.reshape(len(state), form.states * form.phases), np.zeros(len(state)) + years
        kernel.forecast(form.moves, self._rates() * possible, self._factors(x), spans, nodes)
        shares = chances.sum(axis=2)
        return shares / shares.sum(axis=1, keepdims=True)

    def stays_years(self) -> np.ndarray:
        """The mean years until each rating falls (states - 1, phases), at the mean covariates, unrepaired."""
        named = dict(zip(self.form.names, np.exp(self.base), strict=True))
        fall = np.array([named["fall", state] for state in range(self.form.states - 1)])
        if self.form.phases == 1:
            return 1 / fall[:, None]
        settle, ratio = (
            np.array([named[k, s] for s in range(len(fall))]) for k in ("settle", "settled fall")
        )
        settled = 1 / (fall * ratio)
        return np.column_stack([(1 + settle * settled) / (fall + settle), settled])

    def _phases(self, settled: np.ndarray) -> np.ndarray:
        return np.column_stack([1 - settled, settled] if self.form.phases == 2 else [np.ones(len(settled))])

    def _rates(self) -> np.ndarray:
        return np.exp((self.form.loadings @ self.base).clip(max=_HIGHEST_LOG_RATE))

    def _factors(self, x: np.ndarray) -> np.ndarray:
        return np.exp((x @ self.effects.T).clip(-_WIDEST_LOG_FACTOR, _WIDEST_LOG_FACTOR))
