"""A record's AR spectrum, its peaks and its bands. A frequency is an angle in radians a sample."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.detection.compiled import compiled
from spanwatch.vibration import Observation, ar_spectrum

Floats = NDArray[np.float64]
ANGLES = np.linspace(0, math.pi, 257)
# A few more than the 40 numbers of an AR(40) model, so that none of its detail is lost.
BAND_COUNT = 48
BAND_ANGLES = (np.arange(BAND_COUNT) + 0.5) * math.pi / BAND_COUNT
_HARMONICS = np.array([np.cos(ANGLES), np.sin(ANGLES)])
# Quantising can round a coefficient to 1, which would put a pole on the unit circle.
_LARGEST_REFLECTION = 1 - 1e-12


def humps(centres: Floats, width: float) -> Floats:
    """Gaussian humps of height 1 over `ANGLES`, one a row."""
    return np.exp(-0.5 * ((ANGLES - centres[:, None]) / width) ** 2)


def averages(centres: Floats, width: float) -> Floats:
    """Weights that average a spectrum around each centre."""
    weights = humps(centres, width)
    return weights / weights.sum(axis=1, keepdims=True)


BAND_WEIGHTS = averages(BAND_ANGLES, BAND_ANGLES[0])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`levels_db` has a mean of zero. `residual_db`, prediction error over RMS, falls as blows get harder."""

    reflection: Floats
    levels_db: Floats
    residual_db: float
    amplitude_db: float

    @classmethod
    def of(cls, record: Observation) -> "Spectrum":
        reflection, levels_db = np.array(record.reflection, dtype=np.float64), np.empty(len(ANGLES))
        residual_db = _log_spectrum(reflection, levels_db, np.zeros((3, len(ANGLES))))
        return cls(reflection, levels_db, residual_db, 20 * math.log10(record.rms))

    def pitch(self) -> float:
        """The frequency below which half the power lies, on a grid fine enough for the slowest tone."""
        angles, density = ar_spectrum(self.reflection, rate_hz=2 * math.pi, points=16385)
        power = np.cumsum(density[1:])
        return float(angles[1 + np.searchsorted(power, power[-1] / 2)])

    def bands_db(self, shift_percent: float) -> Floats:
        """The bands with a shift of all modes undone, so that the seasons do not change their shape."""
        bands_db = np.zeros(BAND_COUNT)
        _average(self.levels_db, math.exp(shift_percent / 100), bands_db)
        return bands_db


@compiled
def _log_spectrum(reflection: Floats, levels_db: Floats, work: Floats) -> float:
    """Write -20 log|A| at `ANGLES`; return the residual in decibels."""
    a, real, imaginary = work[0], work[1], work[2]
    a[0] = unpredicted = 1.0
    for m in range(1, len(reflection) + 1):
        k = min(max(reflection[m - 1], -_LARGEST_REFLECTION), _LARGEST_REFLECTION)
        unpredicted *= 1 - k * k
        for j in range(m // 2 + 1):
            a[j], a[m - j] = a[j] + k * a[m - j], a[m - j] + k * a[j]
    cosines, sines = _HARMONICS[0], _HARMONICS[1]
    for m in range(len(reflection) + 1):
        coefficient = a[m]
        for point in range(len(levels_db)):
            x, y = real[point], imaginary[point]
            real[point] = x * cosines[point] - y * sines[point] + coefficient
            imaginary[point] = x * sines[point] + y * cosines[point]
    for point in range(len(levels_db)):
        levels_db[point] = -10 / math.log(10) * math.log(real[point] ** 2 + imaginary[point] ** 2 + 1e-30)
    return 10 * math.log10(max(unpredicted, 1e-30))


@compiled
def _average(levels_db: Floats, stretch: float, bands_db: Floats) -> None:
    last = len(levels_db) - 1
    for point in range(len(levels_db)):
        place = min(point * stretch, last - 1e-6)
        below = int(place)
        level_db = levels_db[below] + (place - below) * (levels_db[below + 1] - levels_db[below])
        # A point's weight in bands further off than these is too small to matter.
        own = int(point * BAND_COUNT / last)
        for band in range(max(own - 2, 0), min(own + 3, BAND_COUNT)):
            bands_db[band] += BAND_WEIGHTS[band, point] * level_db


def find_peaks(levels_db: Floats, least_prominence_db: float) -> NDArray[np.intp]:
    """Grid points of the peaks that stand this far above the ground on both sides."""
    inner = levels_db[1:-1]
    tops = (np.flatnonzero((inner > levels_db[:-2]) & (inner >= levels_db[2:])) + 1).tolist()
    return np.array([top for top in tops if prominence_db(levels_db, top) >= least_prominence_db], np.intp)


def prominence_db(levels_db: Floats, top: int) -> float:
    higher = np.flatnonzero(levels_db > levels_db[top])
    left, right = higher[higher < top].max(initial=0), higher[higher > top].min(initial=len(ANGLES))
    return float(levels_db[top] - max(levels_db[left:top].min(), levels_db[top:right].min()))


def hertz(angle: float, rate_hz: float) -> float:
    return float(angle * rate_hz / (2 * math.pi))
