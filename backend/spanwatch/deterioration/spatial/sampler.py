"""Samples the hidden states of the panels together with the parameters.

With no hidden state this is nutpie's work. Otherwise a Gibbs sweep changes the parameters' density before
every draw, which nutpie cannot follow: it carries the density and gradient over from the draw before. Each
sweep is then followed by one Hamiltonian move that bounces off rho = 0.
"""

import os
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import numpy as np
from scipy.special import expit, log_expit

from spanwatch.deterioration.nuts import (
    POLL_S,
    Chains,
    LogDensity,
    curvature,
    find_mode,
    sample_posterior,
    whitening,
)
from spanwatch.deterioration.priors import NormalPrior
from spanwatch.deterioration.progress import Progress
from spanwatch.deterioration.spatial import kernels
from spanwatch.deterioration.spatial.model import SpatialModel
from spanwatch.messages.message import msg

_TARGET_ACCEPT = 0.8
_TRAVEL = (1.2, 2.6)
"""How far a move goes, in standard deviations: a quarter turn of 1.57 forgets a normal start."""
_MAX_LEAPS = 60
_MAX_BOUNCES = 100
_CURVATURES_PER_WINDOW = 8
_RHO_SOFTNESS = 0.2


def sample_spatial(
    model: SpatialModel, prior: NormalPrior, start: np.ndarray, plan: Chains, progress: Progress
) -> tuple[np.ndarray, int]:
    """Draws (chain, draw, parameter), and how many diverged. `start` is the design's part of a start."""
    start = np.r_[start, model.effect_means]
    if not model.decks.hidden.any():
        return _sample_observed(model, prior, start, plan, progress)
    stop = threading.Event()
    chains = [_Chain(model, prior, random) for random in np.random.default_rng(plan.seed).spawn(plan.chains)]
    with ThreadPoolExecutor(min(plan.chains, os.cpu_count() or 1)) as pool:
        runs = [pool.submit(chain.run, start, plan, stop) for chain in chains]
        try:
            while wait(runs, timeout=POLL_S).not_done:
                progress(
                    msg("Sampling"),
                    sum(chain.done for chain in chains) / plan.chains / (plan.warmup + plan.draws),
                )
        finally:
            stop.set()
    return np.array([run.result() for run in runs]), 0


def _sample_observed(
    model: SpatialModel, prior: NormalPrior, start: np.ndarray, plan: Chains, progress: Progress
) -> tuple[np.ndarray, int]:
    def parameters_of(free: np.ndarray) -> np.ndarray:
        parameters = free.copy()
        parameters[..., model.bounded] = _RHO_SOFTNESS * np.logaddexp(0, free[..., model.bounded])
        return parameters

    def density(free: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = model.log_density(parameters_of(free), model.decks.held, prior)
        slopes = expit(free[model.bounded])
        gradient[model.bounded] = gradient[model.bounded] * _RHO_SOFTNESS * slopes + 1 - slopes
        return value + log_expit(free[model.bounded]).sum(), gradient

    draws, divergences = sample_posterior(density, start, plan, progress, target_accept=0.9)
    return parameters_of(draws), divergences


class _Chain:
    def __init__(self, model: SpatialModel, prior: NormalPrior, random: np.random.Generator) -> None:
        self._model, self._random, self._states = model, random, model.decks.held.copy()
        self._density: LogDensity = partial(model.log_density, states=self._states, prior=prior)
        self.done = 0

    def run(self, start: np.ndarray, plan: Chains, stop: threading.Event) -> np.ndarray:
        model, draws = self._model, np.empty((plan.warmup + plan.draws, len(start)))
        with np.errstate(all="ignore"):
            point, scale = self._scattered_start(start)
            window, leap, curvatures = plan.warmup // 4, 0.5, []
            for number in range(len(draws)):
                if stop.is_set():
                    break
                kernels.gibbs_sweep(model.decks, self._states, model.field(point), self._random)
                point, acceptance = self._move(point, scale, leap)
                draws[number], self.done = point, number + 1
                if number >= plan.warmup:
                    continue
                leap = min(leap * np.exp((acceptance - _TARGET_ACCEPT) / np.sqrt(4 + number % window)), 1.2)
                # The first three windows of the warm-up measure the curvature; the last only tunes the leap.
                if number < 3 * window and (number + 1) % max(window // _CURVATURES_PER_WINDOW, 1) == 0:
                    curvatures.append(curvature(self._density, point))
                if (number + 1) % window == 0 and curvatures:
                    scale, curvatures = self._scale(np.mean(curvatures, axis=0)), []
        return draws[plan.warmup :]

    def _scattered_start(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model = self._model
        kernels.guided_paths(model.decks, self._states, model.field(start), self._random)
        bounds = [(0.0, 10.0) if k in model.bounded else (-15.0, 15.0) for k in range(len(start))]
        mode = find_mode(self._density, start, bounds)
        scale = self._scale(curvature(self._density, mode))
        point = mode + scale @ self._random.uniform(-2, 2, len(start))
        point[model.bounded] = np.abs(point[model.bounded])
        return point, scale

    def _scale(self, information: np.ndarray) -> np.ndarray:
        # No effect is freer than its prior, however flat or convex the likelihood is here.
        curvatures, axes = np.linalg.eigh(information)
        floor = np.arange(len(information)) >= self._model.design.size
        return whitening((axes * np.abs(curvatures)) @ axes.T + np.diag(floor))

    def _move(self, point: np.ndarray, scale: np.ndarray, leap: float) -> tuple[np.ndarray, float]:
        """One Hamiltonian move, and the probability with which it was accepted."""
        travel, leap = self._random.uniform(*_TRAVEL), leap * self._random.uniform(0.6, 1.2)
        momentum, position = self._random.standard_normal(len(point)), point
        value, gradient = self._density(point)
        energy = 0.5 * momentum @ momentum - value
        for _ in range(min(max(round(travel / leap), 1), _MAX_LEAPS)):
            position, momentum = self._drift(position, momentum + leap / 2 * (gradient @ scale), scale, leap)
            if not np.abs(position).max() < 1e3:
                return point, 0.0
            value, gradient = self._density(position)
            momentum = momentum + leap / 2 * (gradient @ scale)
        gain = energy - (0.5 * momentum @ momentum - value)
        acceptance = float(np.exp(np.minimum(gain, 0.0))) if np.isfinite(gain) else 0.0
        return (position if self._random.random() < acceptance else point), acceptance

    def _drift(
        self, position: np.ndarray, momentum: np.ndarray, scale: np.ndarray, time: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move in a straight line, reflected like a billiard ball wherever a rho would turn negative."""
        bounded = self._model.bounded
        for _ in range(_MAX_BOUNCES):
            velocity = scale @ momentum
            until_wall = np.where(velocity[bounded] < 0, -position[bounded] / velocity[bounded], np.inf)
            if until_wall.min(initial=np.inf) >= time:
                return position + time * velocity, momentum
            wall, passed = bounded[until_wall.argmin()], until_wall.min()
            position, time = position + passed * velocity, time - passed
            position[wall] = 0.0
            momentum = momentum - 2 * velocity[wall] / (scale[wall] @ scale[wall]) * scale[wall]
        return np.full(len(position), np.nan), momentum
