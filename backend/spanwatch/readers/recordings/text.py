"""Recordings as delimited text or a spreadsheet, with or without header, time column or preamble."""

import io
import re
import warnings
from functools import partial

import numpy as np
import pandas as pd

from spanwatch.columns.cells import clean_cell, name_rows
from spanwatch.columns.dates import parse_times_s
from spanwatch.columns.numbers import cell_error, distinct_texts, is_missing, parse_numbers
from spanwatch.errors import InputError
from spanwatch.readers.grid import check_extent
from spanwatch.readers.recordings import preamble, time_axis
from spanwatch.readers.recordings.channels import Channel, Contents, check_sample_count
from spanwatch.readers.recordings.text_layout import (
    NOT_FINITE,
    WHITESPACE,
    Layout,
    find_layout,
    is_figure,
    is_stamp,
    resembles_samples,
    split,
)
from spanwatch.readers.source import Source
from spanwatch.readers.workbook import sheet_grids

_MAX_LINES = 20_000_000
_SECONDS_PER_DAY = 86_400
_CLOCK_ONLY = re.compile(r"(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)")


def read_spreadsheet(source: Source) -> Contents:
    grids = sheet_grids(source)
    name, grid = max(grids.items(), key=lambda item: len(item[1].cells))
    rows = grid.cells.reindex(range(1, grid.cells.index[-1] + 1), fill_value="")
    contents = read_text(source.name, "\n".join("\t".join(row) for row in rows.to_numpy()))
    notes = [f"Read the longest sheet, {name}."] if len(grids) > 1 else []
    return Contents("spreadsheet", contents.channels, [*notes, *contents.notes])


def read_text(name: str, text: str) -> Contents:
    if text.count("\n") > _MAX_LINES:
        raise InputError(f"{name}: more than the limit of {_MAX_LINES:,} lines.")
    lines = _as_lines(name, text)
    layout = find_layout(name, lines)
    notes = []
    if resembles_samples(lines, layout):
        heading = clean_cell(lines[layout.first_line - 1])[:60]
        notes.append(f"{name}, row {layout.first_line}: took {heading!r} for a heading, not for a sample.")
    if footer := [i + 1 for i in range(layout.end_line, len(lines)) if lines[i].strip(' ,;\t"')]:
        notes.append(f"{name}: skipped {name_rows(footer)} below the samples.")
    table = _read_body(name, lines, layout, notes)
    names = [*layout.names, *[""] * table.shape[1]]
    stamps = [index for index in table if is_stamp(_first_text(table[index]))]
    axis = _axis_from_stamps(name, [table[index] for index in stamps]) if stamps else None

    channels = []
    numeric = [index for index in table if index not in stamps and _holds_figures(table[index])]
    for index in numeric:
        column = table[index].rename(names[index] or f"column {index + 1}")
        load = partial(_samples, name, column, layout.decimal_mark, notes)
        is_alone = len(numeric) == 1 and not time_axis.is_time_name(str(column.name))
        if not is_alone and (found := _as_time_axis(column, load, may_lack_name=index == numeric[0])):
            axis = found if axis is None or (axis.rate_hz is None and found.rate_hz) else axis
        else:
            channels.append(Channel(str(column.name), load))

    axis = axis or time_axis.TimeAxis(None)
    stated_hz = preamble.stated_rate_hz(layout.preamble)
    agrees = stated_hz and axis.rate_hz and abs(stated_hz / axis.rate_hz - 1) < 0.01
    if stated_hz and axis.rate_hz and not agrees:
        notes.append(f"{name} states {stated_hz:g} Hz, but its time column gives {axis.rate_hz:g} Hz.")
    start_s = axis.start_s if axis.start_s is not None else preamble.stated_start_s(layout.preamble)
    for channel in channels:
        channel.rate_hz = stated_hz if agrees else axis.rate_hz or stated_hz
        channel.start_s, channel.fault = start_s, axis.fault
    return Contents("text", channels, notes)


def _as_lines(name: str, text: str) -> list[str]:
    single = text.strip()
    if "\n" not in single:
        # All samples in one row.
        separator = next((mark for mark in ";\t" if mark in single), "," if "." in single else None)
        check_sample_count(name, 3 * len(re.findall(r"[,;\t ]", single)))
        return single.split(separator or ("," if "," in single else None))
    return text.replace("\x00", "").replace("\x1a", "").split("\n")


def _read_body(name: str, lines: list[str], layout: Layout, notes: list[str]) -> pd.DataFrame:
    """The rows of samples, indexed by row number. Empty cells are NaN; other non-numbers stay text."""
    body = "\n".join(lines[layout.first_line : layout.end_line])
    if "#" in body:
        body = re.sub(r"(?m)^# .*$", "", body)
    if '""' in body:
        # How a lone missing value is written, so as not to be an empty row.
        body = re.sub(r'(?m)^""$', "nan", body)
    first_rows = lines[layout.first_line : min(layout.end_line, layout.first_line + 20)]
    width = max(len(layout.names), *(len(split(line, layout.separator)) for line in first_rows), 1)
    check_extent(name, layout.end_line - layout.first_line, width)
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            table = pd.read_csv(
                io.StringIO(body),
                sep=r"\s+" if layout.separator == WHITESPACE else layout.separator,
                decimal=layout.decimal_mark,
                names=range(width + 1),
                index_col=False,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except pd.errors.ParserError as error:
        found = re.search(r"(?:line|row) (\d+)", str(error))
        row = f", row {int(found[1]) + layout.first_line}" if found else ""
        raise InputError(f"{name}{row}: more cells than the rows above, or an unclosed quote.") from None
    table.index = table.index + layout.first_line + 1
    if (extra := table.pop(width).notna()).any():
        raise InputError(f"{name}, row {extra.idxmax()}: more cells than the rows above.")
    empty = table.isna().all(axis=1)
    if empty.any() and 4 * empty.sum() < len(table):
        notes.append(f"{name}: skipped the empty {name_rows(table.index[empty])}.")
    return table[~empty]


def _first_text(column: pd.Series) -> str:
    first = column.first_valid_index()
    return "" if first is None else clean_cell(str(column[first]))


def _holds_figures(column: pd.Series) -> bool:
    cells = column.dropna()
    texts = [clean_cell(str(cell)) for cell in cells.iloc[:: max(1, len(cells) // 20)]]
    return 2 * sum(is_figure(text) or is_missing(text) for text in texts) > len(texts)


def _samples(name: str, column: pd.Series, decimal_mark: str, notes: list[str]) -> np.ndarray:
    last = column.last_valid_index()
    if last != column.index[-1]:
        notes.append(f"{name}: {column.name} ends in row {last}, before the other columns.")
        column = column.loc[:last]
    if pd.api.types.is_numeric_dtype(column):
        return np.where(np.isfinite(column), column, np.nan)
    codes, texts = distinct_texts(column)
    cleaned = np.array(["" if NOT_FINITE.fullmatch(t) else t for t in map(clean_cell, texts)], dtype=object)
    cells = pd.Series(cleaned[codes], index=column.index, name=column.name, dtype=object)
    return parse_numbers(cells, name, decimal_mark).to_numpy()


def _as_time_axis(
    column: pd.Series, load: partial[np.ndarray], may_lack_name: bool
) -> time_axis.TimeAxis | None:
    """The axis that a column stands for (one without a rate for a counter), or None if it holds samples."""
    header = str(column.name)
    named = time_axis.is_time_name(header)
    if not (named or pd.api.types.is_numeric_dtype(column) or may_lack_name) or column.count() < 0.9 * len(
        column
    ):
        return None
    try:
        values = load()
    except InputError:
        if named:
            raise
        return None
    unnamed = header.startswith("column ")
    rising = time_axis.looks_like_time(values)
    if (named and (rising or len(header) > 1)) or (rising and unnamed):
        return time_axis.axis_from_numbers(values, header)
    if time_axis.is_counter(values) or (rising and may_lack_name):
        found = time_axis.axis_from_numbers(values, header)
        return time_axis.TimeAxis(found.rate_hz, fault=found.fault)
    return None


def _axis_from_stamps(name: str, columns: list[pd.Series]) -> time_axis.TimeAxis:
    """From a column of dates with times, a column of times of day, or one of each."""
    clocks = [column for column in columns if _CLOCK_ONLY.fullmatch(_first_text(column))]
    dated = [column.rename("time") for column in columns if not _CLOCK_ONLY.fullmatch(_first_text(column))]
    if not clocks:
        try:
            stamps = pd.to_datetime(dated[0], format="ISO8601", utc=True)
        except ValueError:
            return _axis_from_dates(name, dated[0])
        first = stamps.dropna().iloc[0]
        return time_axis.axis_from_seconds((stamps - first).dt.total_seconds().to_numpy(), first.timestamp())
    seconds = _seconds_of_day(name, clocks[0].rename("time"))
    days = _axis_from_dates(name, dated[0].dropna().iloc[:1]).start_s if dated else None
    return time_axis.axis_from_seconds(seconds, None if days is None else days + np.nanmin(seconds))


def _axis_from_dates(name: str, column: pd.Series) -> time_axis.TimeAxis:
    try:
        seconds = parse_times_s(column, name).to_numpy()
    except InputError:
        # The day order is unclear, so the start is unknown; the times of day still give the rate.
        clock = column.astype(str).str.extract(r"(\d\d?:\d\d:\d\d(?:[.,]\d+)?)")[0].rename("time")
        return time_axis.axis_from_seconds(_seconds_of_day(name, clock))
    return time_axis.axis_from_seconds(seconds, float(np.nanmin(seconds)))


def _seconds_of_day(name: str, column: pd.Series) -> np.ndarray:
    codes, texts = distinct_texts(column)
    seconds = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        if match := _CLOCK_ONLY.fullmatch(text.strip()):
            seconds[index] = (
                3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))
            )
        elif not is_missing(text):
            raise cell_error(column, codes == index, name, "is not a time of day")
    times = seconds[codes]
    return times + _SECONDS_PER_DAY * np.cumsum(np.diff(times, prepend=times[0]) < -_SECONDS_PER_DAY / 2)
