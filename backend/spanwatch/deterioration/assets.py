"""The assets that a fitted model is applied to: read from a table, and brought up to date with repairs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from spanwatch.deterioration.design import as_labels
from spanwatch.deterioration.hazard_fit import HazardFit
from spanwatch.errors import InputError
from spanwatch.messages.message import joined, msg
from spanwatch.readers import read_inspections, read_table
from spanwatch.readers.dates import parse_years
from spanwatch.readers.inspections.ratings import ROMAN, parse_scale
from spanwatch.readers.numbers import cell_error, parse_numbers
from spanwatch.readers.raw_table import TableInput

# An asset unrated for this long, while others were rated, may have been removed.
STALE_YEARS = 10


def read_assets(
    fit: HazardFit,
    files: Sequence[TableInput],
    columns: Mapping[str, str] | None = None,
    states: str | None = None,
    component: str | None = None,
) -> pd.DataFrame:
    """One row an asset, from inspection files or from a plain list with or without ratings.

    Ratings are on the scale that the model was fitted to, unless `states` gives another.
    `attrs["notes"]` lists what was guessed or left out.
    """
    spec = states or _scale_of(fit.state_labels)
    try:
        inspections = read_inspections(files, columns, spec, component)
    except InputError as error:
        if len(files) > 1 or not _is_plain_list(files[0], columns, error):
            raise
        assets, count = _read_plain_list(files[0], columns, spec), len(parse_scale(spec).labels)
    else:
        assets, count = inspections.latest.copy(), len(inspections.state_labels)
        unrated = [(why, rows) for why, rows in inspections.dropped_rows.items() if why.startswith("no ")]
        notes = [
            *inspections.notes,
            *(msg("Left out, {why}: {rows}.", why=why, rows=rows) for why, rows in unrated),
        ]
        assets.attrs = {"source": inspections.source, "notes": notes}
    if count != fit.states:
        raise InputError(f"--states {spec!r} gives {count} states, and the model has {fit.states}.")  # noqa: INT001
    return assets


def read_repairs(file: TableInput, dated: bool = False) -> pd.DataFrame:
    """A list of repairs: `asset` and, if `dated`, its `year` and the `state` left (`to_state`)."""
    table = read_table(
        file, ["asset"], optional=["date", "repaired", "to_state"] if dated else [], text=["asset"]
    )
    source = table.attrs["source"]
    if table["asset"].isna().any():
        raise cell_error(table["asset"], table["asset"].isna(), source, "names no asset")
    if not dated:
        return table
    if (when := next((name for name in ("repaired", "date") if name in table), None)) is None:
        raise InputError(f"{source}: a list of repairs needs the columns asset and date.")  # noqa: INT001
    table["year"] = parse_years(table[when], source)
    if table["year"].isna().any():
        raise cell_error(table[when], table["year"].isna(), source, "is no date")
    # A file's own `state` column is usually the rating that led to the repair.
    table["state"] = parse_numbers(table["to_state"], source) if "to_state" in table else 1
    return table


def apply_repairs(assets: pd.DataFrame, repairs: pd.DataFrame) -> pd.DataFrame:
    """Restart each repaired asset from its last repair, unless a later inspection has rated it since.

    `repairs` has `asset`, `year` and optionally `state`, the state after the repair (1 by default).
    """
    last = repairs.assign(asset=as_labels(repairs["asset"])).sort_values("year", kind="stable")
    last = last.drop_duplicates("asset", keep="last").set_index("asset").reindex(as_labels(assets["asset"]))
    rated = rating_years(assets)
    repaired = last["year"].to_numpy(dtype=float)
    restarts = ~np.isnan(repaired) & ~(rated > repaired)
    after = last["state"].fillna(1).to_numpy() if "state" in last else 1
    return assets.assign(
        state=np.where(restarts, after, assets.get("state", 1)), year=np.where(restarts, repaired, rated)
    )


def rating_years(assets: pd.DataFrame) -> np.ndarray:
    """When each asset was rated; NaN where that is not known."""
    return assets["year"].to_numpy(dtype=float) if "year" in assets else np.full(len(assets), np.nan)


def identities(assets: pd.DataFrame) -> dict[str, np.ndarray]:
    """The columns that say which asset a row of results is."""
    if "asset" not in assets or assets.empty:
        raise InputError(
            "{file} lists no assets in a column `asset`.", file=assets.attrs.get("source", msg("The table"))
        )
    ids = as_labels(assets["asset"])
    if (bad := ids.isna() | ids.duplicated()).any():
        raise cell_error(
            assets["asset"], bad, assets.attrs.get("source", "table"), msg("is empty or listed twice")
        )
    named = "name" in assets and not as_labels(assets["name"]).equals(ids)
    return {"asset": ids.to_numpy()} | ({"name": assets["name"].to_numpy()} if named else {})


def guess_warnings(fit: HazardFit, assets: pd.DataFrame) -> list[str]:
    """What had to be assumed to give every asset a rate."""
    warnings = []
    if lacking := int(fit.design.unknown_rows(assets).sum()):
        warnings.append(
            msg(
                "{count} of {total} assets lack a covariate, or are of a category that the model has not "
                "seen; the mean stands in for it.",
                count=lacking,
                total=len(assets),
            )
        )
    average = int((fit.epsilon(assets) == 1).sum())
    if fit.group_columns and average and (fit.epsilon(fit.assets) != 1).any():
        group = joined(" or ", fit.group_columns)
        warnings.append(
            msg(
                "{count} of {total} assets have no {group} that the fit has seen; their epsilon is 1.",
                count=average,
                total=len(assets),
                group=group,
            )
        )
    return warnings


def _scale_of(labels: list[str]) -> str:
    """The --states text that gives these labels."""
    if labels[0].startswith(("from ", "under ")):
        end = 0 if labels[0].startswith("from ") else -1
        return "cut:" + ",".join([labels[0].split()[1], *(label.split()[end] for label in labels[1:-1])])
    numbers = [str(state) for state in range(1, len(labels) + 1)]
    if len(labels) <= len(ROMAN) and labels in (numbers, list(ROMAN[: len(labels)])):
        return ",".join(f"{number} {numeral}" for number, numeral in zip(numbers, ROMAN, strict=False))
    return ",".join(labels)


def _is_plain_list(file: TableInput, columns: Mapping[str, str] | None, error: InputError) -> bool:
    table = read_table(file, columns=columns, optional=["state", "date", "to_state"])
    if "state" in table:
        return "date" not in table and "to_state" not in table
    return "no ratings found" in str(error)


def _read_plain_list(file: TableInput, columns: Mapping[str, str] | None, spec: str) -> pd.DataFrame:
    table = read_table(file, columns=columns, optional=["asset", "name", "state"], text=["asset"])
    source = table.attrs["source"]
    if "asset" not in table:
        table["asset"] = [f"{Path(source).stem} row {row}" for row in table.index]
    if "state" not in table:
        table.attrs["notes"].append(f"{source} has no ratings, so its assets are taken as new.")
        table["state"] = 1
        return table
    state = parse_scale(spec).states(table["state"], source)
    if state.isna().any():
        raise cell_error(table["state"], state.isna(), source, "is no rating")
    table["state"] = state.astype("int64")
    return table
