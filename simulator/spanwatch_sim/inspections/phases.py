"""Ratings that settle with time, are sometimes repaired and may slow down, drawn event by event."""

import numpy as np
import pandas as pd

from spanwatch_sim.inspections.chain import Simulated

STATES = 4
FIRST_YEAR = 2000
_NEW_FALL, _SETTLED_FALL, _SETTLE = 0.3, 0.05, 0.25
_REPAIR = np.array([0.0, 0.01, 0.04, 0.15])
_COASTAL_FACTOR = 2.0


def phased_history(
    assets: int = 600, seed: int = 0, *, years: int = 24, late_speed: float = 1.0
) -> Simulated:
    """Inspections 1 to 3 years apart. Assets of `zone` 30 wear twice as fast; `paint` has no effect.

    In the second half of the period ratings fall `late_speed` times as fast.
    """
    rng = np.random.default_rng(seed)
    rows = []
    for number in range(assets):
        zone, paint = rng.choice([10, 30, 50]), round(rng.uniform(0, 9), 1)
        speed = _COASTAL_FACTOR if zone == 30 else 1.0
        state, settled, now = int(rng.integers(1, STATES)), bool(rng.random() < 0.5), 0.0
        visits = np.r_[0, rng.integers(1, 4, years).cumsum()]
        for year in range(years + 1):
            while now < year:
                fall = (_SETTLED_FALL if settled else _NEW_FALL) * (late_speed if year > years / 2 else 1)
                rates = np.array([fall * speed * (state < STATES), _SETTLE * speed, _REPAIR[state - 1]])
                if (now := min(now + rng.exponential(1 / rates.sum()), year)) < year:
                    event = rates.cumsum().searchsorted(rng.random() * rates.sum())
                    state, settled = (state + 1, state, 1)[event], event == 1
            if year in visits:
                rows.append((f"B{number:04d}", FIRST_YEAR + year, state, zone, paint))
    stay_years = (1 + _SETTLE / _SETTLED_FALL) / (_NEW_FALL + _SETTLE)
    truth = {"stay_years": {10: stay_years, 30: stay_years / _COASTAL_FACTOR, 50: stay_years}}
    return Simulated(pd.DataFrame(rows, columns=["asset", "date", "state", "zone", "paint"]), truth)
