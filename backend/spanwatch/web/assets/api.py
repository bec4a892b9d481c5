"""Assets, their repairs and their baselines in the REST API."""

from typing import Annotated

from fastapi import APIRouter, Depends

from spanwatch.errors import Refusal
from spanwatch.store.tables import baselines, repairs
from spanwatch.web.assets.queries import Asset, AssetFilter, find_asset, find_assets
from spanwatch.web.guards import Engineer, Viewer
from spanwatch.web.limits import Note
from spanwatch.web.models import Input, Moment, Output
from spanwatch.web.paging import Page, Paging
from spanwatch.web.visit import Visit

router = APIRouter(prefix="/assets", tags=["assets"])


class Repair(Output):
    id: int
    at: Moment
    note: str
    actor: str
    recorded_at: Moment


class NewBaseline(Input):
    at: Moment | None = None
    """Now, if not given. Records measured later are taken as healthy."""


class NewRepair(Input):
    at: Moment | None = None
    """When the work ended; now, if not given."""
    note: Note = ""


class Baseline(Output):
    node_id: int
    at: Moment
    reason: str
    """`mounted`, `repair` or `manual`."""
    actor: str


@router.get("")
def list_assets(visit: Viewer, wanted: Annotated[AssetFilter, Depends()], window: Paging) -> Page[Asset]:
    """Joints and decks, with their open alerts and latest score."""
    return find_assets(visit, wanted, window)


@router.get("/{asset_id:text}")
def get_asset(visit: Viewer, asset_id: str) -> Asset:
    """One joint or deck."""
    return find_asset(visit, asset_id)


@router.get("/{asset_id:text}/repairs")
def list_repairs(visit: Viewer, asset_id: str, window: Paging) -> Page[Repair]:
    """Its repairs, newest first."""
    query = repairs.select().filter_by(asset_id=visit.store.register.asset(asset_id).id)
    with visit.store.read() as connection:
        return window.fetch(connection, query.order_by(repairs.c.at.desc(), repairs.c.id.desc()), Repair.of)


@router.post("/{asset_id:text}/repairs", status_code=201)
def record_repair(visit: Engineer, asset_id: str, repair: NewRepair) -> Asset:
    """Record a repair, which clears its damage alerts as repaired and begins a new baseline."""
    visit.store.scoring.record_repair(
        asset_id, at=_past_s(visit, repair.at), note=repair.note, actor=visit.actor
    )
    return find_asset(visit, asset_id)


@router.get("/{asset_id:text}/baselines")
def list_baselines(visit: Viewer, asset_id: str, window: Paging) -> Page[Baseline]:
    """When and why its baselines began, newest first. A first mounting covers all time, and is dated 1970."""
    query = baselines.select().filter_by(asset_id=visit.store.register.asset(asset_id).id)
    with visit.store.read() as connection:
        return window.fetch(connection, query.order_by(baselines.c.at.desc()), Baseline.of)


@router.post("/{asset_id:text}/baselines", status_code=201)
def begin_baseline(visit: Engineer, asset_id: str, baseline: NewBaseline) -> Asset:
    """Learn the baseline again without a repair, as after resurfacing."""
    visit.store.scoring.new_baseline(asset_id, at=_past_s(visit, baseline.at), actor=visit.actor)
    return find_asset(visit, asset_id)


def _past_s(visit: Visit, moment: Moment | None) -> float | None:
    if moment is not None and not 0 < moment.timestamp() <= visit.now_s + 60:
        raise Refusal("not_past")
    return None if moment is None else min(moment.timestamp(), visit.now_s)
