"""Pages for the register."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import APIRouter, Form, Response, UploadFile

from spanwatch.errors import Refusal
from spanwatch.store import tables
from spanwatch.web.assets.queries import Kind, find_asset
from spanwatch.web.fleet import api as fleet
from spanwatch.web.guards import Engineer, Viewer
from spanwatch.web.limits import Name
from spanwatch.web.paging import Paging
from spanwatch.web.paths import asset_path
from spanwatch.web.register import api
from spanwatch.web.register.sheet import MAX_ROWS, SPELLINGS
from spanwatch.web.visit import Visit

router = APIRouter(prefix="/register")

Table = Literal["routes", "bridges", "assets"]
Field = Annotated[Name, Form()]
_GET: dict[str, Callable[[Visit, str], Any]] = {
    "routes": api.get_route,
    "bridges": api.get_bridge,
    "assets": find_asset,
}
_LISTINGS = {"routes": "/register/routes", "bridges": "/register", "assets": "/assets"}
_REMOVE = {"routes": api.remove_route, "bridges": api.remove_bridge, "assets": api.remove_asset}


@router.get("")
def bridges_page(visit: Viewer, window: Paging, q: Name = "", route: Name = "") -> Response:
    bridges = api.list_bridges(visit, window, q, route)
    return visit.page(
        "register/bridges.html", bridges=bridges, q=q, filtered=bool(q or route), counts=counts(visit)
    )


@router.get("/routes")
def routes_page(visit: Viewer, window: Paging) -> Response:
    return visit.page("register/routes.html", routes=api.list_routes(visit, window), counts=counts(visit))


@router.get("/add")
def add_page(visit: Engineer) -> Response:
    return visit.page("register/add.html", made=None)


@router.get("/import")
def import_page(visit: Viewer) -> Response:
    return _import_page(visit, None)


@router.get("/example.csv")
def example(visit: Viewer) -> Response:
    # The mark tells Excel that this is UTF-8.
    headers = {"Content-Disposition": 'attachment; filename="register.csv"'}
    return Response(
        "\ufeff"
        + visit.t(
            "route,bridge,bridge_name,asset,kind,name,node,built\r\nR1,B01,River Bridge,B01-J1,joint,North "
            "joint,101,1987\r\nR1,B01,River Bridge,B01-J2,joint,South joint,,1987\r\nR1,B01,River "
            "Bridge,B01-D1,deck,Span 1,,1987\r\n"
        ),
        200,
        headers,
        "text/csv",
    )


@router.post("/import")
def import_file(
    visit: Engineer,
    file: UploadFile,
    apply: Annotated[bool, Form()] = False,
    column: Annotated[tuple[Name, ...], Form()] = (),
    sheet: Field = "",
) -> Response:
    given = {role: header for role, header in zip(SPELLINGS, column, strict=False) if header}
    return _import_page(visit, api.import_upload(visit, file, sheet, given, apply))


@router.post("/nodes")
def add_node(visit: Engineer, new: Annotated[fleet.NewNode, Form()]) -> Response:
    return visit.page("register/add.html", made=fleet.add_node(visit, new))


@router.get("/{table}/{key:text}")
def edit_page(visit: Engineer, table: Table, key: str) -> Response:
    return visit.page(
        "register/edit.html", table=table, entry=_GET[table](visit, key), listing=_LISTINGS[table]
    )


@router.post("/{table}")
def save_entry(
    visit: Engineer,
    table: Table,
    id: Field,
    name: Field = "",
    route_id: Field = "",
    bridge_id: Field = "",
    kind: Annotated[Kind, Form()] = "joint",
    existing: Annotated[bool, Form()] = False,
) -> Response:
    with visit.store.read() as connection:
        if not existing and connection.execute(getattr(tables, table).select().filter_by(id=id)).first():
            raise Refusal("id_taken", 409, id=id)
    if table == "assets":
        api.save_asset(visit, id, api.AssetEntry(name=name, kind=kind, bridge_id=bridge_id))
        return visit.done(asset_path(id), "saved")
    if table == "bridges":
        api.save_bridge(visit, id, api.BridgeEntry(name=name, route_id=route_id))
        return visit.done("/register", "saved")
    api.save_route(visit, id, api.RouteEntry(name=name))
    return visit.done("/register/routes", "saved")


@router.post("/{table}/{key:text}/remove")
def remove_entry(visit: Engineer, table: Table, key: str) -> Response:
    _REMOVE[table](visit, key)
    return visit.done(_LISTINGS[table], "removed")


def counts(visit: Visit) -> dict[str, int]:
    names = ("routes", "bridges", "assets", "nodes")
    counted = [sa.select(sa.func.count()).select_from(getattr(tables, name)).label(name) for name in names]
    with visit.store.read() as connection:
        return connection.execute(sa.select(*counted)).one()._asdict()


def _import_page(visit: Visit, result: Any) -> Response:
    return visit.page("register/import.html", result=result, spellings=SPELLINGS, most_rows=MAX_ROWS)
