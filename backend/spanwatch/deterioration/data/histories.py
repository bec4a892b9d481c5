"""Whole histories of ratings as they were found, and the records as they stood in an earlier year."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spanwatch.deterioration.data import pairing
from spanwatch.deterioration.data.inspections import Inspections


@dataclass(frozen=True)
class Histories:
    """Pairs in time order within each member. A history is a run of pairs that follow on from each other."""

    frame: pd.DataFrame
    from_state: np.ndarray
    to_state: np.ndarray
    years: np.ndarray
    to_year: np.ndarray
    """NaN where the pairs have no dates."""
    opens: np.ndarray
    """Whether a pair is the first of its history."""

    @classmethod
    def of(cls, pairs: pd.DataFrame) -> "Histories":
        dates = pairs.reindex(columns=["from_year", "to_year"]).to_numpy(dtype=float)
        members = pairing.members(pairs)
        order = np.lexsort((dates[:, 1], members))
        frame, (from_year, to_year) = pairs.iloc[order], dates[order].T
        start, end = (np.array(frame[name], dtype=np.int64) for name in ("from_state", "to_state"))
        opens = np.ones(len(frame), dtype=bool)
        opens[1:] = (np.diff(members[order]) != 0) | (from_year[1:] != to_year[:-1]) | (start[1:] != end[:-1])
        return cls(frame, start, end, np.array(frame["interval_years"], dtype=float), to_year, opens)

    def __len__(self) -> int:
        return len(self.years)

    def take(self, chosen: np.ndarray) -> "Histories":
        """The pairs of a mask. A history with a hole becomes two."""
        arrays = {
            name: getattr(self, name)[chosen] for name in ("from_state", "to_state", "years", "to_year")
        }
        return Histories(self.frame[chosen], **arrays, opens=(self.opens | ~np.roll(chosen, 1))[chosen])


def rated_pairs(inspections: Inspections) -> pd.DataFrame:
    """The pairs with both ratings, those that improve included."""
    pairs = inspections.found_pairs if len(inspections.found_pairs) else inspections.pairs
    return pairs[pairs["to_state"].notna()]


def known_before(inspections: Inspections, year: float) -> Inspections:
    """Dated records as they stood when `year` began."""
    dropped: pairing.Dropped = {}
    rows = inspections.found_pairs if inspections.history is None else inspections.history
    rows = rows[rows["to_year" if inspections.history is None else "year"] < year]
    if "repaired" in rows and pd.api.types.is_numeric_dtype(rows["repaired"]):
        # A register may write an asset's last repair on all of its rows.
        rows = rows.assign(repaired=rows["repaired"].where(rows["repaired"] < year))
    if inspections.history is None:
        pairs, latest = rows, pairing.latest_from_pairs(rows.drop(columns=pairing.RENEWED_FLAG))
    else:
        pairs = pairing.pairs_from_history(rows, dropped, from_opening=inspections.layout != "NBI")
        latest = pairing.latest_from_history(rows)
    usable = pairing.usable_pairs(pairs, dropped)
    return replace(
        inspections,
        **usable,
        latest=latest,
        history=None if inspections.history is None else rows,
        dropped={reason: len(listed) for reason, listed in dropped.items()},
        dropped_rows={},
    )
