"""The sheets of an Excel workbook as grids, after checking that opening it is affordable."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from itertools import islice
from typing import Any

from spanwatch.errors import InputError
from spanwatch.readers.grid import Grid, build_grid, check_extent
from spanwatch.readers.screening import Limits
from spanwatch.readers.source import ARCHIVE_ERRORS, MAX_FILE_BYTES, Source

MAX_WORKBOOK_CELLS = 10_000_000
_FILE_LIMITS = Limits(MAX_WORKBOOK_CELLS, 2 * MAX_FILE_BYTES)
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c(\s[^<>]*)?(?<!/)>(?:\s*<(?:\w+:)?v>\s*(\d{1,9})\s*<)?")
_POSITION = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})""")
_ROW_NUMBER = re.compile(rb"""<(?:\w+:)?row\s[^<>]*?\br\s*=\s*["'](\d{1,12})[^<>]*(?<!/)>""")
_LAST_VALUE_OF_ROW = re.compile(rb"</c></row>")
_SHARED_TEXT_START = re.compile(rb"<(?:\w+:)?si[\s>/]")


def is_workbook(source: Source) -> bool:
    if source.data.startswith(b"PK\x03\x04"):
        return b"xl/" in source.data
    return source.data.startswith(_OLD_EXCEL_SIGNATURE)


def sheet_grids(source: Source) -> dict[str, Grid]:
    """The grid of each sheet that has content, or only of the sheet that `source` names."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if not source.data.startswith(_OLD_EXCEL_SIGNATURE):
            _check_affordable(source, _FILE_LIMITS)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        if source.sheet is not None and source.sheet not in workbook.sheet_names:
            sheets = ", ".join(workbook.sheet_names)
            raise InputError(
                "{file}: no sheet {sheet!r}. It has: {sheets}.",
                file=source.name,
                sheet=source.sheet,
                sheets=sheets,
            )
        grids = {}
        for name in workbook.sheet_names if source.sheet is None else [source.sheet]:
            sheet = workbook.get_sheet_by_name(name)
            if sheet.height:
                grids[name] = build_grid(source.name, _rows(sheet))
    except InputError:
        raise
    except (CalamineError, *ARCHIVE_ERRORS) as error:
        raise InputError(
            "{file}: the workbook is damaged or has a password ({detail}).", file=source.name, detail=error
        ) from None
    grids = {name: grid for name, grid in grids.items() if len(grid.cells)}
    if not grids:
        raise InputError("{file}: the workbook is empty.", file=source.name)
    return grids


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    rows = sheet.to_python(skip_empty_area=False)
    # A cell merged downwards speaks for every row it covers.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    for number, row in enumerate(rows, 1):
        yield number, [_cell_text(value) for value in row]


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return value.isoformat() if isinstance(value, date | datetime) else str(value)


def check_workbook(source: Source, limits: Limits) -> None:
    """Hold an upload to its own limits. A damaged one passes, for `sheet_grids` to describe."""
    try:
        _check_affordable(source, limits)
    except InputError:
        raise
    except ARCHIVE_ERRORS:
        return


def _check_affordable(source: Source, limits: Limits) -> None:
    """A few kilobytes can name a far corner cell, or one long text many times, and fill the memory."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        names = archive.namelist()
        if any(name.endswith("workbook.bin") for name in names):
            raise InputError(
                "{file}: binary workbooks (xlsb) are not read. Save it as xlsx.", file=source.name
            )
        if archive.testzip():
            raise zipfile.BadZipFile("a part does not match its checksum")
        shared = b"".join(archive.read(name) for name in names if name.lower().endswith("sharedstrings.xml"))
        declared = re.search(rb"""uniqueCount\s*=\s*["'](\d{1,30})""", shared[:4096])
        text_count = max(shared.count(b"si>") // 2, int(declared.group(1)) if declared else 0)
        check_extent(source.name, text_count, 1, MAX_WORKBOOK_CELLS)
        text_bytes = [len(part) for part in _SHARED_TEXT_START.split(shared)[1:]]
        cells = 0
        for name in names:
            part = archive.read(name)
            if b"sheetData" in part:
                cells += _sheet_cells(source.name, part, text_bytes, limits)
                check_extent(source.name, cells, 1, MAX_WORKBOOK_CELLS)


def _sheet_cells(name: str, sheet_xml: bytes, text_bytes: list[int], limits: Limits) -> int:
    check_extent(name, sheet_xml.count(b"</c>"), 1, MAX_WORKBOOK_CELLS)
    # Rows that are only formatted hold no value.
    if sheet_xml.count(b"</row>") > limits.rows:
        limits.check_rows(
            name, sum(1 for _ in islice(_LAST_VALUE_OF_ROW.finditer(sheet_xml), 2 * limits.rows))
        )
    rows, letters, total_text_bytes = 1, {b"A"}, 0
    for cell in _FILLED_CELL.finditer(sheet_xml):
        attributes, value = cell.group(1) or b"", cell.group(2)
        if position := _POSITION.search(attributes):
            letters.add(position.group(1).upper())
            rows = max(rows, int(position.group(2)))
        if value and (b'"s"' in attributes or b"'s'" in attributes) and int(value) < len(text_bytes):
            total_text_bytes += text_bytes[int(value)]
            if total_text_bytes > limits.unpacked_bytes:
                raise InputError(
                    "{file}: its text would unpack to more than {size} MB.",
                    file=name,
                    size=limits.unpacked_bytes // 2**20,
                )
    if rows == 1:
        rows = max((int(number) for number in _ROW_NUMBER.findall(sheet_xml)), default=1)
    columns = 0
    for letter in max(letters, key=lambda column: (len(column), column)):
        columns = 26 * columns + letter - ord("A") + 1
    check_extent(name, rows, columns, MAX_WORKBOOK_CELLS)
    return rows * columns
