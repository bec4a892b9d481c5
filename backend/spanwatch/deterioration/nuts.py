"""Draws from a posterior with nutpie's No-U-Turn sampler, given our own density and gradient."""

import contextlib
import importlib
import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy.optimize import minimize

from spanwatch.deterioration.progress import Progress
from spanwatch.errors import InputError
from spanwatch.messages.message import msg

LogDensity = Callable[[np.ndarray], tuple[float, np.ndarray]]
MAX_DRAWS = 1_000_000
POLL_S = 0.25
_SMALLEST_CURVATURE = 0.05
# Three steps make a quarter turn of a whitened normal; a further doubling overshoots, and is paid for twice.
_NORMAL_DEPTH, _ANY_DEPTH = 2, 10
_MOST_NORMAL_DIMENSIONS = 40


@dataclass(frozen=True)
class Chains:
    """How much to sample. `draws` and `warmup` are for each chain."""

    chains: int
    draws: int
    warmup: int
    seed: int

    def __post_init__(self) -> None:
        if not 2 <= self.chains <= 64:
            raise InputError(
                "From 2 to 64 chains are needed to judge convergence, not {value}.", value=self.chains
            )
        if min(self.draws, self.warmup) < 40:
            raise InputError("Each chain needs at least 40 draws and 40 of warm-up.")
        if self.chains * (self.draws + self.warmup) > MAX_DRAWS:
            raise InputError("That is more than the limit of {most:,} draws in all.", most=MAX_DRAWS)
        if not 0 <= self.seed < 2**63:
            raise InputError("The seed must be from 0 to 2^63 - 1, not {value}.", value=self.seed)
        for package in ("arviz", "nutpie"):
            import_extra(package)


def import_extra(package: str) -> ModuleType:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version.
            return importlib.import_module(package)
    except ImportError as error:
        raise InputError(
            "Sampled fits need nutpie and ArviZ ({detail}). In a clone, run: pip install '.[bayes]'",
            detail=error,
        ) from None


def find_mode(
    density: LogDensity, start: np.ndarray, bounds: list[tuple[float, float]] | None = None
) -> np.ndarray:
    def negated(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        return (-value, -gradient) if np.isfinite(value) else (1e100, np.zeros(len(point)))

    options = {"maxiter": 400, "maxcor": 30}
    return minimize(negated, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


def curvature(density: LogDensity, point: np.ndarray, step: float = 1e-5) -> np.ndarray:
    """Minus the Hessian, by forward differences of the gradient."""
    centre = density(point)[1]
    rows = np.array([(centre - density(point + shift)[1]) / step for shift in step * np.eye(len(point))])
    return (rows + rows.T) / 2


def whitening(information: np.ndarray) -> np.ndarray:
    """The matrix that turns standard normal coordinates into ones of covariance 1 / `information`."""
    curvatures, axes = np.linalg.eigh(information)
    return axes / np.sqrt(np.maximum(np.abs(curvatures), _SMALLEST_CURVATURE))


def _nearly_normal(whitened: LogDensity, size: int) -> bool:
    """Whether the gradient at typical points is a standard normal's, but for a little skew."""
    if size > _MOST_NORMAL_DIMENSIONS:
        return False
    points = np.random.default_rng(0).standard_normal((16, size))
    misfits = np.array([whitened(point)[1] + point for point in points])
    return bool(np.mean(misfits**2) < 0.05)


def sample_posterior(
    density: LogDensity, start: np.ndarray, plan: Chains, progress: Progress, target_accept: float = 0.8
) -> tuple[np.ndarray, int]:
    """Draws (chain, draw, parameter), and how many of them diverged.

    The sampler moves in coordinates whitened at the mode, where a few steps cross the whole posterior.
    """
    nutpie, compiled = import_extra("nutpie"), import_extra("nutpie.compiled_pyfunc")
    progress(msg("Finding the mode"), 0.0)
    mode = find_mode(density, start)
    scale, size = whitening(curvature(density, mode)), len(start)
    counter, made = itertools.count(1), [0]

    def whitened(position: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            value, gradient = density(mode + scale @ position)
            gradient = gradient @ scale
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (float(value), gradient) if finite else (-np.inf, np.zeros(size))

    def record(position: np.ndarray) -> dict[str, np.ndarray]:
        made[0] = next(counter)
        return {"point": mode + scale @ position}

    model = compiled.from_pyfunc(
        size,
        lambda: whitened,
        lambda *seeds: record,
        [np.dtype("float64")],
        [(size,)],
        ["point"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
    )
    sampler = nutpie.sample(
        model,
        draws=plan.draws,
        tune=plan.warmup,
        chains=plan.chains,
        seed=plan.seed + 1,
        target_accept=target_accept,
        maxdepth=_NORMAL_DEPTH if _nearly_normal(whitened, size) else _ANY_DEPTH,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    trace = None
    try:
        while trace is None:
            progress(msg("Sampling"), min(made[0] / (plan.chains * (plan.draws + plan.warmup)), 1.0))
            try:
                trace = sampler.wait(timeout=POLL_S)
            except TimeoutError:
                continue
    except BaseException:
        # A sampler that failed by itself refuses to be cancelled, which must not hide the cause.
        with contextlib.suppress(ValueError, RuntimeError):
            sampler.cancel()
        raise
    return np.array(trace.posterior["point"]), int(np.sum(np.asarray(trace.sample_stats["diverging"])))
