"""The first page's counts in the REST API."""

from fastapi import APIRouter

from spanwatch.store.views.alerts import count_alerts
from spanwatch.web.areas.alerts.queries import AlertFilter
from spanwatch.web.areas.fleet.queries import health
from spanwatch.web.schema.models import Output
from spanwatch.web.shell.guards import Viewer
from spanwatch.web.shell.visit import Visit

router = APIRouter(tags=["alerts"])

NEEDING_RESPONSE = AlertFilter(acknowledged=False, silenced=False)


class Today(Output):
    simulated: bool
    """Whether the store holds simulated data."""
    needing_response: int
    """Open alerts that are neither acknowledged nor silenced."""
    damage: int
    """Open damage alerts."""
    silent: int
    """Nodes that patrols no longer hear."""
    missed_patrol: int
    """Nodes that no patrol has passed in time."""
    battery: int
    """Nodes whose battery is low."""


def count_needing_response(visit: Visit) -> int:
    return count_alerts(visit.store, NEEDING_RESPONSE, visit.now_s)


@router.get("/today")
def get_today(visit: Viewer) -> Today:
    """What needs attention, in numbers."""
    return Today(
        simulated=visit.simulated,
        needing_response=count_needing_response(visit),
        damage=count_alerts(visit.store, AlertFilter(kind="damage"), visit.now_s),
        **health(visit).count("silent", "missed_patrol", "battery"),
    )
