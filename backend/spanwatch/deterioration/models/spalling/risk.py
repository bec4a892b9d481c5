"""How many spalls to expect, and how long an inspection may wait."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

LONGEST_INTERVAL_YEARS = 100.0
_SHORTEST_INTERVAL_YEARS = 1e-6
_BISECTIONS = 32


@dataclass(frozen=True)
class SpallingProcess:
    """One or more spans from their last inspection on. The arrays broadcast against each other."""

    steady_rate: np.ndarray | float
    ageing_scale: np.ndarray | float
    alpha: float
    ageing_probability: np.ndarray | float
    age_years: np.ndarray | float

    def means(self, years: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The expected count over `years` if steady, and if ageing."""
        years = np.asarray(years, dtype=float)
        grown = (self.age_years + years) ** self.alpha - self.age_years**self.alpha
        return self.steady_rate * years, self.ageing_scale * np.maximum(grown, 0.0)

    def expected_count(self, years: ArrayLike) -> np.ndarray:
        return self._mix(*self.means(years))

    def risk(self, events: int, years: ArrayLike) -> np.ndarray:
        """P(`events` or more within `years`)."""
        steady, ageing = self.means(years)
        return self._mix(gammainc(events, steady), gammainc(events, ageing))

    def longest_interval(self, events: int, limit: float) -> np.ndarray:
        """The years after which `risk` reaches `limit`, or `LONGEST_INTERVAL_YEARS` if that comes first."""
        never = self.risk(events, LONGEST_INTERVAL_YEARS) <= limit
        low = np.full(never.shape, _SHORTEST_INTERVAL_YEARS)
        high = np.full(never.shape, LONGEST_INTERVAL_YEARS)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            safe = self.risk(events, middle) <= limit
            low, high = np.where(safe, middle, low), np.where(safe, high, middle)
        return np.where(never, LONGEST_INTERVAL_YEARS, low)

    def _mix(self, steady: np.ndarray, ageing: np.ndarray) -> np.ndarray:
        return (1 - self.ageing_probability) * steady + self.ageing_probability * ageing
