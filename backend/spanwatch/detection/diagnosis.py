"""Turns the evidence behind an alert into its kind, onset, severity and reason."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.detection import indicators as at
from spanwatch.detection.channel import EVIDENCE, HISTORY, MEAN
from spanwatch.detection.events import SEVERITIES
from spanwatch.detection.indicators import Floats
from spanwatch.detection.reasons import Reason
from spanwatch.detection.scene import NEW_MODE_DISTANCE, NEW_MODE_PROMINENCE_DB, Scene
from spanwatch.detection.sensor_signs import sensor_fault

PEAK_CODES = ("new-mode", "band-rose")
_SUPPORTING_SCORE = 0.5
_SEVERITY_PERCENT, _SEVERITY_DB = (2.5, 6.0), (5.0, 11.0)
_SWAMPED_DB, _LEAST_LIFT_DB = 8.0, 3.0
_BAND_OF_PEAK = at.BANDS.start + (at.BAND_ANGLES[: len(at.PEAKS)] / math.pi * len(at.BANDS)).astype(int)
_ONSET_AGES = np.arange(1, 3 * HISTORY)
_SINCE_ONSET = _ONSET_AGES[:, None] - np.arange(HISTORY)[::-1] + 1
_RAMPS, _STEPS = _SINCE_ONSET.clip(0).astype(float), (_SINCE_ONSET > 0).astype(float)[: HISTORY // 2]


@dataclass(frozen=True)
class Finding:
    """`age` is the number of records from the onset to the alert."""

    kind: str
    reason: Reason
    severity: str
    age: int
    channel: int


def diagnose(scene: Scene) -> Finding:
    """Name the change by the most telling indicator that supports it."""
    recent = scene.recent
    supported = scene.scores >= _SUPPORTING_SCORE
    if supported[at.PITCH]:
        scene.scores[at.PITCH] = math.inf
        supported[: at.PITCH] = False
    channel, reason = (
        _new_mode(scene, supported, recent)
        or _shift(scene, supported, recent)
        or _faint_peak(scene)
        or _strongest(scene, recent)
    )
    history = scene.histories[channel] - scene.channels["settled"][channel]
    # An escalation is dated within its episode, from the level at which the last event left the joint.
    history[: -scene.since_event] = 0
    abrupt, age = _onset(history)
    age = min(age, scene.since_event or age)
    if fault := sensor_fault(scene, reason):
        return Finding("sensor", Reason(fault), "low", age, channel)
    if channel in at.PEAKS and reason.code in PEAK_CODES:
        reason = _with_surroundings(reason, recent, channel)
    shifts = np.abs(recent * supported)[: at.COMMON_SHIFT + 1]
    rise_db = max(
        rises_db(recent)[supported[at.PEAKS] | supported[_BAND_OF_PEAK]].max(initial=0),
        (recent * supported)[at.HIGH_SHARE],
        recent[channel] if channel > at.COMMON_SHIFT else 0,
        reason.values["decibels"] if reason.code in PEAK_CODES else 0,
    )
    grade = max(np.searchsorted(_SEVERITY_PERCENT, shifts.max()), np.searchsorted(_SEVERITY_DB, rise_db))
    return Finding("abrupt" if abrupt else "gradual", reason, SEVERITIES[grade], age, channel)


def rises_db(departures: Floats) -> Floats:
    """How far each narrow band has risen: above its surroundings, and with them."""
    return departures[at.PEAKS] + departures[_BAND_OF_PEAK]


def _with_surroundings(reason: Reason, recent: Floats, channel: int) -> Reason:
    """A narrow band is measured against its surroundings, which a rattle lifts too."""
    lift_db = float(recent[_BAND_OF_PEAK[channel - at.PEAKS.start]] + recent[at.RESIDUAL])
    if lift_db < _LEAST_LIFT_DB:
        return reason
    return Reason(reason.code, {**reason.values, "decibels": reason.values["decibels"] + lift_db})


def _onset(history: Floats) -> tuple[bool, int]:
    """Fit a step and a ramp from every possible onset; return whether a step fits better, and its age."""
    step_fits, ramp_fits = ((shapes @ history) ** 2 / (shapes**2).sum(axis=1) for shapes in (_STEPS, _RAMPS))
    step_age, ramp_age = int(_ONSET_AGES[step_fits.argmax()]), int(_ONSET_AGES[ramp_fits.argmax()])
    # A ramp of a few records is a step for every practical purpose.
    if ramp_age <= 5 or (step_fits.max() >= ramp_fits.max() and step_age <= 7):
        return True, step_age
    return False, ramp_age


def _new_mode(scene: Scene, supported: NDArray[np.bool_], recent: Floats) -> tuple[int, Reason] | None:
    known = np.array(scene.reference.peak_angles)
    found = []
    for angle in at.ANGLES[at.find_peaks(scene.spectrum.levels_db, NEW_MODE_PROMINENCE_DB)]:
        near = at.PEAKS.start + np.argsort(np.abs(at.BAND_ANGLES[: len(at.PEAKS)] - angle))[:2]
        channel = int(near[(recent * supported)[near].argmax()])
        if (
            supported[channel]
            and recent[channel] > 0
            and (np.abs(known / angle - 1) > NEW_MODE_DISTANCE).all()
        ):
            found.append((max(recent[channel], scene.channels["latest"][channel]), channel, angle))
    if not found:
        return None
    rise_db, channel, angle = max(found)
    return channel, Reason(
        "new-mode", {"frequency_hz": at.hertz(angle, scene.rate_hz), "decibels": float(rise_db)}
    )


def _faint_peak(scene: Scene) -> tuple[int, Reason] | None:
    """A peak that has persisted at one spot, though it is too low today to stand out by itself."""
    spot = int(scene.spots[EVIDENCE].argmax())
    channel = int(at.PEAK_OF_SPOT[spot])
    rise_db = float(at.SPOT_WEIGHTS[spot] @ scene.spectrum.levels_db - scene.spots[MEAN, spot])
    if channel != scene.scores.argmax() or scene.spots[EVIDENCE, spot] == 0 or rise_db <= 0:
        return None
    frequency_hz = at.hertz(at.SPOT_ANGLES[spot], scene.rate_hz)
    return channel, Reason("band-rose", {"frequency_hz": frequency_hz, "decibels": rise_db})


def _shift(scene: Scene, supported: NDArray[np.bool_], recent: Floats) -> tuple[int, Reason] | None:
    count = len(scene.modes)
    if not supported[: at.COMMON_SHIFT + 1].any():
        return None
    sureness = np.abs(recent[:count]) / np.sqrt(scene.channels["variance"][:count])
    mode = int((sureness * (supported[:count] | ~supported[:count].any())).argmax())
    together = count > 1 and (recent[:count] * np.sign(recent[mode]) > 0.3 * abs(recent[mode])).all()
    if not together and (swamped := _swamped(scene, recent, mode)):
        return swamped
    values = {
        "frequency_hz": at.hertz(scene.modes["angle"][mode], scene.rate_hz),
        "percent": 100 * abs(math.expm1(recent[mode] / 100)),
    }
    code = ("modes-" if together else "mode-") + _direction(recent[mode])
    return at.COMMON_SHIFT if together else mode, Reason(code, values)


def _swamped(scene: Scene, recent: Floats, mode: int) -> tuple[int, Reason] | None:
    """A strong new mode beside an old one is tracked in its place, and seems to have moved it."""
    power, angle = at.POWERS.start + mode, scene.modes["angle"][mode] * math.exp(recent[mode] / 100)
    channel = power
    if abs(recent[mode]) > 100 * NEW_MODE_DISTANCE and recent[power] > 0:
        channel = at.PEAKS.start + int(angle / math.pi * len(at.PEAKS))
    if recent[channel] <= max(_SWAMPED_DB, 2 * math.sqrt(scene.channels["variance"][channel])):
        return None
    values = {"frequency_hz": at.hertz(angle, scene.rate_hz), "decibels": float(recent[channel])}
    return channel, Reason("band-rose", values)


def _strongest(scene: Scene, recent: Floats) -> tuple[int, Reason]:
    channel = int(scene.scores.argmax())
    direction, change_db = _direction(recent[channel]), float(recent[channel])
    percent = 100 * abs(10 ** (change_db / 20) - 1)
    if channel in at.DAMPINGS:
        frequency_hz = at.hertz(scene.modes["angle"][channel - at.DAMPINGS.start], scene.rate_hz)
        return channel, Reason(f"damping-{direction}", {"frequency_hz": frequency_hz, "percent": percent})
    if channel in at.POWERS:
        frequency_hz = at.hertz(scene.modes["angle"][channel - at.POWERS.start], scene.rate_hz)
        return channel, Reason(
            f"band-{direction}", {"frequency_hz": frequency_hz, "decibels": abs(change_db)}
        )
    if channel == at.PITCH:
        frequency_hz = at.hertz(10 ** (scene.channels["centre"][channel] / 20), scene.rate_hz)
        return channel, Reason(f"mode-{direction}", {"frequency_hz": frequency_hz, "percent": percent})
    if channel == at.AMPLITUDE:
        return channel, Reason(f"amplitude-{direction}", {"percent": percent})
    if channel in (at.HIGH_SHARE, at.RESIDUAL):
        name = "high-band" if channel == at.HIGH_SHARE else "residual"
        return channel, Reason(f"{name}-{direction}", {"decibels": abs(change_db)})
    frequency_hz = at.hertz(at.BAND_ANGLES[channel - at.PEAKS.start], scene.rate_hz)
    return channel, Reason(f"band-{direction}", {"frequency_hz": frequency_hz, "decibels": abs(change_db)})


def _direction(change: float) -> str:
    return "rose" if change > 0 else "fell"
