"""The vibration modes of sound joints. The numbers are plausible, not measured."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_REFERENCE_C = 15.0
_STIFFENS_BELOW_C = 5.0


@dataclass(frozen=True)
class JointType:
    """Typical modes. `softening_per_c` is the share of frequency lost per degree of warming."""

    frequencies_hz: tuple[float, ...]
    gains: tuple[float, ...]
    damping: float
    softening_per_c: float
    cold_stiffening_per_c: float = 0.0


JOINT_TYPES = {
    "steel-finger": JointType((180, 410, 640, 870), (0.7, 1.0, 0.7, 0.4), 0.015, 0.0005),
    "rubber": JointType((110, 260, 470), (1.0, 0.8, 0.45), 0.035, 0.0011, 0.0006),
    "modular": JointType((95, 210, 350, 540, 780), (0.8, 1.0, 0.7, 0.6, 0.35), 0.022, 0.0008, 0.0003),
    "sliding-plate": JointType((240, 520, 760, 1080), (1.0, 0.9, 0.6, 0.2), 0.018, 0.0006),
    "strip-seal": JointType((150, 330, 690), (0.6, 1.0, 0.6), 0.028, 0.0009, 0.0004),
    "aluminium-comb": JointType((300, 455, 720, 940), (0.8, 0.7, 1.0, 0.5), 0.011, 0.0007),
}


def random_joint_type(seed: int) -> JointType:
    """A type that nobody designed: two to six modes, which may lie close, faint or well above 1 kHz."""
    rng = np.random.default_rng([seed, 20])
    count = rng.integers(2, 7)
    lowest_hz, highest_hz = rng.uniform(70, 350), rng.uniform(550, 1500)
    steps = np.append(0, np.cumsum(rng.uniform(0.5, 1.5, count - 1)))
    frequencies_hz = lowest_hz + (highest_hz - lowest_hz) * steps / steps[-1]
    gains = rng.uniform(0.3, 1.0, count) * np.linspace(1, rng.uniform(0.15, 1), count)
    return JointType(
        tuple(frequencies_hz.tolist()),
        tuple((gains / gains.max()).tolist()),
        rng.uniform(0.008, 0.04),
        rng.uniform(0.0003, 0.0013),
        max(rng.uniform(-0.0004, 0.0007), 0),
    )


@dataclass(frozen=True)
class Modes:
    """Parallel arrays, one entry a mode. `path_slopes` say how the wheel path changes each gain."""

    frequencies_hz: Floats
    dampings: Floats
    gains: Floats
    path_slopes: Floats

    def with_mode(self, frequency_hz: float, damping: float, gain: float) -> "Modes":
        return Modes(
            np.append(self.frequencies_hz, frequency_hz),
            np.append(self.dampings, damping),
            np.append(self.gains, gain),
            np.append(self.path_slopes, 0.2),
        )


class Structure:
    """One joint of a type: no two have the same modes or feel the weather alike."""

    def __init__(self, kind: JointType, rng: np.random.Generator) -> None:
        count = len(kind.frequencies_hz)
        self._modes = Modes(
            np.array(kind.frequencies_hz) * rng.uniform(0.92, 1.08) * rng.uniform(0.96, 1.04, count),
            kind.damping * rng.lognormal(0, 0.2, count),
            np.array(kind.gains) * rng.lognormal(0, 0.15) * rng.lognormal(0, 0.2, count),
            rng.uniform(-0.5, 0.5, count),
        )
        self._softening_per_c = kind.softening_per_c * rng.uniform(0.8, 1.2) * rng.uniform(0.8, 1.2, count)
        self._cold_stiffening_per_c = kind.cold_stiffening_per_c

    def modes(self, temperature_c: float, rng: np.random.Generator, unrest: float = 1.0) -> Modes:
        """The modes on one day, with `unrest` times the usual scatter that temperature does not explain."""
        count = len(self._softening_per_c)
        warming_c = temperature_c - _REFERENCE_C
        stiffening = self._cold_stiffening_per_c * max(_STIFFENS_BELOW_C - temperature_c, 0)
        scale = 1 - self._softening_per_c * warming_c + stiffening + rng.normal(0, 0.0015 * unrest, count)
        # The gap opens in the cold, so wheels strike harder.
        return replace(
            self._modes,
            frequencies_hz=self._modes.frequencies_hz * scale,
            dampings=self._modes.dampings * np.exp(0.006 * warming_c + rng.normal(0, 0.08 * unrest, count)),
            gains=self._modes.gains * np.exp(-0.008 * warming_c),
        )
