"""The numbers watched on each joint, all taken from one record's AR model, RMS and high-band share.

Frequencies are in percent of the mode's baseline value and everything else is in decibels. Only
`AMPLITUDE` depends on the unit of the samples.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.vibration import Observation, ar_coefficients

Floats = NDArray[np.float64]
MOST_MODES = 6
POINTS = 257
_PEAK_BANDS, _BROAD_BANDS = 32, 6
SPOTS = 2 * _PEAK_BANDS

# Places in the vector of indicators.
FREQUENCIES = range(MOST_MODES)
COMMON_SHIFT = FREQUENCIES.stop
DAMPINGS = range(COMMON_SHIFT + 1, COMMON_SHIFT + 1 + MOST_MODES)
POWERS = range(DAMPINGS.stop, DAMPINGS.stop + MOST_MODES)
PEAKS = range(POWERS.stop, POWERS.stop + _PEAK_BANDS)
BANDS = range(PEAKS.stop, PEAKS.stop + _BROAD_BANDS)
HIGH_SHARE, RESIDUAL, AMPLITUDE, PITCH, COUNT = range(BANDS.stop, BANDS.stop + 5)

# A tracked mode: its angle in radians a sample, where to look for it, and its usual half-width and lean.
MODE = np.dtype([(name, "<f8") for name in ("angle", "low", "high", "width", "lean_db")])
ANGLES = np.linspace(0, math.pi, POINTS)
BAND_ANGLES = np.concatenate([(np.arange(n) + 0.5) * math.pi / n for n in (_PEAK_BANDS, _BROAD_BANDS)])
_LEAST_HIGH_SHARE = 1e-4
_FINE_POINTS = 32768
_HARMONICS = np.array([np.cos(ANGLES), np.sin(ANGLES)])
_UNMEASURED = np.repeat([[math.nan], [1.0], [0.0]], COUNT, axis=1)


def _smoother(centres: Floats, width: float) -> Floats:
    weights = np.exp(-0.5 * ((ANGLES - centres[:, None]) / width) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)


def _heights(centres: Floats) -> Floats:
    """Weights for the level at each frequency less the level around it, which vehicles hardly change."""
    spacing = math.pi / _PEAK_BANDS
    return _smoother(centres, 0.4 * spacing) - _smoother(centres, 2 * spacing)


BAND_WEIGHTS = np.vstack(
    [_heights(BAND_ANGLES[:_PEAK_BANDS]), _smoother(BAND_ANGLES[_PEAK_BANDS:], 0.4 * math.pi / _BROAD_BANDS)]
)
SPOT_ANGLES = (np.arange(SPOTS) + 0.5) * math.pi / SPOTS
SPOT_WEIGHTS = _heights(SPOT_ANGLES)
# The place of the narrow band in which each spot lies.
PEAK_OF_SPOT = np.repeat(PEAKS, SPOTS // _PEAK_BANDS)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A record's AR model. `levels_db` has a mean of zero; `residual_db` is prediction error over RMS."""

    reflection: Floats
    levels_db: Floats
    residual_db: float
    amplitude_db: float
    high_share_db: float

    @classmethod
    def of(cls, observation: Observation) -> "Spectrum":
        from spanwatch.detection.modes import log_spectrum

        reflection, levels_db = np.array(observation.reflection, dtype=np.float64), np.empty(POINTS)
        residual_db = log_spectrum(reflection, _HARMONICS, levels_db, np.zeros((3, POINTS)))
        share_db = 10 * math.log10(observation.high_band_share + _LEAST_HIGH_SHARE)
        return cls(reflection, levels_db, residual_db, 20 * math.log10(observation.rms), share_db)

    def median_angle(self) -> float:
        """The frequency below which half the power lies."""
        response = np.abs(np.fft.rfft(np.append(1.0, ar_coefficients(self.reflection)), _FINE_POINTS)[1:])
        power = np.cumsum(1 / (response + 1e-15) ** 2)
        return (int(np.searchsorted(power, power[-1] / 2)) + 1) * 2 * math.pi / _FINE_POINTS

    def level_near(self, angle: float, share: float = 0.15) -> float:
        """The highest level within a `share` of this frequency, against the record's whole power."""
        near = np.abs(ANGLES - angle) <= share * angle + ANGLES[1]
        return float(self.levels_db[near].max()) + self.residual_db


def measure(spectrum: Spectrum, modes: NDArray[np.void], tonal: bool = False) -> Floats:
    """Three rows: the indicators (NaN for a mode that did not ring), their blur and their peak's lean.

    Blur is how many times noisier than usual an indicator is in this record. `PITCH` is measured only
    for a `tonal` source, whose frequency may lie too low or move too far to be tracked as a mode.
    """
    from spanwatch.detection.modes import LAGS, track_modes

    measured = _UNMEASURED.copy()
    track_modes(spectrum.reflection, spectrum.levels_db, modes, measured, np.zeros((2, LAGS)))
    measured[0, PEAKS.start : BANDS.stop] = BAND_WEIGHTS @ spectrum.levels_db
    measured[0, HIGH_SHARE:PITCH] = spectrum.high_share_db, spectrum.residual_db, spectrum.amplitude_db
    if tonal:
        measured[0, PITCH] = 20 * math.log10(spectrum.median_angle())
    return measured


def find_peaks(levels_db: Floats, least_prominence_db: float) -> NDArray[np.intp]:
    """Grid points of the peaks that stand this far above the ground on both sides."""
    inner = levels_db[1:-1]
    tops = (np.flatnonzero((inner > levels_db[:-2]) & (inner >= levels_db[2:])) + 1).tolist()
    return np.array([top for top in tops if prominence_db(levels_db, top) >= least_prominence_db], np.intp)


def prominence_db(levels_db: Floats, top: int) -> float:
    higher = np.flatnonzero(levels_db > levels_db[top])
    left, right = higher[higher < top].max(initial=0), higher[higher > top].min(initial=POINTS)
    return float(levels_db[top] - max(levels_db[left:top].min(), levels_db[top:right].min()))


def hertz(angle: float, rate_hz: float) -> float:
    return float(angle) * rate_hz / (2 * math.pi)
