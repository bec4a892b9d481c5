"""Detector settings in the REST API."""

from collections import Counter
from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import Field

from spanwatch.accounts import Role
from spanwatch.detection import Settings
from spanwatch.detection.settings import LEAST_BASELINE_RECORDS
from spanwatch.errors import Refusal
from spanwatch.monitoring.reasons import reason_text
from spanwatch.web.detector.runs import Run, Runs
from spanwatch.web.guards import Engineer, Viewer
from spanwatch.web.limits import Blank, Name
from spanwatch.web.models import Input, Moment, Output
from spanwatch.web.paging import Page, Paging
from spanwatch.web.visit import Visit

router = APIRouter(prefix="/detector", tags=["detector"])

_ANSWER_WITHIN_S = 2
_DEFAULTS = Settings()


class DetectorSettings(Input):
    """A field left out keeps the value in force."""

    rule: Literal["sequential", "delta-aic"] = "sequential"
    false_alarms_per_year: Annotated[float, Field(gt=0, le=50)] = _DEFAULTS.false_alarms_per_year
    """For each joint."""
    baseline_records: Annotated[int, Field(ge=LEAST_BASELINE_RECORDS, le=3660)] = _DEFAULTS.baseline_records
    threshold: Annotated[Annotated[float, Field(gt=0)] | None, Blank] = None
    """Overrides the one that follows from the false-alarm rate."""
    low_battery_v: Annotated[float, Field(ge=0, le=5.1)] = _DEFAULTS.low_battery_v
    silent_after_days: Annotated[float, Field(gt=0, le=3660)] = _DEFAULTS.silent_after_days


class NewRescoring(Input):
    settings: DetectorSettings | None
    """Null returns a joint to the network's settings, or the network to the defaults."""
    asset_id: Name | None = None
    """Null for the network."""
    apply: bool = False
    """False is a preview, which changes nothing. Applying to the network needs an admin."""


class RescoringStatus(Output):
    id: str
    asset_id: str | None
    apply: bool
    settings: DetectorSettings | None
    actor: str
    started_at: Moment
    state: Literal["running", "done", "expired", "stopped", "failed"]
    """`expired` if it was done, but the server has restarted and forgotten the result."""
    nodes_done: int
    nodes: int | None
    records: int | None
    alerts: dict[str, int]
    """Once done: how many are `raised`, `escalated`, `revised`, `withdrawn` and `unchanged`."""


class AlertDifference(Output):
    action: str
    node_id: int
    asset_id: str | None
    kind: str
    measured_at: Moment
    reason: str
    alert_id: int | None


def runs(visit: Visit) -> Runs:
    return visit.site.worker(Runs)


@router.get("")
def get_detector_settings(
    visit: Viewer, asset: Annotated[Name, Query(description="Empty for the network.")] = ""
) -> DetectorSettings:
    """The settings in force for the network, or for one joint."""
    return DetectorSettings.model_construct(**vars(visit.store.scoring.settings(asset or None)))


@router.post("/rescorings", status_code=202)
def start_rescoring(visit: Engineer, new: NewRescoring) -> RescoringStatus:
    """Score the stored history with other settings, as a preview or for good. Poll it while `running`."""
    asset_id = new.asset_id or None
    if new.apply and asset_id is None and not visit.may(Role.ADMIN):
        raise Refusal("needs_admin", 403)
    in_force = visit.store.scoring.settings(asset_id)
    settings = replace(in_force, **new.settings.model_dump(exclude_unset=True)) if new.settings else None
    run = Run(settings, asset_id, new.apply, visit.actor, visit.now_s)
    runs(visit).begin(run)
    run.finished.wait(_ANSWER_WITHIN_S)
    return get_rescoring(visit, run.id)


@router.get("/rescorings")
def list_rescorings(visit: Viewer, window: Paging) -> Page[RescoringStatus]:
    """The latest twenty, newest first."""
    return window.of([_status(run) for run in runs(visit).newest_first()])


@router.get("/rescorings/{run_id}")
def get_rescoring(visit: Viewer, run_id: str) -> RescoringStatus:
    """A rescoring's progress, then its counts."""
    return _status(runs(visit).get(run_id))


@router.get("/rescorings/{run_id}/changes")
def list_rescoring_changes(visit: Viewer, run_id: str, window: Paging) -> Page[AlertDifference]:
    """The alerts that it raises, revises or withdraws."""
    result = runs(visit).get(run_id).result
    page = window.of(result.changes if result else [])
    return window.page(
        [AlertDifference.of(change, reason=reason_text(visit.locale, change)) for change in page.items],
        page.total,
    )


@router.post("/rescorings/{run_id}/stop")
def stop_rescoring(visit: Engineer, run_id: str) -> RescoringStatus:
    """Abandon a preview."""
    run = runs(visit).get(run_id)
    if run.apply:
        raise Refusal("rescoring_applies", 409)
    runs(visit).abandon(run)
    return _status(run)


def _status(run: Run) -> RescoringStatus:
    settings = DetectorSettings.model_construct(**vars(run.settings)) if run.settings else None
    # The state first: the worker sets it after the result.
    state, result = run.state, run.result
    if result is None:
        return RescoringStatus.of(run, state=state, settings=settings, records=None, alerts={})
    counts = dict.fromkeys(("raised", "escalated", "revised", "withdrawn"), 0)
    counts |= Counter(change.action for change in result.changes)
    counts["unchanged"] = result.unchanged
    return RescoringStatus.of(
        run, settings=settings, nodes=result.nodes, records=result.records, alerts=counts
    )
