"""Chooses the modes to track in a baseline, and finds them again in each record.

A mode is four numbers: its angle, the two limits of the search for it, and its usual half-width.
"""

import math
from collections.abc import Sequence

import numpy as np

from spanwatch.detection.compiled import compiled
from spanwatch.detection.layout import MOST_MODES
from spanwatch.detection.spectrum import ANGLES, Floats, Spectrum, find_peaks

Mode = list[float]
# Lower peaks come and go with the noise of the fit.
PEAK_DB = 3.0
# With much less than one cycle in its 40 samples, an AR model places a mode by its neighbours and the noise.
SLOWEST_ANGLE = 2 * math.pi / 60
# Wide enough for gross damage; but a search stops short of the next peak, which some vehicle rings harder.
SEARCH_SHARE, _SHARE_TO_RIVAL = 0.14, 0.6
# A peak that wanders or hides more than this in a sound joint is no single mode.
MOST_SCATTER_PERCENT, _LEAST_FOUND_SHARE = 2.0, 0.8


def choose_modes(spectra: Sequence[Spectrum], typical_db: Floats) -> list[Mode]:
    """The peaks that keep their frequency best, slowest first."""
    peaks, rivals = (ANGLES[find_peaks(typical_db, height_db)] for height_db in (PEAK_DB, PEAK_DB / 6))
    candidates = []
    for angle in peaks[peaks > SLOWEST_ANGLE]:
        below = _SHARE_TO_RIVAL * (angle - rivals[rivals < angle].max(initial=-math.inf))
        above = _SHARE_TO_RIVAL * (rivals[rivals > angle].min(initial=math.inf) - angle)
        reach = SEARCH_SHARE * angle
        candidates.append([angle, angle - min(reach, below), angle + min(reach, above), 1.0])
    chosen = _steadiest(spectra, candidates)
    # A tone too slow to show as a peak has a steady pitch all the same. It needs no search.
    if not chosen and (pitch := spectra[0].pitch()) < SLOWEST_ANGLE:
        return _steadiest(spectra, [[pitch, 0.0, 0.0, 1.0]])
    return chosen


def track(spectrum: Spectrum, modes: list[Mode]) -> Floats:
    """Two rows: each mode's shift in percent and its sharpness in decibels, NaN if it did not ring."""
    found = np.full((2, len(modes)), math.nan)
    if modes and modes[0][2] == 0:
        found[:, 0] = 100 * math.log(spectrum.pitch() / modes[0][0]), 0
    elif modes:
        _search(spectrum.levels_db, np.array(modes), found)
    return found


def _steadiest(spectra: Sequence[Spectrum], candidates: list[Mode]) -> list[Mode]:
    chosen, tracks = [], np.array([track(spectrum, candidates) for spectrum in spectra]).T
    for (angle, low, high, _), own in zip(candidates, tracks, strict=True):
        shifts, sharpness_db = own[:, ~np.isnan(own[0])]
        if len(shifts) >= _LEAST_FOUND_SHARE * len(spectra) and shifts.std() < MOST_SCATTER_PERCENT:
            usual_angle, width = (
                angle * math.exp(np.median(shifts) / 100),
                10 ** (-np.median(sharpness_db) / 20),
            )
            chosen.append((shifts.std(), [round(float(one), 6) for one in (usual_angle, low, high, width)]))
    return sorted(mode for _, mode in sorted(chosen)[:MOST_MODES])


@compiled
def _search(levels_db: Floats, modes: Floats, found: Floats) -> None:
    spacing = math.pi / (len(levels_db) - 1)
    for index in range(len(modes)):
        angle, low, high, best = modes[index, 0], modes[index, 1], modes[index, 2], -math.inf
        for point in range(max(int(low / spacing), 1), min(int(high / spacing) + 2, len(levels_db) - 1)):
            top_db = levels_db[point]
            if not levels_db[point - 1] < top_db >= levels_db[point + 1]:
                continue
            # Around a mode the inverse of the power is a parabola, which three points fix.
            before = 10 ** ((top_db - levels_db[point - 1]) / 10)
            after = 10 ** ((top_db - levels_db[point + 1]) / 10)
            bend = (before + after) / 2 - 1
            offset = (before - after) / 4 / bend
            vertex, width = (point + offset) * spacing, math.sqrt(max(1 / bend - offset**2, 0.01)) * spacing
            percent = 100 * math.log(vertex / angle)
            # Some vehicles ring a neighbour harder, so a peak loses a decibel for each percent away.
            if low < vertex < high and top_db - abs(percent) > best:
                best, found[0, index] = top_db - abs(percent), percent
                found[1, index] = 20 * math.log10(modes[index, 3] / width)
