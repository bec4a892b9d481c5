"""One monitored joint: a day's recording as a function of the seed and the day alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from spanwatch.errors import InputError
from spanwatch_sim.physics.damage import Damage
from spanwatch_sim.physics.sensor import SENSORS, SensorFault
from spanwatch_sim.physics.structure import JOINT_TYPES, Floats, JointType, Modes, Structure
from spanwatch_sim.physics.traffic import Vehicle, draw_traffic, hardest_vehicle
from spanwatch_sim.physics.weather import Weather

RATE_HZ = 4000
_BLOCK_SAMPLES = 4 * RATE_HZ
_RING_ROWS, _RING_COLUMNS = 48, 64
_THUD_ENVELOPE = np.exp(-np.arange(48) / 8)
_THERMOMETER_ERROR_C = 1.5
_FREQUENCY_LOSS_PER_T = 0.0004
_EDGE_PATH = 3.0
_TAIL_FREEDOM = 3
_BUILD, _DAY, _HEAT, _NOISE, _QUIRKS, _ODD_DAY = range(10, 16)


class Joint:
    """A joint with a sensor on it. `kind` is a `JointType` or a key of `JOINT_TYPES`; else the seed picks.

    With `listening_s`, a recording holds only the vehicle that strikes hardest in that much traffic: nearly
    what a node keeps of a long recording, at a small part of the cost.

    `rare_share` of the vehicles ring one further mode, and as many run along the joint's edge. With
    `heavy_tails` the modes scatter from day to day as Student's t does, not as a normal variable.
    """

    def __init__(
        self,
        seed: int,
        *,
        kind: str | JointType | None = None,
        weather: Weather | None = None,
        damage: Sequence[Damage] = (),
        faults: Sequence[SensorFault] = (),
        sensor: str = "adxl357",
        listening_s: float | None = None,
        rare_share: float = 0.0,
        heavy_tails: bool = False,
    ) -> None:
        if not 0 <= rare_share <= 1:
            raise InputError(f"the share of rare vehicles lies from 0 to 1, not at {rare_share}")
        if seed < 0:
            raise InputError(f"a seed cannot be negative, as {seed} is")
        rng = np.random.default_rng([seed, _BUILD])
        drawn_kind = list(JOINT_TYPES)[rng.integers(len(JOINT_TYPES))]
        self.seed, self.kind = seed, kind or drawn_kind
        for name, choices in ((self.kind, JOINT_TYPES), (sensor, SENSORS)):
            if isinstance(name, str) and name not in choices:
                raise InputError(f"{name!r} is not one of {', '.join(choices)}")
        self.weather = weather or Weather(seed, first_day_of_year=seed * 97 % 365)
        self.damage, self.faults = tuple(damage), tuple(faults)
        self._sensor = SENSORS[sensor]
        self._listening_s = listening_s
        self._structure = Structure(JOINT_TYPES[self.kind] if isinstance(self.kind, str) else self.kind, rng)
        self._place = rng.random()
        self._deck_hz = rng.uniform(8, 25)
        self._rare_share, self._heavy_tails = rare_share, heavy_tails
        quirks = np.random.default_rng([seed, _QUIRKS])
        self._rare_mode = (quirks.uniform(80, 1600), quirks.uniform(0.01, 0.03), quirks.uniform(0.5, 2))

    def temperature_c(self, day: int) -> float:
        """What the node's thermometer reads, which is not quite the temperature of the steel."""
        error_c = np.random.default_rng([self.seed, _HEAT, day]).normal(0, _THERMOMETER_ERROR_C)
        return self.weather.temperature_c(day) + error_c

    def record(self, day: int, duration_s: float = 3.0) -> Floats:
        """The day's acceleration in g at 4 kHz, without gravity."""
        return np.concatenate(list(self.chunks(day, duration_s)))

    def chunks(self, day: int, duration_s: float = 3.0) -> Iterator[Floats]:
        """The same samples as `record`, up to four seconds at a time."""
        total = round(duration_s * RATE_HZ)
        if day < 0 or total < 1:
            raise InputError("a recording needs a day from 0 on and a positive duration")
        rng = np.random.default_rng([self.seed, _DAY, day])
        noise_rng = np.random.default_rng([self.seed, _NOISE, day])
        faults = [fault for fault in self.faults if fault.active(day)]
        odd_rng = np.random.default_rng([self.seed, _ODD_DAY, day])
        unrest = math.sqrt(_TAIL_FREEDOM / odd_rng.chisquare(_TAIL_FREEDOM)) if self._heavy_tails else 1.0
        modes = self._structure.modes(self.weather.temperature_c(day), rng, unrest)
        for damage in self.damage:
            modes = damage.apply(modes, day, self._place)
        modes = modes.with_mode(self._deck_hz, 0.1, 0.06)
        for fault in faults:
            modes = fault.felt_modes(modes, self._place)
        # Tyre thud reaches the sensor through its mount, so a poor mount loses it with the modes.
        thud = 0.0 if any(fault.kind in ("loose", "detached") for fault in faults) else 0.08
        traffic = draw_traffic(np.random.default_rng(rng.integers(2**63)), self._listening_s or duration_s)
        vehicles = [hardest_vehicle(traffic)] if self._listening_s else traffic
        crossings = (self._crossing(vehicle, modes, odd_rng) for vehicle in vehicles)
        strikes = (one for crossing in crossings for one in self._strikes(*crossing, thud, noise_rng))
        for clean in _overlap_add(strikes, total):
            noise = np.convolve(noise_rng.standard_normal(len(clean) + 2), self._sensor.noise_taps(), "valid")
            samples = self._sensor.digitise(clean + self._sensor.noise_g * noise)
            for fault in faults:
                samples = fault.spoil(samples, noise_rng)
            yield samples

    def _crossing(self, vehicle: Vehicle, modes: Modes, rng: np.random.Generator) -> tuple[Vehicle, Modes]:
        """The vehicle on the path that it takes, and the modes that it rings."""
        rings_more, on_edge = rng.random(2) < self._rare_share
        return (
            replace(vehicle, wheel_path=vehicle.wheel_path + _EDGE_PATH) if on_edge else vehicle,
            modes.with_mode(*self._rare_mode) if rings_more else modes,
        )

    def _strikes(
        self, vehicle: Vehicle, modes: Modes, thud: float, rng: np.random.Generator
    ) -> Iterator[tuple[int, Floats]]:
        """The first sample and the ringing of each axle's blow."""
        loads_t = vehicle.axle_loads_t
        # A heavy axle adds mass and friction; a fast one strikes harder and more sharply.
        frequencies_hz = modes.frequencies_hz * (1 - _FREQUENCY_LOSS_PER_T * loads_t.max())
        poles = 2 * np.pi * frequencies_hz / RATE_HZ * (1j - modes.dampings * (1 + 0.015 * loads_t.max()))
        sharpness = 1 / np.hypot(1, frequencies_hz / (45 * vehicle.speed_m_s))
        gains = modes.gains * np.exp(modes.path_slopes * vehicle.wheel_path) * sharpness
        gains *= self._sensor.response(frequencies_hz)
        # exp(pole n) as an outer product, which costs a hundred exponentials a mode instead of thousands.
        coarse = np.exp(np.outer(np.arange(_RING_ROWS) * _RING_COLUMNS, poles))
        fine = np.exp(np.outer(poles, np.arange(_RING_COLUMNS)))
        for time_s, blow_g in zip(vehicle.axle_times_s, vehicle.blows_g, strict=True):
            first = math.ceil(time_s * RATE_HZ)
            weights = blow_g * gains * rng.lognormal(0, 0.2, len(gains))
            ringing = ((coarse * (weights * np.exp(poles * (first - time_s * RATE_HZ)))) @ fine).imag.ravel()
            burst = np.convolve(rng.standard_normal(len(_THUD_ENVELOPE)), self._sensor.noise_taps(), "same")
            ringing[: len(burst)] += thud * blow_g * _THUD_ENVELOPE * burst
            yield first, ringing


def _overlap_add(strikes: Iterator[tuple[int, Floats]], total: int) -> Iterator[Floats]:
    """Blocks of the sum of `strikes`, which come in time order."""
    carried = np.zeros(_RING_ROWS * _RING_COLUMNS)
    strike = next(strikes, None)
    for start in range(0, total, _BLOCK_SAMPLES):
        length = min(_BLOCK_SAMPLES, total - start)
        block = np.concatenate([carried, np.zeros(length)])
        while strike is not None and strike[0] < start + length:
            first, ringing = strike
            block[first - start : first - start + len(ringing)] += ringing
            strike = next(strikes, None)
        carried = block[length:]
        yield block[:length]


def bridge_joints(
    seed: int,
    count: int,
    damage: Mapping[int, Damage] | None = None,
    first_day_of_year: int = 0,
    *,
    kind: str | JointType | None = None,
) -> list[Joint]:
    """`count` joints of one type under the same weather; `damage` is keyed by a joint's place in the list."""
    rng = np.random.default_rng([seed, _BUILD, count])
    drawn_kind = list(JOINT_TYPES)[rng.integers(len(JOINT_TYPES))]
    kind, weather = kind or drawn_kind, Weather(seed, first_day_of_year)
    damage = damage or {}
    return [
        Joint(int(own), kind=kind, weather=weather, damage=[damage[index]] if index in damage else [])
        for index, own in enumerate(rng.integers(2**31, size=count))
    ]
