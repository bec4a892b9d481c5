"""What the diagnosis of an alert has to go on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.detection.baseline import Reference
from spanwatch.detection.channel import Spots, histories
from spanwatch.detection.indicators import Floats, Spectrum

# A peak is new if it is this prominent, and this share of its frequency away from every known one.
NEW_MODE_PROMINENCE_DB, NEW_MODE_DISTANCE = 4.0, 0.08


@dataclass(frozen=True, eq=False)
class Scene:
    """Everything known at an alert. `scores` has each channel's evidence over the threshold."""

    channels: NDArray[np.void]
    modes: NDArray[np.void]
    spots: Spots
    reference: Reference
    spectrum: Spectrum
    scores: Floats
    rate_hz: float
    weak: bool
    since_event: int

    @property
    def histories(self) -> Floats:
        return histories(self.channels)

    @property
    def recent(self) -> Floats:
        """Each indicator's departure over the last three records, unless it is too large for the history."""
        clipped = np.abs(self.channels["history"][:, -2:]).min(axis=1) == np.iinfo(np.int8).max
        return np.where(clipped, self.channels["latest"], np.median(self.histories[:, -3:], axis=1))
