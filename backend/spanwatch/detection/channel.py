"""What is remembered about each indicator. The layouts are part of the stored format."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]
HISTORY = 32
HISTORY_STEPS_PER_TOLERANCE = 4
TERMS = 5  # constant, temperature, frost, vehicle size, lean of the peak
FROST_BELOW_C = 3.0
LOST_MODE_VARIANCE = 100.0

CHANNEL = np.dtype(
    [
        # Fixed with the baseline.
        ("centre", "<f4"),
        ("tolerance", "<f4"),  # a change this small is never evidence
        ("fall_tolerance", "<f4"),
        ("prior_deviation", "<f4"),
        ("per_percent", "<f4"),  # how far the indicator moves when all modes shift 1 %
        # Learnt: the lower triangle of the sums of products of the terms and the indicator.
        ("moments", "<f4", ((TERMS + 1) * (TERMS + 2) // 2,)),
        ("variance", "<f4"),
        # The latest departure from the expected value, and their running mean.
        ("latest", "<f4"),
        ("trend", "<f4"),
        ("drifting", "?"),
        # Stands in for the seasons where there is no temperature.
        ("season", "<f4"),
        # Cumulative sums: a step up, a drift up, a step down, a drift down.
        ("evidence", "<f4", (4,)),
        # During an episode: where the indicator has settled, its scatter, and the evidence of worse.
        ("settled", "<f4"),
        ("settled_variance", "<f4"),
        ("worsening", "<f4"),
        # Recent departures from the expected value, oldest first.
        ("history", "i1", (HISTORY,)),
    ]
)

# The search for new peaks keeps these rows for each of its spots.
Spots = NDArray[np.float32]
MEAN, VARIANCE, EVIDENCE, SPOT_ROWS = range(4)

# What kind of indicator each is; the same for every joint.
TRAIT = np.dtype(
    [
        ("weather_per_c", "<f8"),  # prior spread of the direct effect of temperature
        ("per_size_db", "<f8"),  # prior spread of the effect of vehicle size
        ("by_amplitude", "?"),  # size is the RMS rather than the prediction gain
        ("size_may_be_gain", "?"),
        ("firm_tolerance", "?"),  # kept whole however many false alarms are allowed
        ("most_from_one_rise", "<f8"),  # share of the evidence needed that one record may supply
        ("most_from_one_fall", "<f8"),
        ("marked_rise", "<f8"),  # tolerances of further change that escalate an alert
        ("marked_fall", "<f8"),
    ]
)

# One record's circumstances, and what the detector wants done with it.
CONDITIONS = np.dtype(
    [
        ("warming_c", "<f8"),
        ("frost_c", "<f8"),
        ("amplitude_db", "<f8"),
        ("amplitude_limit_db", "<f8"),
        ("residual_db", "<f8"),
        ("unsure_percent", "<f8"),  # shift of all modes that a gap or a lost temperature could hide
        ("season_per_day", "<f8"),  # percent; 0 where temperature is known
        ("threshold", "<f8"),
        ("tolerance_share", "<f8"),
        ("freezing", "?"),
        ("learn", "?"),
        ("wary", "?"),  # learn nothing from an indicator that seems to be drifting
        ("since_event", "<i8"),  # records since the last event of an open episode, else 0
        ("unseen_db", "<f8"),  # how much cleaner or noisier the record is than those learnt; `judge` sets it
    ]
)


def histories(channels: Records) -> NDArray[Any]:
    """Each indicator's recent departures in its own unit, oldest first."""
    return channels["history"] * channels["tolerance"][:, None] / HISTORY_STEPS_PER_TOLERANCE
