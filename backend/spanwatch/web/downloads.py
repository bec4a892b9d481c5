"""A list as a workbook, headed in the reader's language and with times in their zone."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import pandas as pd
from fastapi import Response

from spanwatch.errors import Refusal
from spanwatch.exports.tables import xlsx_bytes
from spanwatch.web.paging import Page, Window
from spanwatch.web.visit import Visit

EVERYTHING = Window(20_000)
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def whole(page: Page[Any]) -> list[Any]:
    """The items of a page fetched with `EVERYTHING`, unless that cut the list short."""
    if page.total > page.limit:
        raise Refusal("export_too_large", rows=f"{page.limit:,}")
    return page.items


def workbook(
    visit: Visit, name: str, title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]
) -> Response:
    locale = visit.locale
    cells = [[locale.time(cell) if isinstance(cell, datetime) else cell for cell in row] for row in rows]
    notes = [visit.t("Times are in {zone}", zone=locale.zone.key)]
    if visit.simulated:
        notes.append(f"{visit.t('Simulated data.')} {visit.t('Not measured on a real bridge.')}")
    sheets = {
        title: pd.DataFrame(cells, columns=list(headers), dtype=object),
        visit.locale.pgettext("sheet", "Notes"): pd.DataFrame({visit.locale.name("field", "note"): notes}),
    }
    disposition = f'attachment; filename="{name}-{locale.today()}.xlsx"'
    return Response(xlsx_bytes(sheets), 200, {"Content-Disposition": disposition}, _XLSX)
