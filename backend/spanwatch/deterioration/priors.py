"""Normal priors on the coefficients of a hazard model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spanwatch.deterioration.design import INTERCEPT, Design
from spanwatch.errors import InputError
from spanwatch.readers.headers import key

Priors = Mapping[str, tuple[float, float]]
"""Mean and standard deviation by `term` (every state) or `state:term`, in the units of the user's columns."""

# At the mean covariates a state lasts 7 years, give or take a factor of 130 at two deviations.
_LOG_RATE_MEAN, _LOG_RATE_SD = -2.0, 2.5
# The effect on a log-rate of a category, or of one standard deviation of a number.
_EFFECT_SD = 2.0


@dataclass(frozen=True)
class NormalPrior:
    """Independent normal distributions of `weights @ parameters`."""

    weights: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    given: np.ndarray
    """Which of them the user chose."""

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-density, less a constant, and its gradient."""
        scores = (self.weights @ parameters - self.mean) / self.sd
        return -0.5 * float(scores @ scores), -(scores / self.sd) @ self.weights


def normal_prior(design: Design, priors: Priors | None = None) -> NormalPrior:
    """Wide priors on the design's own scale, but the user's where they name a coefficient."""
    states, terms = np.nonzero(design.active)
    weights, given = np.eye(design.size), np.zeros(design.size, dtype=bool)
    mean, sd = np.where(terms == 0, _LOG_RATE_MEAN, 0.0), np.where(terms == 0, _LOG_RATE_SD, _EFFECT_SD)
    keys = np.array([_key(name) for name in design.names])[terms]
    # Those for all states come first, so that one for a single state overrules them.
    for name, (centre, spread) in sorted((priors or {}).items(), key=lambda item: bool(_split(item[0])[0])):
        if not (np.isfinite(centre) and 0 < spread < np.inf):
            raise InputError(
                "Prior {name!r} needs a finite mean and a positive standard deviation.", name=name
            )
        state, term = _split(name)
        cells = (keys == _key(term)) & (states + 1 == state if state is not None else True)
        if not cells.any():
            raise InputError(
                "Prior {name!r} names no coefficient. The states are 1 to {most} and the terms are {terms}; "
                "write 1:{intercept} for one state.",
                name=name,
                most=len(design.active),
                terms=", ".join(design.names),
                intercept=INTERCEPT,
            )
        weights[cells], mean[cells], sd[cells], given[cells] = (
            design.to_user_units()[cells],
            centre,
            spread,
            True,
        )
    return NormalPrior(weights, mean, sd, given)


def _split(name: str) -> tuple[int | None, str]:
    state, colon, term = name.partition(":")
    return (int(state), term) if colon and state.strip().isdecimal() else (None, name)


def _key(name: str) -> str:
    return "=".join(map(key, name.split("=")))
