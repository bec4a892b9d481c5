"""Finds the table in a grid: its header, below any title, and its rows, without units, totals or remarks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from spanwatch.errors import InputError
from spanwatch.messages.message import joined, msg
from spanwatch.readers import headers
from spanwatch.readers.decoding import clean_cell
from spanwatch.readers.grid import Grid, text_grid
from spanwatch.readers.numbers import UNITS, decimal_mark, is_missing, is_number, parse_numbers
from spanwatch.readers.source import Source, load
from spanwatch.readers.workbook import is_workbook, sheet_grids

TableInput: TypeAlias = str | Path | Source | pd.DataFrame

_HEADER_SEARCH_ROWS = 50
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|average|mean|合 ?計|総計|小計|計|平均", re.IGNORECASE)
_REMARK = re.compile(r"[#*※]|//|注|出典|備考|(notes?|source)\b", re.IGNORECASE)
_UNIT = re.compile(rf"[(\[].*[)\]]|{UNITS}|months?|days?|[ymd]{{2,4}}\W[ymd\W]+", re.IGNORECASE)


@dataclass
class RawTable:
    """Named columns whose cells are still text, unless they came from a DataFrame."""

    name: str
    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    decimal_mark: str | None = None
    units: dict[str, str] = field(default_factory=dict)

    def numbers(self, header: str) -> pd.Series:
        return parse_numbers(self.frame[header], self.name, self.decimal_mark)


def read_raw_table(file: TableInput, expected: Iterable[str] = ()) -> RawTable:
    """The table in a file or DataFrame. `expected` names help to tell the header row and the sheet."""
    if isinstance(file, pd.DataFrame):
        return _from_frame(file)
    source = load(file)
    known = headers.KNOWN_KEYS | {headers.key(name) for name in expected}
    grid = _best_sheet(source, known) if is_workbook(source) else text_grid(source)
    if grid.cells.empty:
        raise InputError("{file}: the file holds no rows.", file=grid.name)
    position, _ = _find_header(grid, known)
    names = _column_names(grid, position)
    table = RawTable(grid.name, grid.cells.iloc[position + 1 :], grid.notes)
    _skip_furniture(table, grid.cells.iloc[position], names)
    if table.frame.empty:
        raise InputError(
            "{file}: there are no rows below the header in row {number}.",
            file=grid.name,
            number=grid.cells.index[position],
        )
    _check_row_lengths(table, grid, position, names)
    used = [index for index, name in enumerate(names) if name or (table.frame[index].to_numpy() != "").any()]
    table.frame = table.frame[used].set_axis(_distinct_names(table, names, used), axis=1)
    mark = decimal_mark(table.frame.iloc[:200].to_numpy().ravel()[:4000])
    table.decimal_mark = mark or ("." if grid.separator in (",", None) else None)
    return table


def _from_frame(frame: pd.DataFrame) -> RawTable:
    names = [clean_cell(str(name)) for name in frame.columns]
    if len(set(names)) < len(names):
        raise InputError("table: two columns have the same name.")
    if frame.empty:
        raise InputError("table: there are no rows.")
    frame = frame.set_axis(names, axis=1)
    if not frame.index.is_unique or frame.index.nlevels > 1:
        frame = frame.reset_index(drop=True)
    for name in names:
        if frame[name].dtype == object or isinstance(frame[name].dtype, pd.StringDtype | pd.CategoricalDtype):
            codes, distinct = pd.factorize(frame[name], use_na_sentinel=False)
            texts = ["" if pd.isna(value) else clean_cell(str(value)) for value in distinct.tolist()]
            frame[name] = pd.Series(np.array(texts, dtype=object)[codes], index=frame.index, dtype=object)
    return RawTable("table", frame)


def _best_sheet(source: Source, known: frozenset[str]) -> Grid:
    grids = sheet_grids(source)
    scores = {
        name: _find_header(grid, known)[1] if len(grid.cells) > 1 else -1 for name, grid in grids.items()
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            "{file}: the sheets {sheets} could each be the table. Name each one to read, as in "
            "{example}#{sheet}.",
            file=source.name,
            sheets=", ".join(best),
            example=Path(source.name).name,
            sheet=best[0],
        )
    if len(grids) > 1:
        grids[best[0]].notes.append(
            msg("{file}: read the sheet {sheet} and no other.", file=source.name, sheet=best[0])
        )
    return grids[best[0]]


def _find_header(grid: Grid, known: frozenset[str]) -> tuple[int, int]:
    """The header's position among the rows, and how many names we know in it."""
    rows = grid.cells.iloc[:_HEADER_SEARCH_ROWS].to_numpy()
    filled = (rows != "").sum(axis=1)
    candidates = np.flatnonzero(filled > 0.5 * np.median(filled[len(filled) // 2 :]))
    scores = [len({headers.bare_key(cell) for cell in rows[position]} & known) for position in candidates]
    # Words such as "deck" and "bridge" also occur as data, so stop at the first row that holds figures.
    for order, position in enumerate(candidates):
        figures = sum(cell[:1].isdigit() for cell in rows[position])
        if order and figures >= 2 and max(scores[:order]) >= 2:
            scores = scores[:order]
            break
    best = int(np.argmax(scores))
    return int(candidates[best]), scores[best]


def _column_names(grid: Grid, position: int) -> list[str]:
    names = list(grid.cells.iloc[position])
    if position and (grid.cells.iloc[position - 1] != "").sum() > 2:
        # A header of two rows leaves the lower cell empty where the upper one says it all.
        names = [name or above for name, above in zip(names, grid.cells.iloc[position - 1], strict=True)]
    names[0] = names[0].removeprefix("#").strip() or names[0]
    return names


def _skip_furniture(table: RawTable, header: pd.Series, names: list[str]) -> None:
    """Take out rows that are not data, and say which."""
    frame = table.frame
    if frame.empty:
        return
    skipped: dict[object, str] = {}
    if _is_units_row(frame):
        skipped[frame.index[0]] = msg("units")
        table.units = dict(zip(names, frame.iloc[0], strict=True))
    first_column = int(np.argmax(header.to_numpy() != ""))
    codes, distinct = pd.factorize(frame[first_column])
    first_name = header[first_column]
    odd = [text == first_name or bool(_REMARK.match(text) or _TOTAL.fullmatch(text)) for text in distinct]
    suspects = np.array(odd)[codes]
    suspects[-1] = True
    for row, *cells in frame[suspects].itertuples(name=None):
        texts = [cell for cell in cells if cell]
        if cells == list(header):
            skipped[row] = msg("a repeated header")
        elif _REMARK.match(texts[0]) and (len(texts) == 1 < len(names) or texts[0].startswith("# ")):
            skipped[row] = msg("a remark")
        elif _TOTAL.fullmatch(texts[0]) and all(is_number(text) or is_missing(text) for text in texts[1:]):
            skipped[row] = msg("totals")
    for kind in dict.fromkeys(skipped.values()):
        rows = [row for row, found in skipped.items() if found == kind]
        table.notes.append(
            msg("{file}: skipped {rows} as {why}.", file=table.name, rows=name_rows(rows), why=kind)
        )
    table.frame = frame.drop(index=list(skipped)) if skipped else frame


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


def _is_units_row(frame: pd.DataFrame) -> bool:
    first, below = frame.iloc[0], frame.iloc[1:21].to_numpy()
    texts = {index: cell for index, cell in enumerate(first) if not is_missing(cell)}
    if not len(below) or any(is_number(text) or text[0].isdigit() for text in texts.values()):
        return False
    over_figures = sum(all(cell[:1].isdigit() or is_number(cell) for cell in below[:, i]) for i in texts)
    return over_figures >= 2 or all(_UNIT.fullmatch(text) for text in texts.values())


def _check_row_lengths(table: RawTable, grid: Grid, position: int, names: list[str]) -> None:
    if grid.separator is None or grid.field_counts is None:
        return
    named = max(index for index, name in enumerate(names) if name) + 1
    header_fields = grid.field_counts[grid.cells.index[position]]
    beyond = (table.frame.iloc[:, header_fields:] != "").any(axis=1)
    if beyond.any():
        raise InputError(
            "{file}, row {number}: more cells than the header's {count}. A cell that holds {separator!r} "
            "must stand in quotes.",
            file=table.name,
            number=beyond.idxmax(),
            count=header_fields,
            separator=grid.separator,
        )
    counts = grid.field_counts.loc[table.frame.index]
    if (counts < named).any():
        rows = name_rows(counts.index[counts < named])
        table.notes.append(
            msg(
                "{file}: fewer cells than the header in {rows}; the last are taken as empty.",
                file=table.name,
                rows=rows,
            )
        )


def _distinct_names(table: RawTable, names: list[str], used: list[int]) -> list[str]:
    distinct: dict[str, int] = {}
    for index in used:
        name = names[index] or f"column {index + 1}"
        if name in distinct:
            ours = name in ("asset", "date", "state", "from_state", "to_state", "interval_years")
            if ours and not table.frame[index].equals(table.frame[distinct[name]]):
                raise InputError(
                    "{file}: two different columns are both named {column!r}.", file=table.name, column=name
                )
            name = f"{name} {index + 1}"
        distinct[name] = index
    return list(distinct)
