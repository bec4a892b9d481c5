"""Tables as CSV and xlsx in which users' text stays text: no cell can become a formula or a link."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from unicodedata import east_asian_width

from spanwatch.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_SHEET_ROWS = 1_048_575
_WIDEST_COLUMN = 90


def check_table_path(path: str | Path | None) -> None:
    if path and Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a table is exported as .csv or .xlsx.")  # noqa: INT001


def write_tables(path: str | Path, sheets: Mapping[str, "pd.DataFrame"]) -> None:
    """Write all the tables to an .xlsx file, or the first to a .csv file."""
    check_table_path(path)
    as_csv = Path(path).suffix.lower() == ".csv"
    Path(path).write_bytes(csv_bytes(next(iter(sheets.values()))) if as_csv else xlsx_bytes(sheets))


def csv_bytes(table: "pd.DataFrame") -> bytes:
    """UTF-8 with the mark that Excel needs. Text that would start a formula gets an apostrophe first."""
    text = io.StringIO()
    csv.writer(text).writerows([_defused(cell) for cell in row] for row in _rows(table))
    return text.getvalue().encode("utf-8-sig")


def xlsx_bytes(sheets: Mapping[str, "pd.DataFrame"]) -> bytes:
    """One sheet for each table, with a frozen, filterable header."""
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, table in sheets.items():
            if len(table) > _SHEET_ROWS:
                raise InputError(
                    "{count:,} rows do not fit on a sheet; export them as .csv.", count=len(table)
                )
            sheet, widths = book.add_worksheet(name), [8] * table.shape[1]
            for row, cells in enumerate(_rows(table)):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell, None if row else bold)
                        widths[column] = max(widths[column], _width(cell) if row < 200 else 0)
                    elif cell is not None:
                        sheet.write(row, column, cell)
            for column, width in enumerate(widths):
                sheet.set_column(column, column, min(width + 3, _WIDEST_COLUMN))
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), len(widths) - 1)
    return file.getvalue()


def _rows(table: "pd.DataFrame") -> Iterator[list[Any]]:
    """The header, then rows of text, finite numbers, booleans and None."""
    yield [str(name) for name in table]
    for row in table.astype(object).where(table.notna(), None).itertuples(index=False):
        yield [_plain(cell.item() if hasattr(cell, "item") else cell) for cell in row]


def _plain(cell: Any) -> Any:
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    return cell if isinstance(cell, int | None) else str(cell)


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _width(text: str) -> int:
    return sum(1 + (east_asian_width(letter) in "WF") for letter in text)
