"""The likelihood of groups of pairs that share a gamma factor epsilon, and each epsilon's posterior.

The integral over u = ln(epsilon) is a trapezoid rule in the variable t in which a gamma density with the
group's own mode and curvature is exactly normal. That suits a single pair, whose posterior has a long tail,
as well as a million, whose posterior is a spike.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import digamma, gammaln, polygamma

from spanwatch.deterioration.data.design import Design
from spanwatch.deterioration.data.pairs import Sample
from spanwatch.deterioration.fitting import kernel
from spanwatch.deterioration.fitting.likelihood import block_size

_REACH = 7.2
_NODE_STEPS = (0.05, 0.6)
_FINE_NODES = np.linspace(-_REACH, _REACH, 289)
_PHI_RANGE = (1e-3, 1e7)


@dataclass(frozen=True)
class _Block:
    """Whole groups, their pairs adjacent. `starts` is each group's first pair, `group` each pair's group."""

    x: np.ndarray
    from_state: np.ndarray
    to_state: np.ndarray
    years: np.ndarray
    group: np.ndarray
    starts: np.ndarray

    def terms(self, log_rates: np.ndarray, u: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
        return kernel.pair_terms(
            log_rates + u[self.group, None], self.from_state, self.to_state, self.years, order
        )

    def total(self, by_pair: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_pair, self.starts)

    def slopes(self, log_rates: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """First and second derivative in u of each group's log-likelihood."""
        _, first, second = self.terms(log_rates, u, order=2)
        return self.total(np.einsum("ni->n", first)), self.total(np.einsum("nij->n", second))


@dataclass(frozen=True)
class _Grid:
    """The quadrature of a block: arrays are (nodes, groups) or (groups)."""

    nodes: np.ndarray
    mode: np.ndarray
    curvature: np.ndarray
    u: np.ndarray
    log_weights: np.ndarray
    log_likelihood: float


class GroupedPairs:
    """Pairs in groups numbered 0, 1, ... with none empty. Parameters are a design's, then ln(phi)."""

    def __init__(self, sample: Sample, group: np.ndarray) -> None:
        order = np.argsort(group, kind="stable")
        starts = np.flatnonzero(np.diff(group[order], prepend=-1))
        firsts = np.flatnonzero(np.diff(starts // block_size(sample), prepend=-1))
        self._blocks = [
            _Block(
                x=sample.x[rows],
                from_state=sample.from_state[rows],
                to_state=sample.to_state[rows],
                years=sample.years[rows],
                group=group[rows] - group[rows[0]],
                starts=own_starts - own_starts[0],
            )
            for rows, own_starts in zip(
                np.split(order, starts[firsts[1:]]), np.split(starts, firsts[1:]), strict=True
            )
        ]

    def excess_variance(self, design: Design, parameters: np.ndarray) -> float:
        """A moment estimate of 1/phi at the plain fit. It has the sign of the likelihood's slope there."""
        excess, scale = 0.0, 0.0
        for block, log_rates in self._rated_blocks(design, parameters):
            first, second = block.slopes(log_rates, np.zeros(len(block.starts)))
            excess += float((first**2 + second - first).sum())
            scale += float((second**2).sum())
        return excess / scale

    def terms(self, design: Design, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The marginal log-likelihood, with gradient and Hessian by the identities of Fisher and Louis."""
        phi, size = float(np.exp(parameters[-1])), len(parameters)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        if not _PHI_RANGE[0] < phi < _PHI_RANGE[1]:
            return -np.inf, gradient, hessian
        for block, log_rates in self._rated_blocks(design, parameters):
            grid = _integrate(block, log_rates, phi)
            mean_score = np.zeros((len(block.starts), size))
            mean_second = np.zeros((len(log_rates), len(design.active), len(design.active)))
            for u, weight in zip(grid.u, np.exp(grid.log_weights), strict=True):
                _, first, second = block.terms(log_rates, u, order=2)
                score = _scores(block, design, first, u, phi)
                weighted = weight[:, None] * score
                mean_score += weighted
                hessian += weighted.T @ score
                second *= weight[block.group, None, None]
                mean_second += second
            value += grid.log_likelihood
            gradient += mean_score.sum(axis=0)
            hessian -= mean_score.T @ mean_score
            hessian[:-1, :-1] += design.pack_hessian(block.x, mean_second)
            hessian[-1, -1] += len(block.starts) * (phi - phi**2 * polygamma(1, phi))
        hessian[-1, -1] += gradient[-1]
        return value, gradient, hessian

    def posteriors(self, design: Design, parameters: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
        """Each group's `epsilon` (mean), `mode`, and 95 % interval `low` to `high`.

        The interval is widened for the error of the parameters, which is most of it in a large group.
        """
        phi, parts = float(np.exp(parameters[-1])), []
        for block, log_rates in self._rated_blocks(design, parameters):
            grid = _integrate(block, log_rates, phi)
            weights = np.exp(grid.log_weights)
            offsets = grid.u - (weights * grid.u).sum(axis=0)
            sensitivity = np.zeros((len(block.starts), len(parameters)))
            for u, lever in zip(grid.u, weights * offsets, strict=True):
                first = block.terms(log_rates, u, order=1)[1]
                sensitivity += lever[:, None] * _scores(block, design, first, u, phi)
            added = ((sensitivity @ covariance) * sensitivity).sum(axis=1)
            widening = np.sqrt(1 + added / (weights * offsets**2).sum(axis=0))
            low, median, high = _quantiles(grid, (0.025, 0.5, 0.975))
            columns = {
                "epsilon": (weights * np.exp(grid.u)).sum(axis=0),
                "mode": _density_mode(block, log_rates, phi, grid.mode),
                "low": np.exp(median + widening * (low - median)),
                "high": np.exp(median + widening * (high - median)),
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def _rated_blocks(self, design: Design, parameters: np.ndarray) -> Iterator[tuple[_Block, np.ndarray]]:
        beta = design.unpack(parameters[: design.size])
        return ((block, block.x @ beta.T) for block in self._blocks)


def _integrate(block: _Block, log_rates: np.ndarray, phi: float) -> _Grid:
    mode, curvature = _peak(block, log_rates, phi, phi, np.zeros(len(block.starts)))
    # A group that moved has a cliff on the side of small epsilon. A flat peak needs closer nodes to see it.
    flattest = curvature[block.total(block.to_state - block.from_state) > 0].min(initial=np.inf)
    half = int(np.ceil(_REACH / np.clip(0.25 * np.sqrt(flattest), *_NODE_STEPS)))
    nodes = _REACH / half * (np.arange(-half, half) + 0.5)
    offsets = _log_offsets(nodes[:, None], curvature)
    u = mode + offsets
    log_terms = np.array([block.total(block.terms(log_rates, node, order=0)[0]) for node in u])
    log_terms += phi * (u - np.expm1(u)) + np.log(nodes[:, None] / (curvature * np.expm1(offsets)))
    top = log_terms.max(axis=0)
    log_sums = top + np.log(np.exp(log_terms - top).sum(axis=0))
    constant = np.log(_REACH / half) + _log_gamma_constant(phi)
    return _Grid(nodes, mode, curvature, u, log_terms - log_sums, float((log_sums + constant).sum()))


def _log_gamma_constant(phi: float) -> float:
    """phi ln(phi) - phi - ln Gamma(phi), by Stirling's series where the three would cancel."""
    if phi < 100:
        return float(phi * np.log(phi) - phi - gammaln(phi))
    return float(0.5 * np.log(phi / (2 * np.pi)) - 1 / (12 * phi) + 1 / (360 * phi**3))


def _peak(
    block: _Block, log_rates: np.ndarray, power: float | np.ndarray, phi: float, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where likelihood * epsilon**power * exp(-phi * epsilon) peaks in u, and its curvature there."""
    for _ in range(60):
        first, second = block.slopes(log_rates, u)
        pull = phi * np.exp(u)
        curvature = pull + np.maximum(-second, 0)
        step = np.clip((first + power - pull) / curvature, -1, 1)
        u = u + step
        if np.abs(step).max() < 1e-6:
            break
    return u, curvature


def _density_mode(block: _Block, log_rates: np.ndarray, phi: float, start: np.ndarray) -> np.ndarray:
    """The mode in epsilon itself, which is 0 for a group that never moved when phi is 1 or less."""
    at_zero = phi - 1 + block.total(block.to_state - block.from_state) <= 0
    u, _ = _peak(block, log_rates, np.where(at_zero, phi, phi - 1), phi, start)
    return np.where(at_zero, 0.0, np.exp(u))


def _log_offsets(t: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """The v, of the sign of t, at which curvature * (exp(v) - 1 - v) = t**2 / 2."""
    root = np.abs(t) / np.sqrt(curvature) + 1e-9
    target = root**2 / 2
    v = np.where(t > 0, np.log1p(root + target), -root - target)
    for _ in range(5):
        slope = np.expm1(v)
        v -= (slope - v - target) / slope
    return v


def _scores(block: _Block, design: Design, first: np.ndarray, u: np.ndarray, phi: float) -> np.ndarray:
    """Each group's gradient in the parameters if its ln(epsilon) were `u`."""
    states, cells = np.nonzero(design.active)
    by_log_phi = phi * (np.log(phi) - digamma(phi) + u - np.expm1(u))
    return np.column_stack([block.total(first[:, states] * block.x[:, cells]), by_log_phi])


def _quantiles(grid: _Grid, levels: tuple[float, ...]) -> list[np.ndarray]:
    from scipy.interpolate import CubicSpline

    # In t the log-density is nearly a parabola, which a spline follows closely.
    middles = (_FINE_NODES[1:] + _FINE_NODES[:-1]) / 2
    masses = np.exp(CubicSpline(grid.nodes, np.maximum(grid.log_weights, -200))(middles))
    masses /= masses.sum(axis=0)
    below, groups, quantiles = masses.cumsum(axis=0), np.arange(masses.shape[1]), []
    for level in levels:
        cell = (below < level).sum(axis=0)
        overshoot = (below[cell, groups] - level) / masses[cell, groups]
        t = _FINE_NODES[cell + 1] - overshoot * (_FINE_NODES[1] - _FINE_NODES[0])
        quantiles.append(grid.mode + _log_offsets(t, grid.curvature))
    return quantiles
