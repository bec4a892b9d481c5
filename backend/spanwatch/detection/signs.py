"""How far a record is out, in standard deviations beyond what is harmless."""

import math

import numpy as np

from spanwatch.detection.compiled import compiled
from spanwatch.detection.layout import AMPLITUDE, BANDS, COMMON, MOST_MODES, RISE, SHAPE, SIGN_COUNT, SIZE
from spanwatch.detection.model import Model, Stored
from spanwatch.detection.reference import Reference
from spanwatch.detection.spectrum import BAND_COUNT, Floats

# Changes that no thermometer explains and no engineer would act on: in each mode, in their sharpness, and in
# all modes together. Damage softens and damps, so a rise must be larger than a fall.
_HARMLESS_FALLS = np.array([0.8] * MOST_MODES + [2.0, 0.2])
_HARMLESS_RISES = np.array([1.3] * MOST_MODES + [5.0, 0.7])
# The steel is not as warm as the thermometer, so part of the weather's expected effect is doubted,
# and so are two standard errors of the regression.
_DOUBTED_SHARE, _DOUBTED_ERRORS = 0.15, 2.0
# A blow harder or lighter than the usual ones bares or drowns detail: 4 dB beyond them doubles the variance.
_SEEN_DEVIATIONS, _BLURRING_DB = 1.25, 4.0
# Lighter traffic hardly takes more than this from the amplitude; a failing sensor does.
WEAK_DB = 9.0


def signs_of(
    model: Model, reference: Reference, terms: Floats, values: Floats, unknown_percent: float = 0.0
) -> tuple[Floats, float]:
    """A record's signs, the shape's still as a distance, and the common shift of its modes.

    `unknown_percent` is the shift that weather could explain which was not measured.
    """
    signs, (departures, novelty, weather_percent) = np.empty(SIGN_COUNT), model.departures(terms, values)
    distance = model.look_for_peaks(departures, novelty, signs)
    unseen_db = abs(float(terms[SIZE])) - _SEEN_DEVIATIONS * reference.amplitude_scatter_db
    blur = math.hypot(1, unseen_db / _BLURRING_DB) if reference.struck and unseen_db > 0 else 1.0
    signs[BANDS] /= blur
    signs[SHAPE] = distance - math.log(blur)
    _modal_signs(
        departures, model.variances, novelty, unknown_percent + _DOUBTED_SHARE * weather_percent, signs
    )
    rise_db, harmless_db = float(values[AMPLITUDE]), reference.harmless_amplitude_db
    deviations = abs(rise_db) / max(reference.amplitude_scatter_db, 0.1)
    signs[AMPLITUDE] = deviations if -rise_db > min(harmless_db, WEAK_DB) else 0
    signs[AMPLITUDE + RISE] = deviations if rise_db > harmless_db else 0
    return signs, float(departures[COMMON])


@compiled
def _modal_signs(departures: Floats, variances: Stored, novelty: float, doubt: float, signs: Floats) -> None:
    for modal in range(len(variances)):
        place, deviation = BAND_COUNT + modal, math.sqrt(variances[modal] * (1 + novelty))
        excused = doubt + _DOUBTED_ERRORS * math.sqrt(variances[modal] * novelty)
        signs[place] = (-departures[place] - excused - _HARMLESS_FALLS[modal]) / deviation
        signs[place + RISE] = (departures[place] - excused - _HARMLESS_RISES[modal]) / deviation
