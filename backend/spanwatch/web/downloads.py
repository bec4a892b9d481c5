"""A list as a workbook, headed in the reader's language and with times in their zone."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import pandas as pd
from fastapi import Response

from spanwatch.exports.tables import xlsx_bytes
from spanwatch.web.paging import Page, Window
from spanwatch.web.refusals import Refusal
from spanwatch.web.visit import Visit

EVERYTHING = Window(20_000)
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def whole(page: Page[Any]) -> list[Any]:
    """The items of a page fetched with `EVERYTHING`, unless that cut the list short."""
    if page.total > page.limit:
        raise Refusal("export_too_large", rows=f"{page.limit:,}")
    return page.items


def workbook(visit: Visit, name: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> Response:
    """`headers` are message keys, and so is `sheet.<name>`."""
    locale = visit.locale
    cells = [[locale.time(cell) if isinstance(cell, datetime) else cell for cell in row] for row in rows]
    notes = [visit.t("time.zone", zone=locale.zone.key)]
    if visit.simulated:
        notes.append(f"{visit.t('simulated.label')} {visit.t('simulated.explanation')}")
    sheets = {
        visit.t(f"sheet.{name}"): pd.DataFrame(
            cells, columns=[visit.t(header) for header in headers], dtype=object
        ),
        visit.t("sheet.notes"): pd.DataFrame({visit.t("field.note"): notes}),
    }
    disposition = f'attachment; filename="{name}-{locale.today()}.xlsx"'
    return Response(xlsx_bytes(sheets), 200, {"Content-Disposition": disposition}, _XLSX)
