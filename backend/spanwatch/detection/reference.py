"""What is settled once, from a joint's first records: its modes, its usual size, and what can be watched."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.detection.layout import AMPLITUDE, BANDS, MODES, SHARPNESS, VALUE_COUNT
from spanwatch.detection.modes import PEAK_DB, SLOWEST_ANGLE, Mode, choose_modes, track
from spanwatch.detection.spectrum import ANGLES, Floats, Spectrum, find_peaks, hertz
from spanwatch.vibration import Observation

# Vehicles ten times as heavy as the baseline's are no traffic. A steady source has no such excuse, so
# its amplitude counts from four times its own scatter, and from twice the power at the least.
_TRAFFIC_DB, _STEADY_DEVIATIONS, _STEADY_DB = 20.0, 4.0, 3.0
# Noise peaks at up to five times its RMS, and a blow that dies away far higher.
_BLOW_CREST = 7.0


@dataclass(frozen=True)
class Watched:
    """What a detector can see of its joint.

    `modes_hz` are tracked. `untracked_hz` are peaks too slow, unsteady or many for that, which count only in
    the spectrum's shape. In `band_hz` the vibration stands clear of the noise. It is `oversampled` if most
    of its power is too slow for the model.
    """

    modes_hz: tuple[float, ...]
    untracked_hz: tuple[float, ...]
    band_hz: tuple[float, float]
    oversampled: bool


@dataclass(frozen=True)
class Reference:
    """The baseline's typical record. A joint is `struck` by blows, or else shaken steadily."""

    modes: list[Mode]
    peak_angles: list[float]
    band_angles: list[float]
    oversampled: bool
    residual_db: float
    amplitude_db: float
    amplitude_scatter_db: float
    struck: bool

    @classmethod
    def of(cls, records: Sequence[Observation], spectra: Sequence[Spectrum]) -> "Reference":
        typical_db = np.median([spectrum.levels_db for spectrum in spectra], axis=0)
        amplitudes_db = [spectrum.amplitude_db for spectrum in spectra]
        # Rounded, because short numbers are quicker to store with every record.
        return cls(
            choose_modes(spectra, typical_db),
            *describe(typical_db),
            residual_db=round(statistics.median(spectrum.residual_db for spectrum in spectra), 2),
            amplitude_db=round(statistics.median(amplitudes_db), 2),
            amplitude_scatter_db=round(statistics.stdev(amplitudes_db), 2),
            struck=statistics.median(record.peak / record.rms for record in records) > _BLOW_CREST,
        )

    @property
    def harmless_amplitude_db(self) -> float:
        steady_db = max(_STEADY_DEVIATIONS * self.amplitude_scatter_db, _STEADY_DB)
        return _TRAFFIC_DB if self.struck else min(steady_db, _TRAFFIC_DB)

    def measure(self, spectrum: Spectrum) -> Floats:
        """A record's values: NaN for a mode that did not ring, and for the common shift, which is derived."""
        values = np.full(VALUE_COUNT, math.nan)
        shifts, sharpness_db = track(spectrum, self.modes).tolist()
        values[MODES.start : MODES.start + len(shifts)] = shifts
        values[SHARPNESS] = _median(sharpness_db, math.nan)
        values[BANDS] = spectrum.bands_db(_median(shifts, 0.0))
        values[AMPLITUDE] = spectrum.amplitude_db - self.amplitude_db
        return values

    def watched(self, rate_hz: float) -> Watched:
        others = [
            angle
            for angle in self.peak_angles
            if not any(low < angle < high for _, low, high, _ in self.modes)
        ]
        return Watched(
            tuple(hertz(mode[0], rate_hz) for mode in self.modes),
            tuple(hertz(angle, rate_hz) for angle in others),
            (hertz(self.band_angles[0], rate_hz), hertz(self.band_angles[1], rate_hz)),
            self.oversampled,
        )


def describe(typical_db: Floats) -> tuple[list[float], list[float], bool]:
    """A spectrum's peaks, the band that stands clear of its floor, and whether most of its power is slow."""
    # A quantile, as a filter against aliasing lowers the last few points far below the noise.
    clear = ANGLES[typical_db >= min(np.quantile(typical_db, 0.1) + 2 * PEAK_DB, typical_db.max() - PEAK_DB)]
    power = 10 ** (typical_db / 10)
    return (
        ANGLES[find_peaks(typical_db, PEAK_DB)].round(3).tolist(),
        clear[[0, -1]].round(3).tolist(),
        bool(power[ANGLES < SLOWEST_ANGLE].sum() > power.sum() / 2),
    )


def _median(values: list[float], otherwise: float) -> float:
    return statistics.median([value for value in values if not math.isnan(value)] or [otherwise])
