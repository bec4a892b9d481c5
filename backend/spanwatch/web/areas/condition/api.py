"""An asset's ratings and forecast in the REST API."""

from fastapi import APIRouter

from spanwatch.maintenance.forecast import Condition, read_condition
from spanwatch.web.shell.guards import Viewer

router = APIRouter(prefix="/assets", tags=["assets"])


@router.get("/{asset_id:text}/condition")
def get_asset_condition(visit: Viewer, asset_id: str) -> Condition:
    """The asset's ratings, and the chance of each state from its last rating or repair on."""
    return read_condition(visit.store, visit.store.register.asset(asset_id).id)
