"""Recognises how one table is laid out, and puts its rows under our column names."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np
import pandas as pd

from spanwatch.columns import headers
from spanwatch.columns.dates import parse_years, year_in
from spanwatch.columns.numbers import cell_error, distinct_texts, is_missing
from spanwatch.errors import InputError
from spanwatch.messages.message import msg
from spanwatch.readers.inspections.ratings import ROMAN
from spanwatch.readers.raw_table import RawTable
from spanwatch.readers.tables import duration_years, infer_type, labels, require_roles

PAIRS, HISTORY, YEAR_COLUMNS, SINGLE, NBI = "pairs", "history", "year columns", "single inspection", "NBI"
_PAIR_ROLES = ("from_state", "to_state", "interval_years", "from_date", "to_date", "asset", "name")
_HISTORY_ROLES = ("state", "date", "built", "repaired", "asset", "name", "member")
_MARKS = frozenset(
    ["○", "◯", "〇", "●", "◎", "o", "x", "✓", "✔", "レ", "*", "1", "1.0", "yes", "y", "true", "有"]
)
_NO_MARKS = frozenset(["0", "0.0", "no", "n", "false", "無", "×"])
_YEAR_IN_TEXT = re.compile(
    r"(?<!\d)(?:19|20)\d\d(?:[-/]\d\d?){0,2}(?!\d)(?:年度?)?|(?:昭和|平成|令和|(?<![A-Za-z])[SHR])(?:\d\d?(?!\d)|元)(?:年度?)?"
)


@dataclass
class Rows:
    """One file's rows. Ratings are still as written; dates are years."""

    name: str
    layout: str
    frame: pd.DataFrame
    columns: dict[str, str]
    notes: list[str]
    dropped: dict[str, list[object]] = field(default_factory=dict)
    nbi_ratings: bool = False
    """Whether a table of another layout seems to hold the National Bridge Inventory's ratings."""


def arrange(table: RawTable, given: Mapping[str, str]) -> Rows:
    pair_roles = headers.assign_roles(table.frame.columns, _PAIR_ROLES, given, table.name)
    roles = headers.assign_roles(table.frame.columns, _HISTORY_ROLES, given, table.name)
    roles |= _panel_roles(table, roles, given)
    for found in (pair_roles, roles):
        if "name" in found and not _has_unnamed_ids(table):
            found.setdefault("asset", found["name"])
    ends = sum(role in pair_roles for role in ("from_state", "to_state"))
    if ends == 2 or (ends == 1 and "state" not in roles):
        return _pairs(table, pair_roles)
    return _history(table, roles)


def _panel_roles(table: RawTable, roles: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """Where rows are panels on a grid: their position, and the span and bridge that they belong to."""
    found = headers.assign_roles(table.frame.columns, ("row", "column", "span"), given, table.name)
    if "row" not in found or "column" not in found:
        return {}
    bridge = headers.find_role("bridge", table.frame.columns)
    if "asset" not in given and "span" in found and roles.get("asset") in (None, found["span"]):
        found["asset"] = bridge or found["span"]
    return found


def _pairs(table: RawTable, roles: dict[str, str]) -> Rows:
    dated = "from_date" in roles and "to_date" in roles
    require_roles(table, roles, ["from_state", "to_state", *([] if dated else ["interval_years"])])
    ours = {"asset": _assets(table, roles)}
    ours |= {role: table.frame[roles[role]] for role in ("from_state", "to_state")}
    if dated:
        ours["from_year"] = parse_years(table.frame[roles["from_date"]], table.name)
        ours["to_year"] = parse_years(table.frame[roles["to_date"]], table.name)
        ours["interval_years"] = ours["to_year"] - ours["from_year"]
    if "interval_years" in roles:
        ours["interval_years"] = duration_years(table, roles["interval_years"])
    used = [roles.get(role) for role in _PAIR_ROLES[:5]]
    return Rows(table.name, PAIRS, _with_other_columns(table, ours, roles, used), roles, table.notes)


def _history(table: RawTable, roles: dict[str, str]) -> Rows:
    marks = {} if "state" in roles else _grade_columns(table)
    yearly = {} if marks or ("state" in roles and "date" in roles) else _year_columns(table)
    if not marks and not yearly and "state" not in roles:
        raise InputError(
            "{file}: no ratings found. Expected the columns asset, date, state; or from_state, to_state, "
            "interval_years; or one column a year. The columns are: {names}. Name yours with --columns "
            "state=YOURS.",
            file=table.name,
            names=headers.list_headers(table.frame),
        )
    if "built" not in roles:
        require_roles(table, roles, ["asset"] if not _has_unnamed_ids(table) else [])
    ours = {"asset": _assets(table, roles)}
    if "built" in roles:
        ours["built"] = parse_years(table.frame[roles["built"]], table.name)
        _part_namesakes(table, roles, ours)
    if "repaired" in roles:
        ours |= _repairs(table, table.frame[roles["repaired"]])
    used = [*marks, *yearly, roles.get("repaired"), roles.get("state"), roles.get("date")]
    frame = _with_other_columns(table, ours, roles, used)
    if yearly:
        parts = [frame.assign(year=year, state=table.frame[header]) for header, year in yearly.items()]
        frame = pd.concat(parts).sort_index(kind="stable")
        frame = frame[frame["state"].notna() & (frame["state"] != "")]
        found = {role: header for role, header in roles.items() if role not in ("state", "date")}
        return Rows(table.name, YEAR_COLUMNS, frame, found | {"state": ", ".join(yearly)}, table.notes)
    state = _marked_grades(table, marks) if marks else table.frame[roles["state"]]
    frame = frame.assign(year=_inspection_years(table, roles), state=state)
    return Rows(
        table.name, HISTORY, frame, roles | ({"state": ", ".join(marks)} if marks else {}), table.notes
    )


def _with_other_columns(
    table: RawTable, ours: dict[str, pd.Series], roles: Mapping[str, str], used: list[str | None]
) -> pd.DataFrame:
    columns = dict(ours)
    for role, header in roles.items():
        if role not in columns and header not in used:
            columns[role] = infer_type(table, table.frame[header], role)
    for header in table.frame:
        if header not in used and headers.key(header) not in columns and header not in columns:
            copy = next((role for role, found in roles.items() if found == header), None)
            columns[header] = columns[copy] if copy else infer_type(table, table.frame[header], header)
    return pd.DataFrame(columns)


def _has_unnamed_ids(table: RawTable) -> bool:
    first = table.frame.iloc[:, 0]
    unnamed = re.fullmatch(r"column 1|Unnamed: 0", str(first.name))
    return bool(unnamed) and not str(first.iloc[0]).isdigit()


def _assets(table: RawTable, roles: dict[str, str]) -> pd.Series:
    if "asset" not in roles and _has_unnamed_ids(table):
        roles["asset"] = table.frame.columns[0]
    if "asset" in roles:
        return labels(table, table.frame[roles["asset"]])
    stem = PurePath(table.name).stem
    return pd.Series(
        [f"{stem} row {row}" for row in table.frame.index], index=table.frame.index, dtype=object
    )


def _part_namesakes(table: RawTable, roles: Mapping[str, str], ours: dict[str, pd.Series]) -> None:
    """Where a name is all that identifies assets, the same name with another build year is another asset."""
    if headers.bare_key(roles.get("asset", "")) in headers.spellings("name"):
        shared = ours["built"].groupby(ours["asset"]).transform("nunique", dropna=False) > 1
        if shared.any():
            suffix = ours["built"].map(
                lambda year: " (built ?)" if np.isnan(year) else f" (built {int(year)})"
            )
            ours["asset"] = ours["asset"].mask(shared, ours["asset"] + suffix.astype(object))
            table.notes.append(
                msg("{file}: assets that share a name are told apart by their build year.", file=table.name)
            )


def _inspection_years(table: RawTable, roles: dict[str, str]) -> pd.Series | float:
    if "date" in roles:
        return parse_years(table.frame[roles["date"]], table.name)
    in_name = _YEAR_IN_TEXT.findall(PurePath(table.name).name)
    year = year_in(in_name[0]) if len(in_name) == 1 else None
    if year is None:
        require_roles(table, roles, ["date"])
        return np.nan
    table.notes.append(
        msg("{file} has no date column; its name gives the year {year}.", file=table.name, year=int(year))
    )
    return year


def _repairs(table: RawTable, column: pd.Series) -> dict[str, pd.Series]:
    """A repair column holds dates, or marks that mean "since the inspection before"."""
    texts = {text.casefold() for text in distinct_texts(column)[1] if not is_missing(text)}
    if texts and texts <= _MARKS | _NO_MARKS:
        return {"repaired_since": _is_marked(table, column)}
    return {"repaired": parse_years(column, table.name)}


def _is_marked(table: RawTable, column: pd.Series) -> pd.Series:
    codes, texts = distinct_texts(column)
    for index, text in enumerate(texts):
        if not is_missing(text) and text.casefold() not in _MARKS | _NO_MARKS:
            raise cell_error(column, codes == index, table.name, msg("is not a mark such as ○ or x"))
    return pd.Series(np.array([text.casefold() in _MARKS for text in texts])[codes], index=column.index)


def _grade_columns(table: RawTable) -> dict[str, str]:
    """Header to grade, for tables that give the grade as a mark in one of several columns."""
    prefixes = "|".join(headers.spellings("state"))
    grades = {}
    for header in table.frame:
        if match := re.fullmatch(
            rf"(?:{prefixes})?(i{{1,3}}|iv|v)|(?:{prefixes})([1-9])", headers.key(header)
        ):
            grades[header] = match[1].upper() if match[1] else ROMAN[int(match[2]) - 1]
    return grades if len(set(grades.values())) == len(grades) >= 3 else {}


def _marked_grades(table: RawTable, grades: Mapping[str, str]) -> pd.Series:
    marked = np.column_stack([_is_marked(table, table.frame[header]) for header in grades])
    if (several := marked.sum(axis=1) > 1).any():
        row = table.frame.index[np.argmax(several)]
        raise InputError(
            "{file}, row {number}: more than one of {columns} is marked.",
            file=table.name,
            number=row,
            columns=", ".join(grades),
        )
    chosen = np.array(list(grades.values()), dtype=object)[marked.argmax(axis=1)]
    return pd.Series(np.where(marked.any(axis=1), chosen, ""), index=table.frame.index, dtype=object)


def _year_columns(table: RawTable) -> dict[str, float]:
    """Header to year, for tables with one column of ratings a year."""
    families: dict[str, dict[str, float]] = defaultdict(dict)
    for header in table.frame:
        if (match := _YEAR_IN_TEXT.search(header)) and (year := year_in(match[0])) is not None:
            families[headers.key(header.replace(match[0], "").removesuffix(".0"))][header] = year
    rating_words = ["", "y", "fy", "year", "inspection", "点検", *headers.spellings("state")]
    candidates = [word for word, family in families.items() if len(family) > 1]
    named = [word for word in candidates if word in rating_words or word.removeprefix("点検") in rating_words]
    chosen = named or candidates
    if len(chosen) > 1:
        one, other = (next(iter(families[word])) for word in chosen[:2])
        raise InputError(
            "{file}: the ratings could be in columns like {one!r} or {other!r}. Remove the others.",
            file=table.name,
            one=one,
            other=other,
        )
    return families[chosen[0]] if chosen else {}
