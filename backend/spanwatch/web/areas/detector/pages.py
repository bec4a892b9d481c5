"""The detector's settings, and the preview that comes before applying them."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from spanwatch.detection import RULES, Settings
from spanwatch.store.alerts import DAMAGE_KINDS
from spanwatch.store.views.assets import with_own_settings
from spanwatch.web.areas.assets.queries import find_asset
from spanwatch.web.areas.detector import api
from spanwatch.web.schema.limits import Name
from spanwatch.web.schema.paging import Paging, Window
from spanwatch.web.shell.guards import Engineer, Viewer
from spanwatch.web.shell.visit import Visit

router = APIRouter(prefix="/detector")

_OWN_LISTED = 200
_RECENT_LISTED = 5


@router.get("")
def settings_page(visit: Viewer, asset: Name = "", like: Name = "") -> Response:
    """The form begins with the settings of the rescoring `like`, if given."""
    tried = api.get_rescoring(visit, like).settings if like else None
    recent = [run for run in api.list_rescorings(visit, Window()).items if asset in ("", run.asset_id)]
    return visit.page(
        "detector/settings.html",
        asset=find_asset(visit, asset) if asset else None,
        settings=tried or api.get_detector_settings(visit, asset),
        tried=tried is not None,
        recent=recent[:_RECENT_LISTED],
        defaults=Settings(),
        rules=RULES,
        with_own=with_own_settings(visit.store, asset, _OWN_LISTED),
        running=api.runs(visit).running(),
    )


@router.post("/preview")
def preview(visit: Engineer, settings: Annotated[api.DetectorSettings, Form()], asset: Name = "") -> Response:
    every_field = api.DetectorSettings(**settings.model_dump())
    return _start(visit, api.NewRescoring(settings=every_field, asset_id=asset))


@router.post("/preview-reset")
def preview_reset(visit: Engineer, asset: Name = "") -> Response:
    return _start(visit, api.NewRescoring(settings=None, asset_id=asset))


@router.get("/rescorings/{run_id}")
def rescoring_page(visit: Viewer, run_id: str, window: Paging) -> Response:
    run, scoring = api.runs(visit).get(run_id), visit.store.scoring
    return visit.page(
        "detector/rescoring.html",
        run=api.get_rescoring(visit, run_id),
        changes=api.list_rescoring_changes(visit, run_id, window),
        proposed=vars(run.settings or (scoring.settings() if run.asset_id else Settings())),
        in_force=vars(scoring.settings(run.asset_id)),
        damage_withdrawn=sum(
            change.action == "withdrawn" and change.kind in DAMAGE_KINDS
            for change in (run.result.changes if run.result else ())
        ),
        names=list(api.DetectorSettings.model_fields),
    )


@router.post("/rescorings/{run_id}/apply")
def apply(visit: Engineer, run_id: str) -> Response:
    return _repeat(visit, run_id, apply=True)


@router.post("/rescorings/{run_id}/again")
def preview_again(visit: Engineer, run_id: str) -> Response:
    return _repeat(visit, run_id, apply=False)


@router.post("/rescorings/{run_id}/stop")
def stop(visit: Engineer, run_id: str) -> Response:
    api.stop_rescoring(visit, run_id)
    return visit.done(f"/detector/rescorings/{run_id}")


def _repeat(visit: Visit, run_id: str, apply: bool) -> Response:
    run = api.get_rescoring(visit, run_id)
    settings = api.DetectorSettings(**run.settings.model_dump()) if run.settings else None
    return _start(visit, api.NewRescoring(settings=settings, asset_id=run.asset_id, apply=apply))


def _start(visit: Visit, new: api.NewRescoring) -> Response:
    return visit.done(f"/detector/rescorings/{api.start_rescoring(visit, new).id}")
