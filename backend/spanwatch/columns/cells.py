"""A cell's text in one spelling, and the words that say where it is."""

import re
import unicodedata
from collections.abc import Iterable

from spanwatch.messages.message import joined, msg

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u200b\ufeff]")
# NFKC alone would turn 10² into 102.
_SUPERSCRIPT_AFTER_DIGIT = re.compile(r"(?<=\d)(?=[⁰¹²³⁴-⁹])")


def clean_cell(text: str) -> str:
    """One spelling for what looks the same: full-width forms, composed accents, single plain spaces."""
    if text.isascii() and text.isprintable():
        return " ".join(text.split()) if "  " in text else text.strip()
    text = _SUPERSCRIPT_AFTER_DIGIT.sub("^", _INVISIBLE.sub("", text))
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").split())


def locate(where: str, row: object) -> str:
    """`file, row 7`. Rows gathered from several files are labelled that way already."""
    if isinstance(row, str) and ", row " in row:
        where, _, row = row.rpartition(", row ")
    return msg("{file}, row {row}", file=where, row=row) if where else msg("row {row}", row=row)


def name_rows(rows: Iterable[object], most: int = 5) -> str:
    """As in `rows 4, 11`, or `a.csv, rows 4, 11; b.csv, row 2` where the labels name their files."""
    labels, parts = list(rows), []
    by_file: dict[str, list[str]] = {}
    for label in labels[:most]:
        file, _, row = str(label).rpartition(", row ")
        by_file.setdefault(file, []).append(row)
    for file, own in by_file.items():
        named = msg("rows {rows}", rows=", ".join(own)) if own[1:] else msg("row {row}", row=own[0])
        parts.append(msg("{file}, {rows}", file=file, rows=named) if file else named)
    listed = joined("; ", parts, localised=False)
    return (
        msg("{some} and {count:,} more", some=listed, count=len(labels) - most) if labels[most:] else listed
    )
