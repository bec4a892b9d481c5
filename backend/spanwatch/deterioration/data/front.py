"""The fits were released taking files and raw tables too. This is where they reach up to the readers."""

from collections.abc import Mapping, Sequence
from typing import Any

from spanwatch.deterioration.data.counts import Counts
from spanwatch.deterioration.data.inspections import Inspections


def as_inspections(data: Any) -> Inspections:
    from spanwatch.readers import read_inspections

    return read_inspections(data)


def as_counts(
    data: Any, covariates: Sequence[str], categorical: Sequence[str], columns: Mapping[str, str] | None
) -> Counts:
    from spanwatch.readers.counts import read_counts

    return read_counts(data, covariates, categorical, columns)
