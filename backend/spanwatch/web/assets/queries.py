"""Reading assets. Nothing here reads the records, so a list costs the same however long they run."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import Query

from spanwatch.errors import not_found
from spanwatch.store.tables import alerts, assets, nodes
from spanwatch.web.alerts.queries import IS_DAMAGE, IS_OPEN, Severity, severity_name
from spanwatch.web.assets.ratings import LatestRating, latest_ratings
from spanwatch.web.fleet.health import conditions_of
from spanwatch.web.limits import Blank, Name
from spanwatch.web.models import Moment, Output
from spanwatch.web.paging import Page, Window, count_rows
from spanwatch.web.places import PLACE_COLUMNS, Placed, SearchText, place_conditions, with_place
from spanwatch.web.visit import Visit

Kind = Literal["joint", "deck"]
_NODE_COLUMNS = (
    "last_measured_at",
    "last_received_at",
    "score",
    "threshold",
    "record_status",
    "baseline_records",
)
_ASSETS = sa.select(
    assets.c.id,
    assets.c.kind,
    assets.c.name,
    assets.c.attributes,
    *PLACE_COLUMNS,
    nodes.c.id.label("node_id"),
    *(nodes.c[name] for name in _NODE_COLUMNS),
).select_from(with_place(assets.outerjoin(nodes)))
_ALERTED = sa.select(alerts.c.asset_id).where(IS_OPEN, alerts.c.asset_id.is_not(None))


class OpenAlert(Output):
    id: int
    kind: str
    severity: Severity


class Asset(Placed):
    id: str
    kind: Kind
    name: str | None
    attributes: dict[str, Any]
    """The register's other columns."""
    open_alerts: list[OpenAlert]
    """Worst first."""
    rating: LatestRating | None
    node_id: int | None
    node_conditions: list[str]
    last_measured_at: Moment | None
    last_received_at: Moment | None
    score: float | None
    """Of the latest record; an alert is raised when it reaches `threshold`."""
    threshold: float | None
    record_status: str | None
    """Of the latest record: `ok`, `baseline` while that is being learnt, or a fault."""
    baseline_records: int | None
    """Usable records since the baseline began."""

    @property
    def label(self) -> str:
        return self.name or self.id

    @property
    def above_threshold(self) -> bool:
        return self.score is not None and self.threshold is not None and self.score >= self.threshold

    @property
    def learning(self) -> bool:
        return self.node_id is not None and (self.record_status == "baseline" or not self.baseline_records)


@dataclass
class AssetFilter:
    kind: Annotated[Kind | None, Blank] = None
    show: Annotated[Literal["alerted", "monitored", "unmonitored"] | None, Blank] = None
    route: Name = ""
    bridge: Name = ""
    q: SearchText = ""
    sort: Annotated[
        Literal["attention", "id", "score"], Query(description="`attention` puts open alerts first.")
    ] = "attention"

    def conditions(self) -> list[Any]:
        found = place_conditions(assets.c.id, self.route, self.bridge, self.q)
        if self.kind:
            found.append(assets.c.kind == self.kind)
        if self.show:
            monitored = sa.exists().where(nodes.c.asset_id == assets.c.id)
            tests = {"alerted": assets.c.id.in_(_ALERTED), "monitored": monitored, "unmonitored": ~monitored}
            found.append(tests[self.show])
        return found


def find_assets(visit: Visit, wanted: AssetFilter, window: Window) -> Page[Asset]:
    conditions = wanted.conditions()
    ids: list[str] = []
    skip = window.offset
    with visit.store.read() as connection:
        total = connection.scalar(sa.select(sa.func.count()).select_from(assets).where(*conditions)) or 0
        for query in _in_order(wanted.sort):
            query = query.where(*conditions)
            found = list(connection.scalars(query.offset(skip).limit(window.limit - len(ids))))
            ids += found
            if len(ids) == window.limit:
                break
            skip = 0 if found or not skip else skip - count_rows(connection, query)
    return window.page(_assets(visit, ids), total)


def find_asset(visit: Visit, asset_id: str) -> Asset:
    if not (found := _assets(visit, [asset_id])):
        raise not_found()
    return found[0]


def _in_order(sort: str) -> list[sa.Select]:
    """Queries whose rows follow one another, so that only the few at the head need sorting."""
    everything = sa.select(assets.c.id).order_by(assets.c.id)
    if sort == "id":
        return [everything]
    if sort == "score":
        scored = sa.select(assets.c.id).join(nodes).where(nodes.c.score.is_not(None))
        has_score = sa.exists().where(nodes.c.asset_id == assets.c.id, nodes.c.score.is_not(None))
        return [scored.order_by(nodes.c.score.desc(), nodes.c.id.desc()), everything.where(~has_score)]
    urgency = sa.func.max(alerts.c.severity + sa.case((IS_DAMAGE, 10), else_=0))
    alerted = sa.select(assets.c.id).join(alerts).where(IS_OPEN).group_by(assets.c.id)
    return [alerted.order_by(urgency.desc(), assets.c.id), everything.where(assets.c.id.not_in(_ALERTED))]


def _assets(visit: Visit, ids: list[str]) -> list[Asset]:
    worst_first = sa.select(alerts.c.id, alerts.c.asset_id, alerts.c.kind, alerts.c.severity).order_by(
        IS_DAMAGE.desc(), alerts.c.severity.desc(), alerts.c.id
    )
    open_alerts: dict[str, list[OpenAlert]] = {asset_id: [] for asset_id in ids}
    with visit.store.read() as connection:
        rows = {row.id: row for row in connection.execute(_ASSETS.where(assets.c.id.in_(ids)))}
        for alert in connection.execute(worst_first.where(IS_OPEN, alerts.c.asset_id.in_(ids))):
            open_alerts[alert.asset_id].append(OpenAlert.of(alert, severity=severity_name(alert.severity)))
        ratings = latest_ratings(connection, ids)
    conditions = conditions_of(visit, [row.node_id for row in rows.values() if row.node_id is not None])
    return [
        Asset.of(
            row,
            open_alerts=open_alerts[row.id],
            rating=ratings.get(row.id),
            node_conditions=conditions.get(row.node_id, []),
        )
        for row in map(rows.get, ids)
        if row is not None
    ]
