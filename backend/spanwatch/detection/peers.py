"""Points out a joint that is already damaged, by comparing its first records with those of its peers.

The signs are those of Kanagawa's 2012 thesis: much energy above 1 kHz, or a peak that sound joints lack.
"""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from spanwatch.detection.health import fault_of
from spanwatch.detection.reasons import Reason
from spanwatch.detection.spectrum import ANGLES, Floats, Spectrum, find_peaks, hertz, prominence_db
from spanwatch.vibration import Observation

Key = TypeVar("Key")
PEER_RECORDS = 10
_LEAST_PEERS = 2
_HIGH_SHARE_RATIO, _LEAST_HIGH_SHARE = 5.0, 0.02
# No two joints of a type are equally stiff, so a peer's spectrum is stretched to fit before comparing.
_STRETCHES = np.exp(np.linspace(-0.18, 0.18, 19))
_SAME_MODE_SHARE = 0.1
_DECK_ANGLE = 0.1
_OWN_PEAK_DB, _PEER_PEAK_DB = 2.0, 1.0
_STRONG_WITHIN_DB, _TYPICAL_WITHIN_DB = 8.0, 15.0
# Prominence and excess together for a peak that the peers lack; else the excess of a strong or a weak one.
_LONE_DB, _STRONG_EXCESS_DB, _WEAK_EXCESS_DB = 8.0, 11.0, 13.0
_RARE_SHARE = 0.3


class _Profile:
    """A joint's typical spectrum, in decibels against its whole power."""

    def __init__(self, records: Sequence[Observation]) -> None:
        spectra = [Spectrum.of(record) for record in records]
        self.rate_hz = records[0].rate_hz
        self.high_share = float(np.median([record.high_band_share for record in records]))
        self.levels_db = np.median([one.levels_db + one.residual_db for one in spectra], axis=0)
        peaks = find_peaks(self.levels_db, _PEER_PEAK_DB)
        self.peaks = peaks[ANGLES[peaks] > _DECK_ANGLE]
        self.stretched_db = np.array([np.interp(ANGLES / by, ANGLES, self.levels_db) for by in _STRETCHES])
        shapes = 10 ** (self.stretched_db / 40)
        self.shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


def unlike_peers(joints: Mapping[Key, Sequence[Observation]]) -> dict[Key, Reason]:
    """Joints that look damaged beside others of their type, by the first `PEER_RECORDS` usable records.

    Each joint is held against the middle of its peers, since several may be damaged.
    """
    usable = {
        key: [item for item in items if fault_of(item) is None][:PEER_RECORDS]
        for key, items in joints.items()
    }
    profiles = {key: _Profile(items) for key, items in usable.items() if len(items) == PEER_RECORDS}
    found = {}
    for key, own in profiles.items():
        peers = [fitted for peer in profiles.values() if peer is not own and (fitted := _fit(peer, own))]
        if len(peers) >= _LEAST_PEERS and (reason := _rattles(own, peers) or _has_odd_peak(own, peers)):
            found[key] = reason
    return found


_Fitted = tuple[float, Floats, Floats]


def _fit(peer: _Profile, own: _Profile) -> _Fitted | None:
    """A peer's high-band share, and its spectrum and peaks stretched to match; None if of another type.

    Damage adds modes, so a joint of the same type still has every strong mode of its peer.
    """
    best = int((peer.shapes @ own.shapes[len(_STRETCHES) // 2]).argmax())
    angles = ANGLES[peer.peaks] * _STRETCHES[best]
    typical = angles[peer.levels_db[peer.peaks] > peer.levels_db.max() - _TYPICAL_WITHIN_DB]
    if not all(_near(ANGLES[own.peaks], angle).any() for angle in typical):
        return None
    return peer.high_share, peer.stretched_db[best], angles


def _near(angles: Floats, angle: float) -> NDArray[np.bool_]:
    return np.abs(angles - angle) <= _SAME_MODE_SHARE * angle + ANGLES[1]


def _rattles(own: _Profile, peers: list[_Fitted]) -> Reason | None:
    usual_share = float(np.quantile([share for share, _, _ in peers], 0.4))
    if own.high_share <= max(_HIGH_SHARE_RATIO * usual_share, _LEAST_HIGH_SHARE):
        return None
    return Reason("unlike-peers", {"percent": 100 * own.high_share, "peer_percent": 100 * usual_share})


def _has_odd_peak(own: _Profile, peers: list[_Fitted]) -> Reason | None:
    for top in sorted(own.peaks, key=lambda top: -own.levels_db[top]):
        angle, level_db, height_db = ANGLES[top], own.levels_db[top], prominence_db(own.levels_db, top)
        excess_db = level_db - np.median([levels[_near(ANGLES, angle)].max() for _, levels, _ in peers])
        rare = np.mean([_near(angles, angle).any() for _, _, angles in peers]) < _RARE_SHARE
        lone = rare and excess_db > 0 and height_db + excess_db > _LONE_DB
        strong = level_db > own.levels_db.max() - _STRONG_WITHIN_DB
        loud = excess_db > (_STRONG_EXCESS_DB if strong else _WEAK_EXCESS_DB)
        if height_db >= _OWN_PEAK_DB and (lone or loud):
            return Reason("peak-unlike-peers", {"frequency_hz": hertz(angle, own.rate_hz)})
    return None
