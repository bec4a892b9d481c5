"""Alerts about the node rather than the joint: one for each spell of faulty records or low battery."""

import math
from dataclasses import dataclass

from spanwatch.vibration import FAULTS, Observation

_GOOD_RECORDS_TO_END = 7
_LOW_READINGS_TO_ALERT = 2
_BATTERY_RECOVERY_V = 0.2
_MOST_COEFFICIENTS = 128


def fault_of(record: Observation) -> str | None:
    """The record's own fault, or "corrupt" where its numbers cannot be those of a recording."""
    if record.fault is not None:
        return record.fault if record.fault in FAULTS else "corrupt"
    if record.aic is None or record.rms == 0:
        return "flat"
    sound = (
        math.isfinite(record.aic + record.peak + sum(record.reflection))
        and 0 < record.rms < math.inf
        and 0 < record.rate_hz < math.inf
        and 0 <= record.high_band_share <= 1
        and 0 < len(record.reflection) <= _MOST_COEFFICIENTS
        and max(map(abs, record.reflection)) <= 1
    )
    return None if sound else "corrupt"


@dataclass
class Spell:
    """A run of bad readings. `first` is the index and time of its first, `raised` the index of its alert."""

    bad: int = 0
    good: int = 0
    first: tuple[int, float | None] = (0, None)
    raised: int | None = None

    def worsen(self, index: int, time_s: float | None, patience: int) -> bool:
        """Count a bad reading; true if it is the one that raises the alert."""
        if self.bad == 0:
            self.first = (index, time_s)
        self.bad, self.good = self.bad + 1, 0
        if self.raised is not None or self.bad < patience:
            return False
        self.raised = index
        return True

    def improve(self) -> bool:
        """Count a good reading; true if it ends an alert."""
        self.bad, self.good = 0, min(self.good + 1, _GOOD_RECORDS_TO_END)
        if self.raised is None or self.good < _GOOD_RECORDS_TO_END:
            return False
        self.raised = None
        return True

    def read_battery(self, record: Observation, index: int, low_v: float) -> tuple[bool, bool]:
        """Whether this reading raises an alert, and whether it ends one. Cold alone dips a cell for a day."""
        if record.battery_v is None or math.isnan(record.battery_v):
            return False, False
        if record.battery_v < low_v + (_BATTERY_RECOVERY_V if self.raised is not None else 0):
            return self.worsen(index, record.time_s, _LOW_READINGS_TO_ALERT), False
        return False, self.improve()
