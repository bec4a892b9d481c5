"""Reads what version 1 of the detector's state had learnt about a joint.

It kept no records, only each indicator's regression. So a baseline is drawn from those regressions, and
learnt as any other is. Its bands scatter independently, which real ones do not, so the joint is watched
somewhat less keenly until its own records have been learnt.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from spanwatch.detection import layout as at
from spanwatch.detection.escalation import Level
from spanwatch.detection.reference import Reference, describe
from spanwatch.detection.spectrum import BAND_ANGLES, BAND_WEIGHTS, Floats, averages
from spanwatch.detection.watch import Watch
from spanwatch.detection.weather import Weather

_CHANNEL = np.dtype(
    {
        "names": ["centre", "moments", "variance", "season"],
        "formats": ["<f4", ("<f4", 21), "<f4", "<f4"],
        "offsets": [0, 20, 104, 117],
        "itemsize": 181,
    }
)
_HEIGHTS, _BROAD_BANDS, _AMPLITUDE = slice(19, 51), slice(51, 57), 59
_DRAWN_RECORDS = 30


def watch_from_version_1(counters: list[Any], blocks: list[bytes], has_alert: bool) -> Watch:
    usual_c, amplitude_db, _, residual_db, _, tonal, _, _, peak_angles, _ = counters[0]
    modes, channels = np.frombuffer(blocks[0], "<f8").reshape(-1, 5), np.frombuffer(blocks[1], _CHANNEL)
    spots_db = np.frombuffer(blocks[2], "<f4")[:64]
    # Sums of products of: 1, warming, frost, size, lean of the peak, and the indicator less its centre.
    sums = np.zeros((len(channels), 6, 6))
    sums[:, *np.tril_indices(6)] = channels["moments"]
    products = (sums + np.tril(sums, -1).transpose(0, 2, 1)) / np.maximum(sums[:, :1, :1], 1e-9)
    means = products[:, 0]
    covariances = products - means[:, :, None] * means[:, None]
    usual, scatter = channels["centre"] + means[:, 5], np.sqrt(np.abs(covariances[:, 5, 5]))

    rng = np.random.default_rng(1)
    draws = rng.standard_normal((_DRAWN_RECORDS, at.VALUE_COUNT + 9))
    draws = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    weather = Weather(usual_c, counters[1][1])
    warming_c = means[_AMPLITUDE, 1] + math.sqrt(abs(covariances[_AMPLITUDE, 1, 1])) * draws[:, -1]
    terms = np.ones((_DRAWN_RECORDS, at.TERM_COUNT))
    terms[:, at.WARMING : at.SIZE] = [weather.terms((usual_c or 0) + one) for one in warming_c]
    terms[:, at.SIZE] = 0

    values = np.full((_DRAWN_RECORDS, at.VALUE_COUNT), math.nan)
    levels_db = _spectrum_from(spots_db, usual[_BROAD_BANDS])
    # Widened, as the spectrum rebuilt from them is wrong in its detail.
    narrow_db = np.interp(BAND_ANGLES, _centres(32), np.hypot(2 * scatter[_HEIGHTS], 0.8))
    broad = (draws[:, -8:-2] * scatter[_BROAD_BANDS]) @ [
        np.interp(BAND_ANGLES, _centres(6), one) for one in np.eye(6)
    ]
    values[:, at.BANDS] = BAND_WEIGHTS @ levels_db + narrow_db * draws[:, at.BANDS] + broad
    for mode in range(len(modes)):
        slopes = np.linalg.solve(covariances[mode, 1:3, 1:3] + 0.1 * np.eye(2), covariances[mode, 1:3, 5])
        expected = usual[mode] + channels["season"][mode] + (terms[:, 1:3] - means[mode, 1:3]) @ slopes
        place = at.MODES.start + mode
        values[:, place] = expected + math.hypot(math.sqrt(channels["variance"][mode]), 0.3) * draws[:, place]
    # Its widths were of a smoothed spectrum, so they are only roughly today's.
    values[:, at.SHARPNESS] = 4 * draws[:, at.SHARPNESS]
    values[:, at.AMPLITUDE] = scatter[_AMPLITUDE] * draws[:, at.AMPLITUDE]

    _, band_angles, oversampled = describe(levels_db)
    size = residual_db, amplitude_db, float(scatter[_AMPLITUDE]), not tonal
    reference = Reference(modes[:, :4].tolist(), peak_angles, band_angles, oversampled, *size)
    watch = Watch.fit(reference, weather, terms, values)
    if has_alert:
        # The drawn records are sound ones, so the alert's level must wait for three real ones.
        watch.level = replace(Level.of(np.zeros((3, at.VALUE_COUNT)), 0.0), age=-3)
    return watch


def _centres(count: int) -> Floats:
    return (np.arange(count) + 0.5) * math.pi / count


def _spectrum_from(spots_db: Floats, broad_db: Floats) -> Floats:
    """The spectrum with these 64 heights above their surroundings and these six broad levels."""
    spacing = math.pi / 32
    heights = averages(_centres(64), 0.4 * spacing) - averages(_centres(64), 2 * spacing)
    weights = np.vstack([heights, averages(_centres(6), 0.4 * math.pi / 6)])
    return np.linalg.lstsq(weights, np.append(spots_db, broad_db), rcond=0.02)[0].astype(np.float64)
