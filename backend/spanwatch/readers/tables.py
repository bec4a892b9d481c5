"""Any table as a DataFrame with typed columns under our names."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from spanwatch.errors import InputError
from spanwatch.messages.message import coded, joined, msg
from spanwatch.readers import headers
from spanwatch.readers.numbers import distinct_texts, is_missing, is_number, parse_numbers
from spanwatch.readers.raw_table import RawTable, TableInput, read_raw_table

_LABEL_KEYS = frozenset(
    spelling
    for role in ("asset", "member", "route", "bridge", "group", "subgroup", "county", "node")
    for spelling in headers.spellings(role)
)
_DAYS_OR_MONTHS = {r"month|[ヶかカケヵ]月|\(月\)": 1 / 12, r"day|日数|\(日\)": 1 / 365.25}


def read_table(
    file: TableInput,
    required: Iterable[str] = (),
    columns: Mapping[str, str] | None = None,
    *,
    optional: Iterable[str] = (),
    numeric: Iterable[str] = (),
    text: Iterable[str] = (),
) -> pd.DataFrame:
    """Read CSV, TSV or Excel, in any common encoding, or take a DataFrame.

    `required` and `optional` columns are found under any known spelling, or as `columns` (ours to theirs)
    says, and appear under our names. `numeric` columns must hold numbers and `text` columns stay text; the
    others become floats where every cell is a number or missing. The index holds the file's row numbers.
    `attrs["source"]` names the file and `attrs["notes"]` lists what was skipped or guessed.
    """
    required, given = list(required), dict(columns or {})
    roles = [*required, *optional]
    table = read_raw_table(file, [*roles, *given.values()])
    found = headers.assign_roles(table.frame.columns, roles, given, table.name)
    require_roles(table, found, required)
    numeric, text = set(numeric), set(text)
    ours = {role: table.frame[header] for role, header in found.items()}
    others = {h: table.frame[h] for h in table.frame if h not in ours and headers.key(h) not in ours}
    typed = {}
    for name, column in (ours | others).items():
        if name in numeric:
            header = str(column.name)
            typed[name] = duration_years(table, header) if name.endswith("_years") else table.numbers(header)
        else:
            typed[name] = labels(table, column) if name in text else infer_type(table, column, name)
    frame = pd.DataFrame(typed)
    frame.attrs = {"source": table.name, "notes": table.notes}
    return frame


def require_roles(table: RawTable, found: Mapping[str, str], required: Iterable[str]) -> None:
    if absent := [role for role in required if role not in found]:
        raise InputError(
            "{file}: no column for {codes}. The columns are: {names}. Name yours with --columns "
            "{role}=YOURS.",
            file=table.name,
            codes=joined(", ", map(coded, absent)),
            names=headers.list_headers(table.frame.columns),
            role=absent[0],
        )


def duration_years(table: RawTable, header: str) -> pd.Series:
    """A column of durations in years, converted where its header or units row says months or days."""
    described = f"{header} ({table.units.get(header, '').strip('()[]')})".casefold()
    factor = next((f for unit, f in _DAYS_OR_MONTHS.items() if re.search(unit, described)), 1.0)
    return table.numbers(header) * factor


def covariate_column(frame: pd.DataFrame, name: str, where: str = "") -> str:
    """The column that a user means by `name`, refused if it is numbers spoilt by a few other cells.

    Without this check one typing slip would turn a numeric covariate into hundreds of categories.
    """
    where = where or frame.attrs.get("source", "")
    header = headers.find_column(frame.columns, name, where)
    column = frame[header]
    if not pd.api.types.is_numeric_dtype(column) and headers.bare_key(header) not in _LABEL_KEYS:
        sample = [text for text in distinct_texts(column)[1][:500] if text]
        if not any(map(_is_code, sample)) and sum(map(is_number, sample)) > 0.6 * len(sample):
            parse_numbers(column, where)
    elif pd.api.types.is_float_dtype(column):
        parse_numbers(column, where)
    return header


def infer_type(table: RawTable, column: pd.Series, name: str) -> pd.Series:
    """Numbers where every cell is one, unless the column names things; otherwise labels."""
    if headers.bare_key(name) in _LABEL_KEYS:
        return labels(table, column)
    if column.dtype != object:
        return column
    sample = [text for text in column.iloc[:200] if not is_missing(text)]
    if all(is_number(text) and not _is_code(text) for text in sample):
        try:
            return parse_numbers(column, table.name, table.decimal_mark)
        except InputError:
            pass  # Reported by covariate_column, if the column is ever used.
    return labels(table, column)


def labels(table: RawTable, column: pd.Series) -> pd.Series:
    """Text, NaN where empty. Spellings that differ only in case or a final full stop become the commonest."""
    codes, texts = distinct_texts(column)
    counts = np.bincount(codes, minlength=len(texts))
    usual: dict[str, str] = {}
    merged: list[str | float] = [np.nan] * len(texts)
    respelt = []
    for index in np.argsort(-counts, kind="stable").tolist():
        text = texts[index]
        if text.endswith(".0") and text[:-2].isdigit():
            text = text[:-2]
        if text and text.casefold() not in ("nan", "n/a", "#n/a", "null"):
            merged[index] = usual.setdefault(text.casefold().removesuffix("."), text)
            if merged[index] != text:
                respelt.append(msg("{written!r} as {usual!r}", written=text, usual=merged[index]))
    if respelt:
        table.notes.append(
            msg(
                "{file}: in column {column!r}, read {whys}.",
                file=table.name,
                column=column.name,
                whys=joined("; ", respelt[:3]),
            )
        )
    return pd.Series(
        np.array(merged, dtype=object)[codes], index=column.index, name=column.name, dtype=object
    )


def _is_code(text: str) -> bool:
    return len(text) > 1 and text.startswith("0") and text.isdigit()
