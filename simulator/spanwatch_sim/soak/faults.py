"""The faults that the system must survive, and the breakages that the checker must catch."""

import random
from collections.abc import Collection

from spanwatch.errors import InputError

# The chance at each opportunity, before a seed's own weighting.
_CHANCES = {
    # Per radio frame.
    "packet-loss": 0.08,
    "packet-corruption": 0.03,
    "packet-duplication": 0.03,
    "packet-reordering": 0.03,
    "forged-frame": 0.03,
    "replayed-frame": 0.03,
    # Per node and day.
    "power-cut": 0.025,
    "clock-reset": 0.015,
    "clock-drift": 0.02,
    "full-flash": 0.25,  # per node: the chance that its flash holds only a few weeks
    # Per patrol.
    "missed-patrol": 0.15,
    "two-vehicles": 0.25,
    "lost-vehicle": 0.12,
    "full-disk": 0.25,
    "gateway-power-cut": 0.2,
    "broker-outage": 0.15,
    "backend-outage": 0.12,
    "key-replacement": 0.1,
    # Per MQTT message.
    "backend-crash": 0.05,
    "backend-full-disk": 0.2,
    "message-loss": 0.05,
    "message-duplication": 0.04,
    "message-delay": 0.04,
    "forged-message": 0.04,
}
# Per patrol. It draws apart from the rest, so that a seed is the same world with and without it.
WRONG_CLOCK, _WRONG_CLOCK_CHANCE = "wrong-vehicle-clock", 0.12
FAULT_KINDS = (*_CHANCES, WRONG_CLOCK)
_CLOCK_ERRORS_DAYS = (-3650, -365, -30, -3, 3, 30, 365)

BREAKAGES = {
    "early-acknowledgement": "a gateway acknowledges records that its disk refused",
    "early-clearing": "a gateway takes the broker's acknowledgement for a receipt",
    "early-receipt": "the backend sends a receipt though its commit failed",
    "no-resend": "the backend never asks again for what a lost vehicle carried",
}


class Faults:
    """Decides when faults strike, and counts them. None does once `healed` is set."""

    def __init__(self, rng: random.Random, kinds: Collection[str], breakage: str | None) -> None:
        _require_known(kinds, FAULT_KINDS)
        _require_known([breakage] if breakage else [], BREAKAGES)
        self.rng = rng
        self.breakage = breakage
        self.healed = False
        self.counts = {kind: 0 for kind in FAULT_KINDS if kind in kinds}
        # Each seed has its own mix, since some bugs show only when other faults are rare.
        self._chances = {
            kind: _CHANCES[kind] * rng.choice((0.5, 1, 1, 2)) for kind in _CHANCES if kind in kinds
        }
        self._clock_rng = random.Random(str(rng.getstate()))

    def clock_error_s(self, before_s: float) -> float:
        """A vehicle's error on its next patrol. A wrong clock stays so more often than not."""
        rng = self._clock_rng
        if (
            self.healed
            or WRONG_CLOCK not in self.counts
            or rng.random() > (0.6 if before_s else _WRONG_CLOCK_CHANCE)
        ):
            return 0.0
        self.counts[WRONG_CLOCK] += 1
        return before_s or rng.choice(_CLOCK_ERRORS_DAYS) * rng.uniform(0.8, 1.2) * 86400

    def looms(self, kind: str) -> bool:
        """A draw for a fault that is counted only if it comes to bite."""
        return not self.healed and self.rng.random() < self._chances.get(kind, 0)

    def strikes(self, kind: str) -> bool:
        if not self.looms(kind):
            return False
        self.counts[kind] += 1
        return True

    def garbled(self, data: bytes) -> bytes:
        """`data` cut short or with a bit flipped."""
        if self.rng.random() < 0.3:
            return data[: self.rng.randrange(len(data))]
        return (int.from_bytes(data) ^ 1 << self.rng.randrange(8 * len(data))).to_bytes(len(data))


def _require_known(names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is not one of {', '.join(known)}")
