"""A spreadsheet as rows for the register. A row that cannot be used stops the whole file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from spanwatch.columns import headers
from spanwatch.errors import Refusal
from spanwatch.messages.message import joined, msg
from spanwatch.readers import read_table
from spanwatch.readers.apart import read_apart
from spanwatch.readers.raw_table import read_raw_table
from spanwatch.readers.screening import Limits
from spanwatch.readers.source import Source
from spanwatch.store.checks import MAX_ID_CHARACTERS, MAX_ROW_ID
from spanwatch_wire.keys import KEY_BYTES

MAX_ROWS = 200_000
MAX_COLUMNS = 200
_LIMITS = Limits(MAX_ROWS, unpacked_bytes=128 * 2**20)
_MOST_PROBLEMS_NAMED = 10
# Earlier spellings win. Unlike in inspection files, a bridge's id never stands for the asset's.
SPELLINGS = {
    "asset": "asset asset_id joint_id deck_id joint deck 管理番号 施設番号 施設ID 伸縮装置番号 床版番号 "
    "伸縮装置 床版 structure_number structure_number_008 id",
    "name": "name asset_name joint_name deck_name 名称 施設名 施設名称",
    "kind": "kind asset_kind asset_type type 種別 施設種別 種類",
    "bridge": "bridge_id bridge 橋梁番号 橋梁コード 橋梁ID 橋梁",
    "bridge_name": "bridge_name 橋梁名 橋名",
    "route": "route_id route road 路線番号 路線コード 路線",
    "route_name": "route_name road_name 路線名",
    "node": "node node_id sensor sensor_id ノード ノード番号 ノードID センサー番号",
    "key": "key node_key 鍵 認証鍵",
}
_KINDS = dict.fromkeys(("joint", "joints", "expansionjoint", "伸縮装置", "伸縮継手", "ジョイント"), "joint")
_KINDS |= dict.fromkeys(("deck", "decks", "slab", "床版", "床板", "rc床版"), "deck")
_DECK_HEADERS = ("deck", "deckid", "床版", "床版番号")


class Problems:
    def __init__(self, source: str) -> None:
        self._source, self._named, self._count = source, list[str](), 0

    def add(self, row: int, problem: str, /, **values: Any) -> None:
        self._count += 1
        if len(self._named) < _MOST_PROBLEMS_NAMED:
            cause = msg(problem, **{name: str(value)[:60] for name, value in values.items()})
            self._named.append(msg("Row {row}: {cause}", row=row, cause=cause))

    def refuse_if_any(self) -> None:
        if more := self._count - len(self._named):
            self._named.append(msg("And {count} more.", count=f"{more:,}"))
        if self._named:
            raise Refusal("import_problems", file=self._source, problems=joined("\n", self._named))


@dataclass
class Sheet:
    """Rows by id, in the form that the store's register takes."""

    source: str
    columns: dict[str, str]  # the file's header -> its role, "attribute" or "ignored"
    notes: list[str]
    rows: int
    routes: dict[str, dict[str, Any]] = field(default_factory=dict)
    bridges: dict[str, dict[str, Any]] = field(default_factory=dict)
    assets: dict[str, dict[str, Any]] = field(default_factory=dict)
    nodes: dict[int, dict[str, Any]] = field(default_factory=dict)
    first_rows: dict[tuple[str, Any], int] = field(default_factory=dict)


def read_sheet(source: Source, given: Mapping[str, str]) -> Sheet:
    """`given` maps roles to the file's headers, where the usual spellings would not find them."""
    return read_apart([source], _LIMITS, partial(_read_sheet, source, given))


def _read_sheet(source: Source, given: Mapping[str, str]) -> Sheet:
    raw = read_raw_table(source, [*given.values(), *" ".join(SPELLINGS.values()).split()])
    if len(raw.frame) > MAX_ROWS or len(raw.frame.columns) > MAX_COLUMNS:
        raise Refusal("import_too_large", rows=f"{MAX_ROWS:,}", columns=MAX_COLUMNS)
    roles = _roles(raw.frame, given, raw.name)
    if not roles.keys() & {"asset", "bridge", "bridge_name", "route", "route_name", "node"}:
        raise Refusal("import_columns", file=raw.name, columns=headers.list_headers(raw.frame.columns))
    # As text throughout, so that 0101 and 1.10 stay what they were.
    frame = read_table(raw.frame, text=raw.frame.columns).set_axis(raw.frame.index).fillna("")
    others = [header for header in frame if header not in roles.values()]
    uses = dict.fromkeys(frame, "attribute" if "asset" in roles else "ignored")
    notes = [*raw.notes, *frame.attrs.get("notes", ())]
    sheet = Sheet(raw.name, uses | {header: role for role, header in roles.items()}, notes, len(frame))
    usual_kind = "deck" if headers.key(roles.get("asset", "")) in _DECK_HEADERS else ""
    problems = Problems(raw.name)
    for row, cells in zip(frame.index.tolist(), frame.to_dict("records"), strict=True):
        values = dict.fromkeys(SPELLINGS, "") | {role: cells[header] for role, header in roles.items()}
        attributes = {header: cells[header] for header in others if cells[header] and "asset" in roles}
        _enter_row(sheet, row, values | {"kind": values["kind"] or usual_kind}, attributes, problems)
    problems.refuse_if_any()
    return sheet


def is_usable_id(text: str) -> bool:
    """A browser would read an id of one or two dots as part of the address."""
    return len(text) <= MAX_ID_CHARACTERS and text not in (".", "..")


def _roles(frame: Any, given: Mapping[str, str], source: str) -> dict[str, str]:
    roles = {role: headers.find_column(frame.columns, name, source) for role, name in given.items()}
    for role, spellings in SPELLINGS.items():
        free = {headers.bare_key(h): h for h in reversed(frame.columns) if h not in roles.values()}
        found = [free[key] for key in map(headers.key, spellings.split()) if key in free]
        if role == "kind":  # A column of makes, such as "finger" and "rubber", is an attribute.
            found = [h for h in found if any(headers.key(cell) in _KINDS for cell in frame[h].unique())]
        if found:
            roles.setdefault(role, found[0])
    return roles


def _enter_row(
    sheet: Sheet, row: int, values: dict[str, str], attributes: dict[str, str], problems: Problems
) -> None:
    def enter(table: str, key: Any, /, **fields: Any) -> None:
        entry = getattr(sheet, table).setdefault(key, {"id": key})
        first_row = sheet.first_rows.setdefault((table, key), row)
        for name, value in fields.items():
            if value and entry.setdefault(name, value) != value:
                problems.add(
                    row,
                    msg(
                        "{id} is described differently in row {other}. An id must be unique in the whole "
                        "network."
                    ),
                    id=key,
                    other=first_row,
                )
                return

    for value in values.values():
        if not is_usable_id(value):
            return problems.add(
                row,
                msg("“{value}” is only dots, or longer than {most} characters."),
                value=value,
                most=MAX_ID_CHARACTERS,
            )
    route, bridge = values["route"] or values["route_name"], values["bridge"] or values["bridge_name"]
    asset, kind = values["asset"], _KINDS.get(headers.key(values["kind"]))
    if values["kind"] and not kind:
        return problems.add(row, msg("“{value}” is neither joint nor deck."), value=values["kind"])
    if not asset and (attributes or (values["name"] and "asset" in sheet.columns.values())):
        return problems.add(row, msg("the joint or deck has no id."))
    if route:
        enter("routes", route, name=values["route_name"])
    if bridge:
        enter("bridges", bridge, name=values["bridge_name"], route_id=route)
    elif route and asset:
        # Only a bridge lies on a route; without one, the route is kept as a remark.
        attributes = attributes | {"route": route}
    if asset:
        enter("assets", asset, name=values["name"], kind=kind, bridge_id=bridge, attributes=attributes)
    if values["node"]:
        if not (values["node"].isdecimal() and int(values["node"]) <= MAX_ROW_ID):
            return problems.add(row, msg("“{value}” is not a node's number."), value=values["node"])
        try:
            key = bytes.fromhex(values["key"])
        except ValueError:
            key = b"?"
        if key and len(key) != KEY_BYTES:
            return problems.add(row, msg("a key has {digits} hexadecimal digits."), digits=2 * KEY_BYTES)
        enter("nodes", int(values["node"]), asset_id=asset, key=key)
    return None
