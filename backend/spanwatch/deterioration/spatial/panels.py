"""From an inspection history with `span`, `row` and `column` to the ratings of each span's grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spanwatch.deterioration.design import as_labels
from spanwatch.deterioration.sample import InspectionData, Sample, prepare_sample
from spanwatch.deterioration.spatial.decks import MAX_PANELS, Span
from spanwatch.errors import InputError
from spanwatch.messages.message import coded, msg
from spanwatch.readers import read_inspections
from spanwatch.readers.numbers import locate, parse_numbers

_PLACE = ["span", "row", "column"]
_SAME_VISIT_STEPS = 0.25


@dataclass(frozen=True)
class Panels:
    sample: Sample
    spans: list[Span]
    x: np.ndarray
    """The distinct rows of the design matrix."""
    latest: pd.DataFrame
    """Each panel's `span`, `row`, `column`, `design_row`, last `state`, and its span's last `year`."""
    warnings: list[str]


def read_panels(
    data: InspectionData, covariates: Sequence[str], categorical: Sequence[str], step_years: float
) -> Panels:
    inspections = read_inspections(data)
    source, history = inspections.source, inspections.history
    if history is None or not {"row", "column"} <= set(history):
        raise InputError(
            "{file}: the spatial model needs a history with one row for each panel and inspection: span, "
            "row, column, date, state. Name your headers with --columns row=YOURS,column=YOURS.",
            file=source,
        )
    sample = prepare_sample(inspections, covariates, categorical=categorical)
    if not (sample.to_state > sample.from_state).any():
        raise InputError("{file}: no panel ever changes state, so no rate can be estimated.", file=source)
    # A panel inspected once has a pair from its opening, which the history does not list.
    starts = sample.frame.assign(year=sample.frame["from_year"], state=sample.from_state, continues=True)
    ratings = pd.concat([history.assign(continues=False), starts])
    ratings.attrs["source"] = source
    x, design_row = np.unique(sample.design.matrix(ratings, strict=False), axis=0, return_inverse=True)
    table = pd.DataFrame(
        {
            "span": _span_names(ratings, len(history), source).to_numpy(),
            "row": _positions(ratings["row"], source),
            "column": _positions(ratings["column"], source),
            "design_row": design_row.ravel(),
        }
        | {name: ratings[name].to_numpy() for name in ("year", "state", "continues")}
    ).sort_values(["year", "continues"], kind="stable")

    spans, latest = [], []
    for name, rows in table.groupby("span", sort=True):
        span = _span(str(name), rows, step_years, source)
        spans.append(span)
        last = rows.drop_duplicates(_PLACE, keep="last").sort_values(_PLACE)
        latest.append(last.assign(year=span.years[-1]).drop(columns="continues"))
    warnings = list(sample.warnings)
    if brief := int((sample.years <= _SAME_VISIT_STEPS * step_years).sum()):
        warnings.append(
            msg(
                "{count} panels were rated twice within a quarter of a step; the later rating stands.",
                count=brief,
            )
        )
    if sample.design.columns and history[sample.design.columns].isna().any(axis=None):
        warnings.append(
            msg("Where a panel lacks a covariate, its neighbours are smoothed with the mean instead.")
        )
    return Panels(sample, spans, x, pd.concat(latest, ignore_index=True), warnings)


def _span_names(ratings: pd.DataFrame, inspected: int, source: str) -> pd.Series:
    """`asset` may name the span, the panel, or the bridge within which spans are numbered."""
    assets = as_labels(ratings["asset"])
    if "span" not in ratings:
        return assets
    names = as_labels(ratings["span"])
    if (missing := names.isna().to_numpy()).any():
        raise InputError("{place}: the span is empty.", place=locate(source, ratings.index[missing.argmax()]))
    places = ratings.iloc[:inspected].drop_duplicates(["asset", *_PLACE])
    if not places.duplicated(_PLACE).any():
        return names
    if places.duplicated(["asset", "span"]).any():
        return pd.Series(assets.to_numpy() + "/" + names.to_numpy())
    row = places.index[places.duplicated(_PLACE).to_numpy().argmax()]
    raise InputError("{place}: another asset has the same span, row and column.", place=locate(source, row))


def _positions(column: pd.Series, source: str) -> np.ndarray:
    """Whole numbers, or single letters counted from A."""
    if column.dtype == object and column.astype(str).str.fullmatch("[A-Za-z]").all():
        return np.array([ord(letter.upper()) - ord("A") + 1 for letter in column], dtype=np.int64)
    numbers = parse_numbers(column, source).to_numpy(dtype=float)
    if (bad := ~((numbers % 1 == 0) & (np.abs(numbers) < 1e9))).any():
        place = locate(source, column.index[bad.argmax()])
        raise InputError(
            "{place}: {code} must be a whole number that counts panels, or a letter.",
            place=place,
            code=coded(column.name),
        )
    return numbers.astype(np.int64)


def _span(name: str, rows: pd.DataFrame, step_years: float, source: str) -> Span:
    positions, panel = np.unique(rows[["row", "column"]].to_numpy(), axis=0, return_inverse=True)
    if len(positions) > MAX_PANELS:
        raise InputError(
            "{file}: span {span} has {count} panels; the limit is {most}.",
            file=source,
            span=name,
            count=len(positions),
            most=MAX_PANELS,
        )
    # A crew may take some days over one span.
    years = rows["year"].to_numpy(dtype=float)
    visit = np.cumsum(np.diff(years, prepend=years[0]) > _SAME_VISIT_STEPS * step_years)
    where, shape = (visit, panel.ravel()), (visit[-1] + 1, len(positions))
    grids = {}
    for column, dtype in (("state", np.int64), ("design_row", np.int64), ("continues", np.bool_)):
        grids[column] = np.zeros(shape, dtype=dtype)
        grids[column][where] = rows[column].to_numpy()
    earliest, newest = (pd.Series(years).groupby(visit).agg(end).to_numpy() for end in ("min", "max"))
    if (newest - earliest > step_years / 2).any():
        raise InputError(
            "{file}: span {span} is inspected more often than the step; lower --step-years.",
            file=source,
            span=name,
        )
    visits = np.bincount(visit, years) / np.bincount(visit)
    return Span(positions, visits, grids["state"], grids["design_row"], grids["continues"])
