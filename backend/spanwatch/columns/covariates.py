"""Telling a column of numbers from one that names things."""

import pandas as pd

from spanwatch.columns import headers
from spanwatch.columns.numbers import distinct_texts, is_number, parse_numbers

LABEL_KEYS = frozenset(
    spelling
    for role in ("asset", "member", "route", "bridge", "group", "subgroup", "county", "node")
    for spelling in headers.spellings(role)
)


def covariate_column(frame: pd.DataFrame, name: str, where: str = "") -> str:
    """The column that a user means by `name`, refused if it is numbers spoilt by a few other cells.

    Without this check one typing slip would turn a numeric covariate into hundreds of categories.
    """
    where = where or frame.attrs.get("source", "")
    header = headers.find_column(frame.columns, name, where)
    column = frame[header]
    if not pd.api.types.is_numeric_dtype(column) and headers.bare_key(header) not in LABEL_KEYS:
        sample = [text for text in distinct_texts(column)[1][:500] if text]
        if not any(map(is_code, sample)) and sum(map(is_number, sample)) > 0.6 * len(sample):
            parse_numbers(column, where)
    elif pd.api.types.is_float_dtype(column):
        parse_numbers(column, where)
    return header


def is_code(text: str) -> bool:
    return len(text) > 1 and text.startswith("0") and text.isdigit()
