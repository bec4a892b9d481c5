"""Damped Newton ascent, for log-likelihoods with an exact Hessian and parameters of order one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spanwatch.deterioration.fitting.progress import advance

Objective = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]
_MAX_STEP = 3.0
_MAX_ITERATIONS = 200
_MAX_HALVINGS = 25
_SMALLEST_CURVATURE = 1e-9


@dataclass(frozen=True)
class Maximum:
    parameters: np.ndarray
    log_likelihood: float
    information: np.ndarray
    """Minus the Hessian."""
    converged: bool


def maximise(objective: Objective, start: np.ndarray, tolerance: float = 1e-9) -> Maximum:
    """Climb until a step promises less than `tolerance`. `objective` gives value, gradient and Hessian.

    Where the supremum lies at infinity the climb ends too, with almost no information in that direction.
    """
    point = np.array(start, dtype=float)
    value, gradient, hessian = objective(point)
    for iteration in range(_MAX_ITERATIONS):
        curvatures, axes = np.linalg.eigh(-hessian)
        # Taking sizes makes the step go uphill where the surface is not concave.
        lengths = axes.T @ gradient / np.maximum(np.abs(curvatures), _SMALLEST_CURVATURE)
        promised = float(lengths @ (axes.T @ gradient))
        if promised < tolerance + 1e-14 * abs(value):
            return Maximum(point, value, -hessian, True)
        # Most climbs take four to eight steps.
        advance(1 - 0.75 ** (iteration + 1))
        step = axes @ np.clip(lengths, -_MAX_STEP, _MAX_STEP)
        for _ in range(_MAX_HALVINGS):
            trial = objective(point + step)
            if trial[0] > value and np.isfinite(trial[2]).all():
                break
            if promised < 1e-6:
                return Maximum(point, value, -hessian, True)
            step /= 2
        else:
            return Maximum(point, value, -hessian, promised < 1e-3)
        point, (value, gradient, hessian) = point + step, trial
    return Maximum(point, value, -hessian, False)
