"""How each kind of indicator is judged: in percent for frequencies, in decibels for the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.detection import indicators as at
from spanwatch.detection.channel import TRAIT


@dataclass(frozen=True)
class Kind:
    """A pair is for a rise and a fall. The fields after `prior_deviation` are those of `TRAIT`.

    Rises are judged more keenly in the spectrum, where damage adds energy, and falls in frequency.
    """

    places: Sequence[int]
    tolerance: tuple[float, float]
    prior_deviation: float
    weather_per_c: float = 0.05
    per_size_db: float = 1e-6
    by_amplitude: bool = False
    size_may_be_gain: bool = False
    firm_tolerance: bool = False
    most_from_one: tuple[float, float] = (0.4, 0.35)
    marked: tuple[float, float] = (math.inf, math.inf)

    @property
    def trait(self) -> tuple[float, ...]:
        sizing = (self.per_size_db, self.by_amplitude, self.size_may_be_gain, self.firm_tolerance)
        return (self.weather_per_c, *sizing, *self.most_from_one, *self.marked)


_KINDS = (
    Kind(
        at.FREQUENCIES,
        # One mode that jumps up alone is more often a split pole than a stiffer joint.
        (1.0, 0.3),
        0.2,
        0.0,
        0.02,
        by_amplitude=True,
        most_from_one=(0.22, 0.45),
        marked=(1.7, 1.7),
    ),
    Kind([at.COMMON_SHIFT], (0.1, 0.05), 0.15, 0.0, most_from_one=(0.45, 0.55), marked=(5, 5)),
    Kind(at.DAMPINGS, (2.2, 5.0), 1.2, weather_per_c=0.08, per_size_db=0.5, most_from_one=(0.4, 0.4)),
    Kind(at.POWERS, (3.5, 5.0), 2.5, weather_per_c=0.08, per_size_db=0.3),
    Kind(at.PEAKS, (0.6, 2.5), 0.4, 0.02, per_size_db=0.3, most_from_one=(0.55, 0.35), marked=(7, math.inf)),
    Kind(at.BANDS, (1.8, 3.0), 1.0, per_size_db=0.4),
    Kind([at.HIGH_SHARE], (3.0, 5.0), 1.5, per_size_db=0.7, marked=(3, math.inf)),
    Kind(
        [at.RESIDUAL],
        (5.0, 6.0),
        1.5,
        per_size_db=0.7,
        by_amplitude=True,
        size_may_be_gain=True,
        firm_tolerance=True,
        most_from_one=(0.35, 0.35),
    ),
    Kind(
        [at.AMPLITUDE],
        (9.0, 9.0),
        3.0,
        by_amplitude=True,
        firm_tolerance=True,
        most_from_one=(0.4, 0.4),
        marked=(1, 1),
    ),
    Kind([at.PITCH], (1.0, 1.0), 0.3, 0.01, by_amplitude=True, most_from_one=(0.55, 0.55), marked=(2, 2)),
)
KIND_OF_CHANNEL = [kind for kind in _KINDS for _ in kind.places]
TRAITS = np.array([kind.trait for kind in KIND_OF_CHANNEL], dtype=TRAIT)
