"""Reading the fleet."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import sqlalchemy as sa

from spanwatch.errors import not_found
from spanwatch.store.tables import assets, nodes
from spanwatch.web.fleet import health
from spanwatch.web.limits import MAX_ROW_ID, Blank, Name
from spanwatch.web.models import Moment, Output
from spanwatch.web.paging import Page, Window
from spanwatch.web.places import PLACE_COLUMNS, Placed, SearchText, place_conditions, with_place
from spanwatch.web.visit import Visit

_ORDERS = {
    "id": (),
    "last_pass": (nodes.c.last_contact_at.asc().nulls_first(),),
    "battery": (nodes.c.battery_v.asc().nulls_last(),),
    "backlog": (nodes.c.backlog.desc(),),
}


class Node(Placed):
    id: int
    asset_id: str | None
    asset_name: str | None
    conditions: list[str]
    """Empty for a mounted node that is well."""
    battery_v: float | None
    temperature_c: float | None
    last_contact_at: Moment | None
    """The last pass at which a vehicle heard it."""
    last_gateway: str | None
    rssi_dbm: float | None
    last_measured_at: Moment | None
    last_received_at: Moment | None
    stored: int
    backlog: int
    """Records that it still held, uncollected, at the last pass."""
    missing: int
    """Records that it handed to a vehicle and that are not here; they are being asked for again."""
    lost: int
    """Records that its full flash overwrote before they arrived."""


class Fleet(Output):
    mounted: int
    conditions: dict[str, int]
    """How many nodes are in each condition."""
    patrol_due_days: int


class OverdueBridge(Placed):
    nodes: int
    last_contact_at: Moment | None


@dataclass
class NodeFilter:
    condition: Annotated[health.Condition | None, Blank] = None
    route: Name = ""
    bridge: Name = ""
    q: SearchText = ""
    sort: Literal["id", "last_pass", "battery", "backlog"] = "id"

    def conditions(self, visit: Visit) -> list[Any]:
        found = place_conditions(nodes.c.asset_id, self.route, self.bridge)
        for named in place_conditions(nodes.c.asset_id, q=self.q):
            is_id = self.q.isdecimal() and int(self.q) <= MAX_ROW_ID
            found.append(named | (nodes.c.id == int(self.q)) if is_id else named)
        return [*found, health.conditions(visit)[self.condition]] if self.condition else found


def find_nodes(visit: Visit, wanted: NodeFilter, window: Window) -> Page[Node]:
    query = sa.select(nodes.c.id).where(*wanted.conditions(visit)).order_by(*_ORDERS[wanted.sort], nodes.c.id)
    with visit.store.read() as connection:
        ids = window.fetch(connection, query, lambda row: row.id)
    return window.page(_nodes(visit, ids.items), ids.total)


def find_node(visit: Visit, node_id: int) -> Node:
    if not (found := _nodes(visit, [node_id])):
        raise not_found()
    return found[0]


def spare_node_ids(visit: Visit, most: int) -> list[int]:
    query = sa.select(nodes.c.id).where(health.conditions(visit)["spare"]).order_by(nodes.c.id)
    with visit.store.read() as connection:
        return list(connection.scalars(query.limit(most)))


def count_nodes(visit: Visit, *names: str) -> dict[str, int]:
    tests = health.conditions(visit) | {"mounted": health.MOUNTED}
    counts = [sa.func.count().filter(tests[name]).label(name) for name in names]
    with visit.store.read() as connection:
        return connection.execute(sa.select(*counts).select_from(nodes)).one()._asdict()


def summarise_fleet(visit: Visit) -> Fleet:
    counts = count_nodes(visit, "mounted", *health.CONDITIONS)
    due_days = health.patrol_due_days(visit.store)
    return Fleet(mounted=counts.pop("mounted"), conditions=counts, patrol_due_days=due_days)


def overdue_bridges(visit: Visit, window: Window) -> Page[OverdueBridge]:
    last_pass = sa.func.max(nodes.c.last_contact_at).label("last_contact_at")
    query = sa.select(*PLACE_COLUMNS, sa.func.count().label("nodes"), last_pass)
    query = query.select_from(with_place(nodes.join(assets))).where(health.conditions(visit)["missed_patrol"])
    query = query.group_by(*PLACE_COLUMNS).order_by(last_pass.asc().nulls_first(), assets.c.bridge_id)
    with visit.store.read() as connection:
        page = window.of(connection.execute(query).all())  # Counting would take as long again.
    return window.page([OverdueBridge.of(row) for row in page.items], page.total)


def _nodes(visit: Visit, node_ids: list[int]) -> list[Node]:
    columns = [column for column in nodes.c if column.name in Node.model_fields]
    query = sa.select(*columns, assets.c.name.label("asset_name"), *PLACE_COLUMNS)
    query = query.select_from(with_place(nodes.outerjoin(assets))).where(nodes.c.id.in_(node_ids))
    with visit.store.read() as connection:
        rows = {row.id: row for row in connection.execute(query)}
    conditions = health.conditions_of(visit, node_ids)
    return [Node.of(rows[key], conditions=conditions[key]) for key in node_ids if key in rows]
