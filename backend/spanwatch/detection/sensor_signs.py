"""Tells a change that a loose or weak sensor makes from one that damage makes."""

import math

import numpy as np

from spanwatch.detection import indicators as at
from spanwatch.detection.reasons import Reason
from spanwatch.detection.scene import NEW_MODE_DISTANCE, NEW_MODE_PROMINENCE_DB, Scene

_LOOSE_LOSS_DB = _WEAK_LOSS_DB = 10.0
_DECK_ANGLE = 0.06


def sensor_fault(scene: Scene, reason: Reason) -> str | None:
    """The fault that explains a change better than damage does, if any.

    Damage moves modes, adds some and shakes harder. In doubt it is damage: a missed crack costs more
    than a visit.
    """
    if scene.reference.tonal or reason.code == "modes-fell":
        return None
    if _is_loose(scene):
        return "loose"
    loss_db = -scene.histories[at.AMPLITUDE, -2:].max()
    usual_db = 2 * math.sqrt(scene.channels["variance"][at.AMPLITUDE])
    return "weak" if scene.weak or loss_db > max(_WEAK_LOSS_DB, usual_db) else None


def _is_loose(scene: Scene) -> bool:
    """Whether the upper modes have faded and the energy has sunk to the bottom, with nothing new above."""
    reference, spectrum = scene.reference, scene.spectrum
    # The slowest peak is often the deck's, below where a loose mount would ring.
    own = np.array(reference.peak_angles) > _DECK_ANGLE
    if not own.any():
        return False
    known, levels_db = np.array(reference.peak_angles)[own], np.array(reference.peak_levels_db)[own]
    strongest = at.ANGLES[spectrum.levels_db.argmax()]
    peaks = at.ANGLES[at.find_peaks(spectrum.levels_db, 2 * NEW_MODE_PROMINENCE_DB)]
    strangers = peaks[np.abs(peaks[:, None] / known - 1).min(axis=1) > NEW_MODE_DISTANCE]
    if strongest > 1.15 * known[0] or (strangers > known[0] * (1.15 if len(known) > 1 else 0.5)).any():
        return False
    losses_db = levels_db - [spectrum.level_near(angle) for angle in known]
    # A faint mode sinks into the noise after a few decibels, and is then as lost as the most weakened.
    standing = at.ANGLES[at.find_peaks(spectrum.levels_db, NEW_MODE_PROMINENCE_DB)]
    gone = (np.abs(standing[:, None] / known - 1) > 2 * NEW_MODE_DISTANCE).all(axis=0)
    loss_db = np.median(np.where(gone, losses_db.max(), losses_db)[len(known) // 2 :])
    # A sensor that rocks adds a slow swing of its own, which drowns the modes without harming them.
    rocks = strongest < 0.4 * min(known[0], reference.strongest_angle) and loss_db >= _LOOSE_LOSS_DB / 2
    return bool(loss_db >= _LOOSE_LOSS_DB or rocks)
