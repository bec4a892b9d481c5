"""The delimited files of the US National Bridge Inventory, read by item number."""

import re
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from spanwatch.columns import headers
from spanwatch.errors import InputError
from spanwatch.messages.message import msg
from spanwatch.readers.inspections.layouts import NBI, Rows
from spanwatch.readers.raw_table import RawTable
from spanwatch.readers.tables import infer_type

NBI_STATES = "9 8,7,6,5,4 3 2 1 0"
COMPONENT_ITEMS = {
    "deck": "058",
    "superstructure": "059",
    "substructure": "060",
    "channel": "061",
    "culvert": "062",
}
_NUMBER_ITEMS = {
    "built": "027",
    "repaired": "106",
    "adt": "029",
    "truck_percent": "109",
    "lanes": "028A",
    "skew_degrees": "034",
    "max_span_m": "048",
    "length_m": "049",
    "deck_width_m": "052",
}
_CODE_ITEMS = {"county": "003", "district": "002", "owner": "022", "material": "043A", "deck_type": "107"}
_CODE_DIGITS = {"county": 3, "district": 2, "owner": 2}


def is_nbi(table: RawTable) -> bool:
    return any(headers.key(header) == "structurenumber008" for header in table.frame)


def has_nbi_ratings(cells: pd.Series, component: str) -> bool:
    """Whether a column named for one of its parts runs up to its good ratings, 7 to 9."""
    ratings = pd.to_numeric(cells, errors="coerce").dropna()
    return component.casefold() in COMPONENT_ITEMS and ratings.isin(range(10)).all() and ratings.max() >= 7


def arrange_nbi(table: RawTable, component: str | None, given: Mapping[str, str]) -> Rows:
    if component is None:
        table.notes.append(msg("Read the deck ratings; --component picks another part of the bridge."))
    component = (component or "deck").casefold()
    if component not in COMPONENT_ITEMS:
        raise InputError(
            "--component {name!r} is not one of {components}.",
            name=component,
            components=", ".join(COMPONENT_ITEMS),
        )
    by_item = {
        m[1]: header for header in table.frame if (m := re.search(r"[_ ](\d{3}[A-E]?)$", header.upper()))
    }
    roles = {"asset": "008", "date": "090", "state": COMPONENT_ITEMS[component]}
    if absent := [item for item in roles.values() if item not in by_item]:
        raise InputError(
            "{file}: this National Bridge Inventory file lacks item {item}.", file=table.name, item=absent[0]
        )
    items = roles | _NUMBER_ITEMS | _CODE_ITEMS | {"name": "007", "us_state": "001"}
    columns = {role: by_item[item] for role, item in items.items() if item in by_item}
    extra = {role: headers.find_column(table.frame, name, table.name) for role, name in given.items()}
    columns |= extra

    cells = table.frame
    frame = pd.DataFrame({"asset": _codes(cells[columns["asset"]]), "state": cells[columns["state"]]})
    frame["year"] = _inspection_years(cells[columns["date"]])
    for role, header in columns.items():
        if role in _NUMBER_ITEMS:
            frame[role] = pd.to_numeric(cells[header], errors="coerce").astype(float)
        elif role in extra and role not in roles:
            frame[role] = infer_type(table, cells[header], role)
        elif role not in roles:
            frame[role] = _codes(cells[header], _CODE_DIGITS.get(role, 0))
    for role in {"built", "repaired"} & set(frame):
        frame[role] = frame[role].where(frame[role] > 1000)

    dropped: dict[str, list[object]] = {}
    if "005A" in by_item:
        # The other record types describe the roads that pass under a bridge.
        under = _codes(cells[by_item["005A"]]) != "1"
        dropped[msg("not the bridge's own record")] = list(frame.index[under])
        frame = frame[~under]
    newest_first = frame.sort_values("year", ascending=False, kind="stable")
    twice = newest_first.duplicated([name for name in ("us_state", "asset") if name in frame])
    twice = twice.reindex(frame.index) & frame["asset"].notna()
    dropped[msg("asset listed twice in one file")] = list(frame.index[twice])
    return Rows(table.name, NBI, frame[~twice], columns, table.notes, dropped)


def _codes(column: pd.Series, digits: int = 0) -> pd.Series:
    texts = column.astype(str).str.strip("' ").str.removesuffix(".0")
    return texts.str.zfill(digits).where(texts != "").astype(object)


def _inspection_years(item_90: pd.Series) -> pd.Series:
    """Item 90 is month and two-digit year, often without its leading zero."""
    month, short_year = divmod(pd.to_numeric(item_90, errors="coerce").astype(float), 100)
    year = short_year + np.where(2000 + short_year > date.today().year + 1, 1900, 2000)
    return (year + (month - 1) / 12).where(month.between(1, 12))
