"""Results as downloads."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from fastapi import Response
from pydantic_core import to_json

from spanwatch.exports.tables import xlsx_bytes
from spanwatch.web.visit import Visit

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_LONGEST_SHEET_NAME = 31
_NOT_IN_SHEET_NAMES = str.maketrans(dict.fromkeys("[]:*?/\\", " "))


def attachment(data: bytes, file_name: str, media_type: str) -> Response:
    return Response(data, 200, {"Content-Disposition": f'attachment; filename="{file_name}"'}, media_type)


def json_document(document: Any) -> Response:
    """With null for what is infinite or not a number."""
    return Response(
        to_json(document, inf_nan_mode="null", fallback=lambda v: v.tolist()), 200, None, "application/json"
    )


def workbook(visit: Visit, name: str, tables: Mapping[str, pd.DataFrame], warnings: list[str]) -> Response:
    """English keeps the column names of the command line's exports, on which scripts may rely."""
    say, notes = visit.locale, list(map(visit.locale, warnings))
    if visit.simulated:
        notes.insert(0, f"{visit.t('Simulated data.')} {visit.t('Not measured on a real bridge.')}")
    sheets = {
        say(caption).translate(_NOT_IN_SHEET_NAMES)[:_LONGEST_SHEET_NAME]: (
            table if say.language == "en" else say.table(table)
        )
        for caption, table in tables.items()
    }
    if notes:
        sheets[visit.t("Notes")] = pd.DataFrame({visit.locale.name("field", "note"): notes})
    return attachment(xlsx_bytes(sheets), f"{name}-{visit.locale.today()}.xlsx", _XLSX)
