"""Changing or removing one route, bridge or asset."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from spanwatch.errors import Refusal, not_found
from spanwatch.register.sheet import is_usable_id
from spanwatch.store import Store
from spanwatch.store.checks import checked_id
from spanwatch.store.register import save_rows
from spanwatch.store.views.places import TABLES


def save_entry(store: Store, table: str, key: str, fields: Mapping[str, Any]) -> str:
    """Returns the id as it is stored. A field that is None is emptied."""
    key = checked_id(key, "the id")
    for text in (key, fields.get("route_id"), fields.get("bridge_id")):
        if text and not is_usable_id(text):
            raise Refusal("bad_id", id=text)
    rows: dict[str, list[dict[str, Any]]] = {"routes": [], "bridges": [], "assets": []}
    with store.write() as connection:
        save_rows(connection, **rows | {table: [{**fields, "id": key}]})
        # The store only adds and merges; here a field can be emptied too.
        if fields:
            values = {name: None if value == "" else value for name, value in fields.items()}
            connection.execute(TABLES[table].update().filter_by(id=key).values(values))
    return key


def remove_entry(store: Store, table: str, key: str) -> None:
    try:
        if not store.change(TABLES[table].delete().filter_by(id=key)):
            raise not_found()
    except sa.exc.IntegrityError:
        raise Refusal(f"{table}_in_use", 409, id=key) from None
