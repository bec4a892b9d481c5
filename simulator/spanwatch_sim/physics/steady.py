"""A quiet steady source, such as a machine: its recordings differ by little more than their noise."""

import numpy as np
from numpy.typing import NDArray

_SAMPLES = 16384
_CYCLES_PER_SAMPLE = np.fft.rfftfreq(_SAMPLES)


class SteadySource:
    """Noise through a few broad resonances, and a hum. From `onset_day` one band is `rise_db` louder."""

    rate_hz, window = 20_000.0, "whole"

    def __init__(self, seed: int, *, onset_day: int = 0, rise_db: float = 0.0) -> None:
        rng = np.random.default_rng([seed, 88])
        self.seed, self._onset_day = seed, onset_day
        self._levels_db = sum(rng.uniform(4, 18) * _hump(rng, rng.uniform(0.005, 0.04)) for _ in range(5))
        self._rise_db = rise_db * _hump(rng, 0.04)
        self._hum = rng.uniform(0.2, 1) * np.exp(2j * np.pi * rng.uniform(0.01, 0.1) * np.arange(_SAMPLES))

    def temperature_c(self, day: int) -> None:
        """It stands indoors, with no thermometer."""

    def record(self, day: int) -> NDArray[np.float64]:
        rng = np.random.default_rng([self.seed, 89, day])
        gains = 10 ** ((self._levels_db + self._rise_db * (day >= self._onset_day)) / 20)
        noise = np.fft.irfft(gains * np.fft.rfft(rng.standard_normal(_SAMPLES)))
        return rng.lognormal(0, 0.01) * (noise + (self._hum * np.exp(2j * np.pi * rng.random())).real)


def _hump(rng: np.random.Generator, width: float) -> NDArray[np.float64]:
    return np.exp(-0.5 * ((_CYCLES_PER_SAMPLE - rng.uniform(0.05, 0.45)) / width) ** 2)
