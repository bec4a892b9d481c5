"""The register in the REST API."""

from dataclasses import replace
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, Form, Query, UploadFile
from pydantic import Field

from spanwatch.errors import Refusal, not_found
from spanwatch.store.checks import checked_id
from spanwatch.store.register import save_rows
from spanwatch.store.tables import assets, bridges, routes
from spanwatch.web.assets.queries import Asset, Kind, find_asset
from spanwatch.web.guards import Engineer, Viewer
from spanwatch.web.limits import Blank, Name, Note, uploaded
from spanwatch.web.models import Input, Output
from spanwatch.web.paging import Page, Paging
from spanwatch.web.places import named_like
from spanwatch.web.register.importing import Import, import_sheet
from spanwatch.web.register.sheet import MAX_COLUMNS, SPELLINGS, is_usable_id, read_sheet
from spanwatch.web.visit import Visit

router = APIRouter(tags=["register"])

Optional = Annotated[Name | None, Blank]
Search = Annotated[Name, Query(description="Part of the id or the name.")]
_ROUTES = sa.select(
    routes, sa.select(sa.func.count()).where(bridges.c.route_id == routes.c.id).label("bridges")
).order_by(routes.c.id)
_BRIDGES = sa.select(
    bridges,
    sa.select(routes.c.name).where(routes.c.id == bridges.c.route_id).label("route_name"),
    sa.select(sa.func.count()).where(assets.c.bridge_id == bridges.c.id).label("assets"),
).order_by(bridges.c.id)


class Route(Output):
    id: str
    name: str | None
    bridges: int


class Bridge(Output):
    id: str
    name: str | None
    route_id: str | None
    route_name: str | None
    assets: int


class RouteEntry(Input):
    """A field left out keeps its value; null removes it."""

    name: Optional = None


class BridgeEntry(RouteEntry):
    route_id: Optional = None
    """Created if new."""


class AssetEntry(RouteEntry):
    kind: Kind = "joint"
    bridge_id: Optional = None
    """Created if new."""
    attributes: dict[Name, Note | int | float] = Field(default={}, max_length=MAX_COLUMNS)


@router.get("/routes")
def list_routes(visit: Viewer, window: Paging, q: Search = "") -> Page[Route]:
    """Routes, by id."""
    with visit.store.read() as connection:
        return window.fetch(connection, _ROUTES.where(named_like(routes, q)) if q else _ROUTES, Route.of)


@router.get("/routes/{route_id:text}")
def get_route(visit: Viewer, route_id: str) -> Route:
    """One route."""
    return Route.of(_one(visit, _ROUTES.where(routes.c.id == route_id)))


@router.put("/routes/{route_id:text}")
def save_route(visit: Engineer, route_id: str, entry: RouteEntry) -> Route:
    """Add or change a route."""
    return get_route(visit, _save(visit, routes, route_id, entry))


@router.delete("/routes/{route_id:text}", status_code=204)
def remove_route(visit: Engineer, route_id: str) -> None:
    """Remove a route that has no bridges."""
    _remove(visit, routes, route_id)


@router.get("/bridges")
def list_bridges(visit: Viewer, window: Paging, q: Search = "", route: Name = "") -> Page[Bridge]:
    """Bridges, by id."""
    query = _BRIDGES.where(bridges.c.route_id == route) if route else _BRIDGES
    with visit.store.read() as connection:
        return window.fetch(connection, query.where(named_like(bridges, q)) if q else query, Bridge.of)


@router.get("/bridges/{bridge_id:text}")
def get_bridge(visit: Viewer, bridge_id: str) -> Bridge:
    """One bridge."""
    return Bridge.of(_one(visit, _BRIDGES.where(bridges.c.id == bridge_id)))


@router.put("/bridges/{bridge_id:text}")
def save_bridge(visit: Engineer, bridge_id: str, entry: BridgeEntry) -> Bridge:
    """Add or change a bridge."""
    return get_bridge(visit, _save(visit, bridges, bridge_id, entry))


@router.delete("/bridges/{bridge_id:text}", status_code=204)
def remove_bridge(visit: Engineer, bridge_id: str) -> None:
    """Remove a bridge that has no joints or decks."""
    _remove(visit, bridges, bridge_id)


@router.put("/assets/{asset_id:text}")
def save_asset(visit: Engineer, asset_id: str, entry: AssetEntry) -> Asset:
    """Add or change a joint or deck."""
    return find_asset(visit, _save(visit, assets, asset_id, entry))


@router.delete("/assets/{asset_id:text}", status_code=204)
def remove_asset(visit: Engineer, asset_id: str) -> None:
    """Remove a joint or deck that has never had a node or a repair."""
    _remove(visit, assets, asset_id)


@router.post("/register/import")
def import_register(
    visit: Engineer,
    file: UploadFile,
    apply: Annotated[bool, Form(description="False only says what would change.")] = True,
    columns: Annotated[Note, Form(description="Such as `asset=Code,bridge=Structure`.")] = "",
    sheet: Annotated[Name, Form(description="For a workbook with several sheets.")] = "",
) -> Import:
    """Add to the register and update it from a CSV or Excel file. An empty cell changes nothing."""
    return import_upload(visit, file, sheet, _given_columns(columns), apply)


def import_upload(visit: Visit, file: UploadFile, sheet: str, given: dict[str, str], apply: bool) -> Import:
    source = replace(uploaded(file), sheet=sheet or None)
    return import_sheet(visit, read_sheet(source, given, visit.locale), apply)


def _given_columns(text: str) -> dict[str, str]:
    pairs = [part.partition("=") for part in text.replace("、", ",").split(",") if part.strip()]
    given = {role.strip().lower(): header.strip() for role, _, header in pairs}
    if not given.keys() <= SPELLINGS.keys() or not all(given.values()):
        raise Refusal("import_roles", roles=", ".join(SPELLINGS))
    return given


def _one(visit: Visit, query: sa.Select) -> Any:
    with visit.store.read() as connection:
        if (row := connection.execute(query).first()) is None:
            raise not_found()
    return row


def _save(visit: Visit, table: sa.Table, key: str, entry: Input) -> str:
    key, fields = checked_id(key, "the id"), entry.model_dump(exclude_unset=True)
    for text in (key, fields.get("route_id"), fields.get("bridge_id")):
        if text and not is_usable_id(text):
            raise Refusal("bad_id", id=text)
    rows: dict[str, list[dict[str, Any]]] = {"routes": [], "bridges": [], "assets": []}
    with visit.store.write() as connection:
        save_rows(connection, **rows | {table.name: [fields | {"id": key}]})
        # The store only adds and merges; here a field can be emptied too.
        if fields:
            values = {name: None if value == "" else value for name, value in fields.items()}
            connection.execute(table.update().filter_by(id=key).values(values))
    return key


def _remove(visit: Visit, table: sa.Table, key: str) -> None:
    try:
        with visit.store.write() as connection:
            if not connection.execute(table.delete().filter_by(id=key)).rowcount:
                raise not_found()
    except sa.exc.IntegrityError:
        raise Refusal(f"{table.name}_in_use", 409, id=key) from None
