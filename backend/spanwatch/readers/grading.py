"""Condition states of a concrete deck from its free lime or its leakage, after Kaito, Fukuda and others."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.columns.cells import clean_cell
from spanwatch.errors import InputError

PANEL_GRADES = ("E", "D", "C", "B", "A", "AA")
"""Free lime on one panel, from none to the worst."""
LEAKAGE_CUTS_PERCENT = (1.0, 2.0, 3.0, 4.0)


def grade_free_lime(panel_grades: Iterable[str]) -> int:
    """A span's state, 1 to 5, from the free-lime grades (E, D, C, B, A, AA) of all its panels."""
    grades = [clean_cell(str(grade)).upper() for grade in panel_grades]
    if unknown := [grade for grade in grades if grade not in PANEL_GRADES]:
        raise InputError(f"{unknown[0]!r} is not one of the free-lime grades {', '.join(PANEL_GRADES)}.")
    if not grades:
        raise InputError("A span needs at least one graded panel.")
    ranks = np.array([PANEL_GRADES.index(grade) + 1 for grade in grades])
    return int(free_lime_states(len(ranks), is_damaged(ranks).sum(), is_severe(ranks).sum()))


def is_damaged(panel_ranks: np.ndarray) -> np.ndarray:
    return panel_ranks > PANEL_GRADES.index("D")


def is_severe(panel_ranks: np.ndarray) -> np.ndarray:
    return panel_ranks > PANEL_GRADES.index("B")


def free_lime_states(panels: ArrayLike, damaged: ArrayLike, severe: ArrayLike) -> np.ndarray:
    """Span states from counts of all panels, of those graded D or worse, and of those graded B or worse."""
    # Whole numbers, so that exactly 30 % is never rounded to just under it.
    total, damaged_tenths, severe_tenths = (
        np.asarray(panels),
        10 * np.asarray(damaged),
        10 * np.asarray(severe),
    )
    rules = [severe_tenths >= 3 * total, damaged_tenths >= 4 * total, damaged_tenths >= 3 * total]
    return np.select([*rules, damaged_tenths > 0], [5, 4, 3, 2], default=1)


def grade_leakage(area_percent: ArrayLike) -> np.ndarray:
    """States 1 to 5 from the leaking share of a span's area in percent, cut at 1, 2, 3 and 4."""
    area = np.asarray(area_percent, dtype=float)
    if not ((area >= 0) & (area <= 100)).all():
        raise InputError("A leaking area must be a percentage from 0 to 100.")
    return np.searchsorted(LEAKAGE_CUTS_PERCENT, area, side="right") + 1
