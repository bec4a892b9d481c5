"""Spalling counts as the reader hands them to the model."""

from dataclasses import dataclass

import pandas as pd

from spanwatch.deterioration.data.design import Design


@dataclass(frozen=True)
class Counts:
    """The usable rows. `design` has a row for the steady component and one for the ageing component."""

    frame: pd.DataFrame
    design: Design
    source: str
    dropped: dict[str, int]
    warnings: list[str]
