"""Looks for a peak that keeps appearing at one frequency, away from the joint's own modes.

There the spectrum is smooth whatever the weather, so a mean and a variance describe each spot, and the
spots can lie twice as close as the bands of `indicators`. A new mode rings under some vehicles and hardly
at all under others: a record that lacks the peak takes only a little evidence away.
"""

import math

import numpy as np
from numba import njit

from spanwatch.detection.channel import EVIDENCE, MEAN, SPOT_ROWS, VARIANCE, Records, Spots
from spanwatch.detection.indicators import (
    ANGLES,
    MOST_MODES,
    PEAK_OF_SPOT,
    SPOT_ANGLES,
    SPOT_WEIGHTS,
    SPOTS,
    Floats,
    find_peaks,
)
from spanwatch.detection.modes import inner

_FAINTEST_KNOWN_PEAK_DB = 1.5
_CLEARANCE_RADIANS, _CLEARANCE_SHARE = math.pi / 32, 0.03
_LOWEST_ANGLE = math.pi / 16
_PRIOR_RECORDS, _PRIOR_DEVIATION_DB, _LEAST_DEVIATION_DB = 3.0, 0.6, 0.4
_LEAST_SHIFT_PERCENT, _DOUBT_PER_UNSEEN_DB = 0.5, 0.5
_LEAST_HEIGHT_DB = 1.2
_USUAL_RIPPLE = 1.2
_OUTLIER_DEVIATIONS = 4.0
_FREEDOM = 20.0
# Log-likelihood ratios: of a spot exactly at its mean, and the least that any record gives.
_AT_THE_MEAN, _MOST_LOST = -3.0, -1.5
_MOST_FROM_ONE, _MOST_EVIDENCE = 0.65, 3.0
# These ratios are exact where the bands' are cautious, so half the evidence gives as few false alarms.
_SHARE_OF_THRESHOLD = 0.5


def learn_spots(levels_db: Floats) -> Spots:
    """From the baseline's spectra, one a row. A spot too near a known peak has no variance and is ignored."""
    known = ANGLES[find_peaks(np.median(levels_db, axis=0), _FAINTEST_KNOWN_PEAK_DB)]
    clear = (np.abs(SPOT_ANGLES[:, None] - known) > _CLEARANCE_RADIANS + _CLEARANCE_SHARE * known).all(axis=1)
    heights_db = levels_db @ SPOT_WEIGHTS.T
    departures_db = heights_db - np.median(heights_db, axis=0)
    # One wild record must not deafen a spot.
    bound_db = _OUTLIER_DEVIATIONS * np.hypot(
        np.quantile(abs(departures_db), 0.7, axis=0), _LEAST_DEVIATION_DB
    )
    heights_db += departures_db.clip(-bound_db, bound_db) - departures_db
    squares = len(heights_db) * heights_db.var(axis=0) + _PRIOR_RECORDS * _PRIOR_DEVIATION_DB**2
    spots = np.zeros((SPOT_ROWS, SPOTS), dtype="<f4")
    spots[MEAN] = heights_db.mean(axis=0)
    spots[VARIANCE] = squares / (len(heights_db) - 1 + _PRIOR_RECORDS) * clear * (SPOT_ANGLES > _LOWEST_ANGLE)
    return spots


def spot_scores(spots: Spots, conditions: Records) -> Floats:
    """Each spot's evidence over what an alert needs."""
    return spots[EVIDENCE] / (_SHARE_OF_THRESHOLD * conditions["threshold"][0])


@inner
def _deviation(spots: Spots, spot: int, learnt: int) -> float:
    return max(math.sqrt(spots[VARIANCE, spot] * (1 + 1 / learnt)), _LEAST_DEVIATION_DB)


@inner
def _blur(spots: Spots, heights_db: Floats, learnt: int) -> float:
    """Some fits ripple all along the noise floor; one crest among many is poor evidence of a mode."""
    ripple = watched = 0.0
    for spot in range(SPOTS):
        if spots[VARIANCE, spot] > 0:
            ripple += min(abs(heights_db[spot] - spots[MEAN, spot]) / _deviation(spots, spot, learnt), 3.0)
            watched += 1
    return max(ripple / (_USUAL_RIPPLE * max(watched, 1.0)), 1.0)


@inner
def _shift_percent(values: Floats) -> float:
    """How far the known modes stand from their baseline, whatever the cause."""
    total = found = 0.0
    for mode in range(MOST_MODES):
        if not math.isnan(values[mode]):
            total, found = total + values[mode], found + 1
    return abs(total) / max(found, 1.0)


@njit(cache=True, error_model="numpy")
def scan(
    spots: Spots,
    heights_db: Floats,
    values: Floats,
    channels: Records,
    conditions: Records,
    learnt: int,
    scores: Floats,
) -> None:
    """Take one record into every spot, and raise the score of the band in which a peak persists."""
    today = conditions[0]
    needed = _SHARE_OF_THRESHOLD * today["threshold"]
    blur, shift_percent = _blur(spots, heights_db, learnt), _shift_percent(values)
    for spot in range(SPOTS):
        if spots[VARIANCE, spot] == 0:
            continue
        band, before = PEAK_OF_SPOT[spot], spots[EVIDENCE, spot]
        departure, deviation = heights_db[spot] - spots[MEAN, spot], _deviation(spots, spot, learnt)
        # A known mode that moves drags its skirts along, and a cleaner record can bare a faint one.
        doubt = (_LEAST_SHIFT_PERCENT + shift_percent) * channels[band]["per_percent"]
        t = (departure - doubt - _DOUBT_PER_UNSEEN_DB * today["unseen_db"]) / (deviation * blur)
        gain = _MOST_LOST
        # A hollow beside a mode fills in when that mode is quiet, and is no peak.
        if t > 0 and heights_db[spot] > _LEAST_HEIGHT_DB:
            gain = max(_AT_THE_MEAN + (_FREEDOM + 1) / 2 * math.log1p(t * t / _FREEDOM), _MOST_LOST)
        evidence = min(max(before + min(gain, _MOST_FROM_ONE * needed), 0), _MOST_EVIDENCE * needed)
        # A peak that grows slowly must not pass for scatter.
        if today["learn"] and channels[band]["trend"] <= deviation and min(evidence, before) == 0:
            step = min(max(departure, -_OUTLIER_DEVIATIONS * deviation), _OUTLIER_DEVIATIONS * deviation)
            spots[MEAN, spot] += step / (learnt + 1)
            spots[VARIANCE, spot] += (step * step - spots[VARIANCE, spot]) / (learnt + _PRIOR_RECORDS)
        spots[EVIDENCE, spot] = evidence
        scores[band] = max(scores[band], evidence / needed)
