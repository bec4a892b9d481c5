"""The first page."""

from typing import Any

import sqlalchemy as sa
from fastapi import APIRouter, Response

from spanwatch.store.maintenance_tables import ratings
from spanwatch.store.tables import assets, nodes
from spanwatch.web.alerts.queries import AlertFilter, find_alerts
from spanwatch.web.fleet import health
from spanwatch.web.fleet.queries import overdue_bridges
from spanwatch.web.guards import Viewer
from spanwatch.web.paging import Window
from spanwatch.web.paths import url
from spanwatch.web.today import api
from spanwatch.web.visit import Visit

router = APIRouter()

_URGENT, _OTHERS = Window(10), Window(5)


@router.get("/")
def today_page(visit: Viewer) -> Response:
    sections = visit.sections(section for area in visit.site.areas for section in area.today_sections)
    counts = api.get_today(visit) if _monitoring(visit) else None
    return visit.page(
        "today/today.html",
        sections=sections,
        counts=counts,
        registered=_any(visit, assets.c.id),
        inspected=_any(visit, ratings.c.asset_id),
    )


def needing_response(visit: Visit) -> dict[str, Any] | None:
    return {"alerts": find_alerts(visit, api.NEEDING_RESPONSE, _URGENT)} if _monitoring(visit) else None


def assigned_to_me(visit: Visit) -> dict[str, Any] | None:
    return _listed(visit, visit.t("Assigned to you"), assignee=visit.actor) if visit.user else None


def in_hand(visit: Visit) -> dict[str, Any] | None:
    listed = _listed(visit, visit.t("Acknowledged, still open"), acknowledged=True)
    if listed is None or listed["alerts"].total > _OTHERS.limit:
        return listed
    repeats_mine = visit.user and all(alert.assignee == visit.actor for alert in listed["alerts"].items)
    return None if repeats_mine else listed


def overdue_patrols(visit: Visit) -> dict[str, Any] | None:
    overdue = overdue_bridges(visit, _OTHERS)
    return {"overdue": overdue, "due_days": health.patrol_due_days(visit.store)} if overdue.total else None


def _listed(visit: Visit, title: str, **wanted: Any) -> dict[str, Any] | None:
    alerts = find_alerts(visit, AlertFilter(**wanted), _OTHERS)
    return {"title": title, "alerts": alerts, "link": url("/alerts", **wanted)} if alerts.total else None


def _monitoring(visit: Visit) -> bool:
    return _any(visit, nodes.c.id)


def _any(visit: Visit, column: Any) -> bool:
    with visit.store.read() as connection:
        return connection.scalar(sa.select(column).limit(1)) is not None
