"""Mixed traffic: when each axle meets the joint, and how hard."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

_MEAN_HEADWAY_S = 4.0
_LEAST_HEADWAY_S = 1.2
# Share of traffic, axle loads in tonnes, axle positions in metres.
_CLASSES = (
    (0.45, (0.8, 0.7), (0.0, 2.6)),
    (0.20, (1.6, 1.9), (0.0, 3.3)),
    (0.17, (3.5, 6.0), (0.0, 4.8)),
    (0.11, (5.5, 7.0, 7.0), (0.0, 5.6, 6.9)),
    (0.07, (5.5, 9.0, 7.0, 7.0, 7.0), (0.0, 3.6, 9.8, 11.1, 12.4)),
)
_CLASS_EDGES = np.cumsum([share for share, _, _ in _CLASSES])[:-1]


@dataclass(frozen=True)
class Vehicle:
    """`wheel_path` is its place across the lane, from about -1 to 1."""

    axle_times_s: NDArray[np.float64]
    axle_loads_t: NDArray[np.float64]
    speed_m_s: float
    wheel_path: float

    @property
    def blows_g(self) -> NDArray[np.float64]:
        return 0.25 * self.axle_loads_t**0.65 * math.sqrt(self.speed_m_s / 20)


def draw_traffic(rng: np.random.Generator, duration_s: float) -> list[Vehicle]:
    """The vehicles of one recording. The first comes early, as a node is woken by it."""
    vehicles = []
    arrival_s = rng.uniform(0.05, 0.4) * min(duration_s, 1.0)
    while arrival_s < duration_s:
        _, loads_t, positions_m = _CLASSES[np.searchsorted(_CLASS_EDGES, rng.random())]
        speed_m_s = min(max(rng.normal(70, 14), 25), 120) / 3.6
        loading = rng.lognormal(0, 0.25) * rng.lognormal(0, 0.15, len(loads_t))
        times_s = arrival_s + np.array(positions_m) * rng.uniform(0.9, 1.1) / speed_m_s
        vehicles.append(Vehicle(times_s, np.array(loads_t) * loading, speed_m_s, rng.normal(0, 0.5)))
        arrival_s = times_s[-1] + _LEAST_HEADWAY_S + rng.exponential(_MEAN_HEADWAY_S - _LEAST_HEADWAY_S)
    return vehicles


def hardest_vehicle(vehicles: list[Vehicle]) -> Vehicle:
    """The vehicle with the hardest blow, moved to the time of the first."""
    hardest = max(vehicles, key=lambda vehicle: vehicle.blows_g.max())
    early_s = hardest.axle_times_s[0] - vehicles[0].axle_times_s[0]
    return replace(hardest, axle_times_s=hardest.axle_times_s - early_s)
