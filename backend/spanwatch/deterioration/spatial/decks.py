"""Panel histories as the flat arrays that the compiled kernels walk through.

Each interval between two inspections of a span is cut into equal steps. A frame is a span at the start or
end of a step, and a cell is one panel in one frame, so a panel's next cell lies one frame's size further on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from spanwatch.errors import InputError

MAX_PANELS = 400
MAX_CELLS = 20_000_000
_OFFSETS = ((-1, 0), (1, 0), (0, -1), (0, 1))


class Decks(NamedTuple):
    first_cell: np.ndarray
    """For each step, as are the next three."""
    layout: np.ndarray
    years: np.ndarray
    interval: np.ndarray
    """Numbers the intervals of all spans."""
    sizes: np.ndarray
    """The panels of each distinct layout."""
    neighbours: np.ndarray
    """(layout, panel, 4): the two along the bridge, then the two across; at an edge, the panel itself."""
    design_row: np.ndarray
    """For each cell, as are the rest."""
    held: np.ndarray
    """The panel's latest rating."""
    counted: np.ndarray
    """Whether the move to the next cell is in the likelihood. Across a repair it is not."""
    hidden: np.ndarray
    target: np.ndarray
    """The panel's next rating."""
    years_left: np.ndarray
    """Until that rating."""
    skips: np.ndarray
    """Whether the panel misses an inspection between those two ratings."""

    @property
    def adjoins(self) -> np.ndarray:
        """Which of `neighbours` are real."""
        return self.neighbours != np.arange(self.neighbours.shape[1])[:, None]

    def without_skips(self) -> "Decks":
        """Only pairs within one interval count, which makes the intervals independent."""
        return self._replace(counted=self.counted & ~self.skips, hidden=self.hidden & ~self.skips)


@dataclass(frozen=True)
class Span:
    """One span's ratings and design rows (inspection, panel); a rating is 0 where there is none."""

    positions: np.ndarray
    """Each panel's row and column."""
    years: np.ndarray
    ratings: np.ndarray
    design_rows: np.ndarray
    continues: np.ndarray
    """Whether a pair starts at this rating."""


def build_decks(spans: Sequence[Span], step_years: float) -> Decks:
    step_counts = [np.maximum(np.round(np.diff(span.years) / step_years), 1) for span in spans]
    cells = sum(
        (steps.sum() + 1) * len(span.positions) for steps, span in zip(step_counts, spans, strict=True)
    )
    if cells > MAX_CELLS:
        raise InputError(
            "Panels times steps come to {count:,.0f}; the limit is {most:,}. Raise --step-years.",
            count=cells,
            most=MAX_CELLS,
        )
    layouts: dict[bytes, int] = {}
    neighbours: list[np.ndarray] = []
    parts, first_cell, first_interval = [], 0, 0
    for span, steps in zip(spans, step_counts, strict=True):
        key = (span.positions - span.positions.min(axis=0)).tobytes()
        if layouts.setdefault(key, len(layouts)) == len(neighbours):
            neighbours.append(_neighbours(span.positions))
        part = _span_arrays(span, steps.astype(np.int64))
        part["layout"] = np.full(len(part["years"]), layouts[key])
        part["first_cell"] = first_cell + len(span.positions) * np.arange(len(part["years"]))
        part["interval"] += first_interval
        first_cell, first_interval = first_cell + part["held"].size, first_interval + len(steps)
        parts.append(part)
    sizes = np.array([len(table) for table in neighbours])
    if len(sizes) * sizes.max() ** 2 > MAX_CELLS:
        raise InputError(
            "{count} different layouts of up to {panels} panels are too many for one fit.",
            count=len(sizes),
            panels=sizes.max(),
        )
    padded = np.tile(np.arange(sizes.max(), dtype=np.uint16)[:, None], (len(sizes), 1, 4))
    for layout, table in enumerate(neighbours):
        padded[layout, : len(table)] = np.where(table < 0, padded[layout, : len(table)], table)
    joined = {name: np.concatenate([part[name].ravel() for part in parts]) for name in parts[0]}
    return Decks(sizes=sizes, neighbours=padded, **joined)


def laplacians(decks: Decks) -> np.ndarray:
    """(direction, layout, panel, panel). A missing neighbour adds nothing, so edges reflect."""
    layouts, size, _ = decks.neighbours.shape
    matrices = np.zeros((2, layouts, size, size))
    layout, panel, side = np.nonzero(decks.adjoins)
    matrices[side // 2, layout, panel, decks.neighbours[layout, panel, side]] = -1
    np.add.at(matrices, (side // 2, layout, panel, panel), 1)
    return matrices


def _neighbours(positions: np.ndarray) -> np.ndarray:
    panels = pd.MultiIndex.from_arrays(positions.T)
    return np.column_stack(
        [panels.get_indexer(pd.MultiIndex.from_arrays((positions + offset).T)) for offset in _OFFSETS]
    ).astype(np.int64)


def _span_arrays(span: Span, steps: np.ndarray) -> dict[str, np.ndarray]:
    inspections, panels = span.ratings.shape
    rated, order, panel = span.ratings > 0, np.arange(inspections)[:, None], np.arange(panels)
    latest = np.maximum.accumulate(np.where(rated, order, -1))
    from_here = np.minimum.accumulate(np.where(rated, order, inspections)[::-1])[::-1]
    following = np.vstack([from_here[1:], np.full(panels, inspections)])
    between_ratings = (latest >= 0) & (following < inspections)
    # Before its first rating a panel is shown to its neighbours as it was then found.
    latest, following = np.where(latest < 0, from_here, latest), np.minimum(following, inspections - 1)
    held, target = span.ratings[latest, panel], span.ratings[following, panel]
    counted = between_ratings & span.continues[latest, panel] & (target >= held)

    interval = np.repeat(np.arange(inspections - 1), steps)
    years = (np.diff(span.years) / steps)[interval]
    frames = np.append(interval, inspections - 1)
    is_inspection = np.diff(frames, prepend=-1) > 0
    return {
        "years": years,
        "interval": interval,
        "design_row": span.design_rows[latest, panel][frames].astype(np.uint32),
        "held": held[frames],
        "counted": counted[frames],
        "hidden": counted[frames] & ~(rated[frames] & is_inspection[:, None]),
        "target": target[frames],
        "years_left": (span.years[following] - span.years[0])[frames] - np.r_[0, years.cumsum()][:, None],
        "skips": (following - latest > 1)[frames],
    }
