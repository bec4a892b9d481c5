"""Spalling counts, read and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from spanwatch.deterioration.design import Design, as_labels
from spanwatch.deterioration.sample import dropped_counts
from spanwatch.errors import InputError
from spanwatch.messages.message import coded, msg
from spanwatch.readers import Source, read_table
from spanwatch.readers.headers import find_column
from spanwatch.readers.numbers import locate
from spanwatch.readers.raw_table import TableInput, name_rows
from spanwatch.readers.tables import covariate_column

CountData = TableInput | Sequence[TableInput]
MAX_COUNT = 1_000_000
MAX_YEARS = 500
_NUMBERS = ("count", "age_years", "interval_years")
_ROLES = ("asset", *_NUMBERS)


@dataclass(frozen=True)
class Counts:
    """The usable rows. `design` has a row for the steady component and one for the ageing component."""

    frame: pd.DataFrame
    design: Design
    source: str
    dropped: dict[str, int]
    warnings: list[str]


def read_counts(
    data: CountData,
    covariates: Sequence[str],
    categorical: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
) -> Counts:
    """Rows with an empty cell are dropped and counted; an impossible number is refused."""
    files = [data] if isinstance(data, str | Path | Source | pd.DataFrame) else list(data)
    paths = [Path(file).resolve() for file in files if isinstance(file, str | Path)]
    if not files or len(set(paths)) < len(paths):
        raise InputError("Give each file of counts once.")
    tables = [_read_one(file, covariates, categorical, columns) for file in files]
    sources = [table.attrs["source"] for table in tables]
    warnings = [note for table in tables for note in table.attrs["notes"]]
    frame, source = tables[0], ", ".join(sources)
    if len(tables) > 1:
        frame = pd.concat(
            table.set_axis(frame.columns, axis=1).rename(index=lambda row, name=name: f"{name}, row {row}")
            for table, name in zip(tables, sources, strict=True)
        )

    dropped = {}
    unusable = {
        msg("no value for {column}", column=coded(name) if name in _ROLES else name): frame[name].isna()
        for name in frame
    }
    kept = np.ones(len(frame), dtype=bool)
    for reason, rows in (unusable | {msg("interval not positive"): frame["interval_years"] <= 0}).items():
        if (newly := kept & rows.to_numpy()).any():
            dropped[reason] = int(newly.sum())
            warnings.append(
                msg("Left out, {why}: {rows}.", why=reason, rows=name_rows(frame.index[newly].tolist()))
            )
            kept &= ~newly
    frame = frame[kept].assign(asset=as_labels(frame["asset"][kept]))
    if frame.empty:
        raise InputError(
            "{file}: no row is left to fit. Dropped: {whys}.", file=source, whys=dropped_counts(dropped)
        )
    if not frame["count"].any():
        raise InputError(
            "{file}: every count is 0, so there is no rate of spalling to estimate.", file=source
        )
    codes = [find_column(frame.columns, name) for name in categorical]
    named = dict.fromkeys([*(find_column(frame.columns, name) for name in covariates), *codes])
    return Counts(frame, Design.build(frame, list(named), 2, codes), source, dropped, warnings)


def _read_one(
    file: TableInput, covariates: Sequence[str], categorical: Sequence[str], columns: Mapping[str, str] | None
) -> pd.DataFrame:
    table = read_table(file, _ROLES, columns, numeric=_NUMBERS, text=["asset"])
    source, count, age = table.attrs["source"], table["count"], table["age_years"]
    impossible = [
        ("count", (count < 0) | (count % 1 > 0), msg("is not a whole number of events")),
        ("count", count > MAX_COUNT, msg("is above the limit of {most:,}", most=MAX_COUNT)),
        ("age_years", age < 0, msg("is negative")),
        ("age_years", age > MAX_YEARS, msg("is too great for an age in years")),
        ("interval_years", table["interval_years"] > MAX_YEARS, msg("is too long for an interval in years")),
    ]
    for name, rows, cause in impossible:
        if rows.any():
            first = int(rows.to_numpy().argmax())
            value = table[name].iloc[first]
            raise InputError(
                "{place}: {code} {figure:g} {why}.",
                place=locate(source, table.index[first]),
                code=coded(name),
                figure=value,
                why=cause,
            )
    codes = [find_column(table.columns, name, source) for name in categorical]
    named = [find_column(table.columns, name, source) for name in covariates]
    if "count" in named + codes:
        raise InputError("The count is what the model explains, and cannot be a covariate.")
    for name in named:
        if name not in codes:
            covariate_column(table, name)
    return table[list(dict.fromkeys(["asset", *_NUMBERS, *named, *codes]))]
