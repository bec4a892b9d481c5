"""Compiled loops over one AR model: its spectrum, and the search for a joint's known modes.

Burg's method splits and shifts the poles of a decaying mode according to its starting phase. The centre
of the mode's power is steadier than any one pole, so a mode is taken as a peak of the model's spectrum
after Gaussian smoothing. The shift that remains shows as a lopsided peak, which is measured too.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from spanwatch.detection.indicators import DAMPINGS, POWERS, Floats

# For functions that Python never calls: without wrappers they compile sooner.
inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]

_DAMPINGS_AT, _POWERS_AT = DAMPINGS.start, POWERS.start
_WINDOW_LAGS = 45.0
_LAG_WINDOW = np.exp(-0.5 * (np.arange(5 * _WINDOW_LAGS) / _WINDOW_LAGS) ** 2)
LAGS = len(_LAG_WINDOW)
_MOST_STEPS = 12
_LARGEST_REFLECTION = 1 - 1e-12
_WIDEST_OVER_USUAL = 6.0
_NARROWEST_WIDTH = 5e-4
# Some vehicles ring a neighbouring mode harder, so the nearer of two peaks is favoured.
_DB_PER_PERCENT_AWAY = 1.0
_SKIRT_POINTS = 8
_LEAST_POWER = 1e-5


@njit(cache=True, error_model="numpy")
def log_spectrum(reflection: Floats, harmonics: Floats, levels_db: Floats, work: Floats) -> float:
    """Write -20 log|A| at the angles whose cosines and sines are given; return the residual in decibels."""
    a, real, imaginary = work[0], work[1], work[2]
    a[0] = unpredicted = 1.0
    for m in range(1, len(reflection) + 1):
        # Quantising can round a coefficient to 1, which would put a pole on the unit circle.
        k = reflection[m - 1] = min(max(reflection[m - 1], -_LARGEST_REFLECTION), _LARGEST_REFLECTION)
        unpredicted *= 1 - k * k
        for j in range(m // 2 + 1):
            a[j], a[m - j] = a[j] + k * a[m - j], a[m - j] + k * a[j]
    cosines, sines = harmonics[0], harmonics[1]
    for m in range(len(reflection) + 1):
        coefficient = a[m]
        for point in range(len(levels_db)):
            x, y = real[point], imaginary[point]
            real[point] = x * cosines[point] - y * sines[point] + coefficient
            imaginary[point] = x * sines[point] + y * cosines[point]
    for point in range(len(levels_db)):
        levels_db[point] = -10 / math.log(10) * math.log(real[point] ** 2 + imaginary[point] ** 2 + 1e-30)
    return 10 * math.log10(max(unpredicted, 1e-30))


@inner
def _autocorrelate(reflection: Floats, work: Floats) -> None:
    """Levinson's recursion backwards: leave the model's windowed autocorrelation in `work[0]`."""
    r, a = work[0], work[1]
    r[0] = a[0] = unpredicted = 1.0
    for lag in range(1, LAGS):
        total = 0.0
        for j in range(1, min(lag, len(reflection) + 1)):
            total -= a[j] * r[lag - j]
        if lag <= len(reflection):
            k = reflection[lag - 1]
            total -= k * unpredicted
            unpredicted *= 1 - k * k
            for j in range(lag // 2 + 1):
                a[j], a[lag - j] = a[j] + k * a[lag - j], a[lag - j] + k * a[j]
        r[lag] = total
    for lag in range(1, LAGS):
        r[lag] *= _LAG_WINDOW[lag]


@inner
def _smoothed(r: Floats, angle: float) -> tuple[float, float, float]:
    """The smoothed spectrum at `angle`, its slope, and its downward curvature."""
    turn, phase = complex(math.cos(angle), math.sin(angle)), 1 + 0j
    power, slope, bend = 0.5, 0.0, 0.0
    for lag in range(1, LAGS):
        phase *= turn
        power += r[lag] * phase.real
        slope -= r[lag] * lag * phase.imag
        bend += r[lag] * lag * lag * phase.real
    return max(power, _LEAST_POWER), slope, bend


@inner
def _climb(r: Floats, angle: float) -> tuple[float, float]:
    """Newton's method to the nearest smoothed peak: its angle and roughly its half-width, or NaN."""
    for _ in range(_MOST_STEPS):
        power, slope, bend = _smoothed(r, angle)
        step = slope / max(bend, abs(slope) * _WINDOW_LAGS, 1e-300)
        angle += step
        if abs(step) < 2e-4 and bend > 0:
            return angle, max(
                math.sqrt(2 * power / bend) - math.sqrt(2) / _WINDOW_LAGS, 0.0
            ) + _NARROWEST_WIDTH
    return math.nan, math.nan


@njit(cache=True, error_model="numpy")
def track_modes(
    reflection: Floats, levels_db: Floats, modes: NDArray[np.void], out: Floats, work: Floats
) -> None:
    """Write each mode's frequency, damping and power into the rows that `indicators.measure` returns."""
    last = len(levels_db) - 1
    spacing = math.pi / last
    _autocorrelate(reflection, work)
    for index in range(len(modes)):
        mode, top, best_db = modes[index], -1, -math.inf
        for point in range(max(int(mode["low"] / spacing), 1), min(int(mode["high"] / spacing) + 2, last)):
            is_peak = levels_db[point - 1] < levels_db[point] >= levels_db[point + 1]
            merit_db = levels_db[point] - _DB_PER_PERCENT_AWAY * abs(
                100 * point * spacing / mode["angle"] - 100
            )
            if is_peak and merit_db > best_db:
                top, best_db = point, merit_db
        angle, width = _climb(work[0], top * spacing) if top > 0 else (math.nan, math.nan)
        found = mode["low"] < angle < mode["high"] and width < _WIDEST_OVER_USUAL * mode["width"] + spacing
        # A mode that has vanished has no frequency, but its loss of power is evidence.
        out[0, _POWERS_AT + index] = 10 * math.log10(_smoothed(work[0], angle if found else mode["angle"])[0])
        if not found:
            continue
        point, fraction = int(angle / spacing), angle / spacing % 1
        lean_db = 0.0
        for side in (-1, 1):
            skirt = min(max(point + side * _SKIRT_POINTS, 0), last - 1)
            lean_db += side * ((1 - fraction) * levels_db[skirt] + fraction * levels_db[skirt + 1])
        out[0, index] = 100 * math.log(angle / mode["angle"])
        # A mode that barely rose above the noise is wide, and its frequency is less sure.
        out[1, index] = max(width / mode["width"] / 1.7, 1.0)
        out[2, index] = lean_db - mode["lean_db"]
        out[0, _DAMPINGS_AT + index] = 20 * math.log10(width / mode["width"])
