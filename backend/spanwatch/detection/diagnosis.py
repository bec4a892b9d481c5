"""Turns the evidence behind an alert into its reason, severity, kind and onset."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanwatch.detection import layout as at
from spanwatch.detection.escalation import Level, scatter_of
from spanwatch.detection.events import SEVERITIES
from spanwatch.detection.modes import PEAK_DB, SEARCH_SHARE
from spanwatch.detection.reasons import Reason
from spanwatch.detection.reference import Reference
from spanwatch.detection.spectrum import ANGLES, BAND_ANGLES, Floats, Spectrum, find_peaks, hertz

# A sign with half the evidence needed may name the change.
_SUPPORTING_SCORE = 0.5
# From these sizes a change is of medium and of high severity. A doubled amplitude is urgent.
_GRADES_PERCENT, _GRADES_DB, _GRADES_AMPLITUDE_DB = (2.5, 6.0), (5.0, 11.0), (1.0, 5.5)
# A band within this much of its scatter may be the vehicles' doing.
_FAR_DEVIATIONS = 3.0
# Spectra have a mean of zero, so a rise lowers the rest. It is measured from the third of the bands that rose
# least: of all, or for a narrow peak of those this near.
_GROUND_SHARE, _SURROUNDING_BANDS = 1 / 3, 4
# A loose mount takes this much from the modes; a change of traffic does not.
_FADED_DB = 10.0
# A ramp this short is a step for every practical purpose.
_LONGEST_STEP = 5


@dataclass(frozen=True, eq=False)
class Scene:
    """What is known at an alert: the latest records' departures and signs in rows, and today's scores."""

    departures: Floats
    signs: Floats
    scores: Floats
    usual_bands_db: Floats
    spectrum: Spectrum
    reference: Reference
    level: Level | None
    rate_hz: float


@dataclass(frozen=True)
class Finding:
    """`age` is the number of records from the onset to the alert."""

    kind: str
    reason: Reason
    severity: str
    age: int


class _Symptom(NamedTuple):
    """`gravity` is 1 where medium severity begins and 2 where high does. `place` is among the values."""

    gravity: float
    reason: Reason
    place: int

    @property
    def frequency_hz(self) -> float:
        return self.reason.values["frequency_hz"]


def diagnose(scene: Scene) -> Finding:
    """The gravest symptom that the evidence supports gives both the reason and the severity."""
    latest = np.median(np.nan_to_num(scene.departures[-3:]), axis=0)
    supported = scene.scores >= _SUPPORTING_SCORE
    supported[at.MODES.start : at.VALUE_COUNT] |= supported[at.RISES]
    shift, band = _shift(scene, latest, supported), _band(scene, latest, supported)
    # A mode that moves lifts the band that it moves to, but by less than a new mode beside it does.
    if shift and band and band.gravity < 2 and _is_beside(shift.frequency_hz, band.frequency_hz):
        band = None
    elif shift and band and band.gravity >= 2 and shift.place != at.COMMON:
        shift = None  # the new mode was tracked in an old one's place
    symptoms = _amplitude(scene, latest, supported), shift, _damping(scene, latest, supported), band
    gravest = max(filter(None, symptoms), key=lambda symptom: symptom.gravity, default=None)
    gravity, reason, place = gravest or _broad_change(scene, latest, np.True_)
    if scene.level is not None:
        # An escalation is dated within its episode, from where the last event left the joint.
        history = np.nan_to_num(scene.departures[:, place] - scene.level.typical[place])
        history[: -scene.level.age] = 0
    else:
        history = _history_of(scene, int(scene.scores.argmax()))
        if place not in (at.AMPLITUDE, at.COMMON) and (doubted := _sensor_doubt(scene, latest)):
            gravity, reason = max(doubted.gravity, 1), doubted.reason
    abrupt, age = _onset(history)
    age = min(age, scene.level.age) if scene.level else age
    return Finding("abrupt" if abrupt else "gradual", reason, SEVERITIES[min(int(gravity), 2)], age)


def _amplitude(scene: Scene, latest: Floats, supported: np.ndarray) -> _Symptom | None:
    change_db, harmless_db = float(latest[at.AMPLITUDE]), scene.reference.harmless_amplitude_db
    if change_db <= harmless_db and not (supported[at.AMPLITUDE] and change_db < 0 and scene.level is None):
        return None
    reason = Reason(f"amplitude-{_direction(change_db)}", {"percent": _percent(change_db)})
    grades = _GRADES_AMPLITUDE_DB if change_db > 0 else _GRADES_DB
    return _Symptom(_gravity(change_db, grades), reason, at.AMPLITUDE)


def _shift(scene: Scene, latest: Floats, supported: np.ndarray) -> _Symptom | None:
    if not (supported[at.MODES].any() or supported[at.COMMON]):
        return None
    modes = scene.reference.modes
    shifts, common = latest[at.MODES][: len(modes)], latest[at.COMMON]
    together = len(modes) > 1 and supported[at.COMMON] and np.mean(shifts / (common or 1) > 0.5) > 2 / 3
    # Of modes that moved together the most typical is named, else the one that moved most.
    own = supported[at.MODES][: len(modes)]
    claims = -np.abs(shifts - common) if together else np.abs(shifts) * (own | ~own.any())
    mode = int(claims.argmax())
    # Their mean is surer than any one mode's reading.
    percent = 100 * abs(math.expm1((common if together else shifts[mode]) / 100))
    values = {"frequency_hz": hertz(modes[mode][0], scene.rate_hz), "percent": percent}
    reason = Reason(("modes-" if together else "mode-") + _direction(shifts[mode]), values)
    place = at.COMMON if together else at.MODES.start + mode
    return _Symptom(_gravity(percent, _GRADES_PERCENT), reason, place)


def _damping(scene: Scene, latest: Floats, supported: np.ndarray) -> _Symptom | None:
    if not supported[at.SHARPNESS]:
        return None
    modes, rise_db = scene.reference.modes, -float(latest[at.SHARPNESS])
    values = {"frequency_hz": hertz(modes[len(modes) // 2][0], scene.rate_hz), "percent": _percent(rise_db)}
    reason = Reason(f"damping-{_direction(rise_db)}", values)
    return _Symptom(_gravity(rise_db, _GRADES_DB), reason, at.SHARPNESS)


def _band(scene: Scene, latest: Floats, supported: np.ndarray) -> _Symptom | None:
    """A change far beyond a band's scatter if the whole shape has changed, or else the clearest new peak."""
    bands_db = latest[at.BANDS]
    far = np.abs(bands_db) > _FAR_DEVIATIONS * scatter_of(scene.departures)[at.BANDS]
    if far.any() and (supported[at.SHAPE] or (scene.level is not None and supported[at.BANDS][far].any())):
        return _broad_change(scene, latest, far)
    if not supported[at.BANDS].any():
        return None
    # Against its surroundings, which vehicles tilt by more than a faint peak's height.
    band = int(scene.scores[at.BANDS].argmax())
    around_db = bands_db[max(band - _SURROUNDING_BANDS, 0) : band + _SURROUNDING_BANDS + 1]
    return _at_band(scene, band, bands_db[band] - np.quantile(around_db, _GROUND_SHARE))


def _broad_change(scene: Scene, latest: Floats, among: np.ndarray | np.bool_) -> _Symptom:
    rises_db = latest[at.BANDS] - np.quantile(latest[at.BANDS], _GROUND_SHARE)
    changes_db = np.where(rises_db > 0, rises_db, latest[at.BANDS])
    # Damage adds energy, so a fall is named only if it is twice as large as any rise.
    band = int(np.where(among, np.maximum(changes_db, -changes_db / 2), -1).argmax())
    return _at_band(scene, band, changes_db[band])


def _at_band(scene: Scene, band: int, change_db: float) -> _Symptom:
    angle, code = float(BAND_ANGLES[band]), f"band-{_direction(change_db)}"
    peaks = ANGLES[find_peaks(scene.spectrum.levels_db, PEAK_DB)]
    near = peaks[np.abs(peaks - angle) < BAND_ANGLES[1]]
    if change_db > 0 and len(near):
        angle = near[np.abs(near - angle).argmin()]
        if not any(_is_beside(known, angle) for known in scene.reference.peak_angles):
            code = "new-mode"
    values = {"frequency_hz": hertz(angle, scene.rate_hz), "decibels": abs(float(change_db))}
    return _Symptom(_gravity(change_db, _GRADES_DB), Reason(code, values), band)


def _sensor_doubt(scene: Scene, latest: Floats) -> _Symptom | None:
    """A change that a loose or failing sensor would make too. It stays damage, and the reason says so."""
    reference, usual_db = scene.reference, scene.usual_bands_db
    upper = [mode[0] for mode in reference.modes[len(reference.modes) // 2 :]]
    if not upper or not reference.struck:
        return None
    if np.ptp(scene.spectrum.levels_db) < np.ptp(usual_db) / 3:
        return _Symptom(1, Reason("modes-drowned"), 0)
    # In the sensor's own unit: beside a loud new mode, the old ones lose only their share of the power.
    powers_db = [10 * np.log10(np.sum(10 ** (one / 10))) for one in (usual_db, usual_db + latest[at.BANDS])]
    changes_db = latest[at.BANDS] + powers_db[0] - powers_db[1] + latest[at.AMPLITUDE]
    if np.median(np.interp(upper, BAND_ANGLES, changes_db)) > -_FADED_DB:
        return None
    band = int(np.where(upper[0] > BAND_ANGLES, changes_db, -np.inf).argmax())
    gravity, reason, _ = _broad_change(scene, latest, np.arange(len(usual_db)) == band)
    return None if reason.code == "band-fell" else _Symptom(gravity, Reason("modes-faded", reason.values), 0)


def _history_of(scene: Scene, sign: int) -> Floats:
    """A modal sign leaves out what is harmless, and with it the start of a drift; its departure does not."""
    if sign < at.MODES.start or sign == at.SHAPE:
        return scene.signs[:, sign]
    return np.nan_to_num(scene.departures[:, sign - at.RISE * (sign >= at.VALUE_COUNT)])


def _onset(history: Floats) -> tuple[bool, int]:
    """Fit a step and a ramp from every possible onset; return whether it was a step, and its age."""
    since_onset = np.arange(3 * len(history))[:, None] - np.arange(len(history))[::-1] + 1
    ramps, steps = since_onset.clip(0), since_onset[: _LONGEST_STEP + 1] > 0
    step_fits, ramp_fits = ((shapes @ history) ** 2 / (shapes**2).sum(axis=1) for shapes in (steps, ramps))
    if ramp_fits.argmax() <= _LONGEST_STEP or step_fits.max() >= ramp_fits.max():
        return True, max(int(step_fits.argmax()), 1)
    return False, int(ramp_fits.argmax())


def _is_beside(frequency: float, other: float) -> bool:
    return abs(frequency / other - 1) < SEARCH_SHARE / 2


def _gravity(size: float, grades: tuple[float, float]) -> float:
    medium, high = grades
    return abs(size) / medium if abs(size) < medium else 1 + (abs(size) - medium) / (high - medium)


def _percent(change_db: float) -> float:
    return 100 * abs(10 ** (change_db / 20) - 1)


def _direction(change: float) -> str:
    return "rose" if change > 0 else "fell"
