"""Signs that a joint under an alert has got worse, which no single indicator's test would show."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.detection import indicators as at
from spanwatch.detection.channel import LOST_MODE_VARIANCE, Records, histories
from spanwatch.detection.diagnosis import rises_db
from spanwatch.detection.indicators import Floats

_LEVEL_RECORDS = 10
_MARKED_GROWTH_DB, _GROWTH_ERRORS = 2.0, 2.5
_MARKED_SHIFT_PERCENT, _MARKED_SHIFT_RATIO = 1.6, 1.8
_STIRRED_SCORE, _SAME_PEAK_SPOTS = 0.5, 3


@dataclass
class Level:
    """Where the joint stood in the records after its last event. `peak_spots` has a bit for each spot."""

    rise_db: float = 0.0
    shift_percent: float = 0.0
    peak_spots: int = 0

    def mark_worse(
        self, channels: Records, spot_scores: Floats, since_event: int, worsenings: Floats
    ) -> None:
        """Set to 1 the worsening of each indicator that has left this level."""
        if since_event <= _LEVEL_RECORDS:
            self._note_peaks(spot_scores >= _STIRRED_SCORE)
        if since_event < _LEVEL_RECORDS:
            return
        departures = histories(channels)[:, -since_event:]
        # A broad rattle lifts its own surroundings, so it grows too little for any one band's test.
        recent_db = rises_db(departures)
        levels_db = recent_db[:, -_LEVEL_RECORDS:].mean(axis=1)
        band = int(levels_db.argmax())
        shift_percent = abs(float(np.median(departures[at.COMMON_SHIFT, -_LEVEL_RECORDS:])))
        if since_event == _LEVEL_RECORDS:
            self.rise_db, self.shift_percent = round(float(levels_db[band]), 2), round(shift_percent, 2)
            # Where a rattle has lifted the spectrum, heavier vehicles will bare more of its peaks.
            self._note_peaks(levels_db[at.PEAK_OF_SPOT - at.PEAKS.start] >= _MARKED_GROWTH_DB)
            return
        # From successive differences, which the growth itself hardly enlarges.
        error_db = math.sqrt(np.mean(np.diff(recent_db[band]) ** 2) / _LEVEL_RECORDS)
        if levels_db[band] - self.rise_db >= _MARKED_GROWTH_DB + _GROWTH_ERRORS * error_db:
            worsenings[at.PEAKS.start + band] = 1
        marked_percent = max(
            self.shift_percent + _MARKED_SHIFT_PERCENT, _MARKED_SHIFT_RATIO * self.shift_percent
        )
        if (
            shift_percent >= marked_percent
            and channels["settled_variance"][at.COMMON_SHIFT] < LOST_MODE_VARIANCE
        ):
            worsenings[at.COMMON_SHIFT] = 1
        # Were a faint new mode not enough, an open alert, even a false one, would hide the next crack.
        for spot in np.flatnonzero(spot_scores >= 1).tolist():
            if not self.peak_spots >> spot & 1:
                worsenings[at.PEAK_OF_SPOT[spot]] = 1

    def _note_peaks(self, stirred: NDArray[np.bool_]) -> None:
        around = (1 << 2 * _SAME_PEAK_SPOTS + 1) - 1
        for spot in np.flatnonzero(stirred).tolist():
            self.peak_spots |= around << spot >> _SAME_PEAK_SPOTS
