"""Turns the false alarms that a user allows into the evidence needed and the share of the tolerances kept."""

import math
from functools import lru_cache

import numpy as np

from spanwatch.detection.settings import Settings

# Rate per joint-year, evidence, share. Each row was chosen so that simulated joints stay under its
# rate. The rarest alarms come from what no simulation has, so the margin is widest at the top.
_LADDER = np.array(
    [
        (1e-9, 30.7, 1.0),
        (0.02, 13.9, 1.0),
        (0.05, 10.0, 0.5),
        (0.1, 8.0, 0.2),
        (0.5, 7.0, 0.0),
        (2.0, 4.0, 0.0),
        (50.0, 1.5, 0.0),
    ]
)


@lru_cache(maxsize=16)
def calibrate(settings: Settings) -> tuple[float, float]:
    """The evidence needed for an alert, and the share of each tolerance that stays in force."""
    if settings.threshold:
        return settings.threshold, 1.0
    place, rungs = math.log(settings.false_alarms_per_year), np.log(_LADDER[:, 0])
    return float(np.interp(place, rungs, _LADDER[:, 1])), float(np.interp(place, rungs, _LADDER[:, 2]))
