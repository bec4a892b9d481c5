"""Starting a fit, following it, and reading its result."""

from typing import Annotated

from fastapi import APIRouter, Form, Response, UploadFile

from spanwatch.maintenance import FitOptions
from spanwatch.maintenance.fits import can_sample
from spanwatch.maintenance.options import OPTIONS_OF, SAMPLED_MODELS, Id, ModelName
from spanwatch.maintenance.preview import Preview
from spanwatch.web.analysis.background import maintenance, remembered
from spanwatch.web.analysis.forms import Posted
from spanwatch.web.fits import api, form
from spanwatch.web.fits.results import results
from spanwatch.web.guards import Engineer, Viewer
from spanwatch.web.limits import Name, RowId
from spanwatch.web.paging import Paging

router = APIRouter(prefix="/models")


@router.get("")
def models_page(visit: Viewer, window: Paging) -> Response:
    return visit.page(
        "fits/list.html",
        fits=api.list_models(visit, window),
        planned_id=maintenance(visit).fits.planned(),
        has_inspections=bool(maintenance(visit).uploads.kept()),
    )


@router.get("/new")
def new_fit_page(
    visit: Engineer, upload: Id | None = None, model: ModelName | None = None, like: Id | None = None
) -> Response:
    """`like` is an earlier fit whose choices fill the form. Upload 0 is none, for an expert's prior alone."""
    kept, chosen = maintenance(visit).uploads.kept(), None
    if like is not None and (earlier := api.get_model(visit, like)).options:
        chosen, upload, model = earlier.options, earlier.upload_id or 0, earlier.options.model
    previews = {row.id: Preview(**row.preview) for row in kept}
    if upload is None:
        upload = next(
            (key for key, p in previews.items() if not model or model in form.suitable_models(p)), None
        )
    if upload not in previews and upload != 0 and model != "velocity":
        return visit.page("fits/no_inspections.html", model=model)
    preview = previews.get(upload)
    models = form.suitable_models(preview)
    name = model if model in models else models[0]
    return visit.page(
        "fits/new.html",
        uploads=[(row.id, row.name) for row in kept],
        upload_id=upload if preview else None,
        preview=preview,
        models=models,
        model=name,
        takes=OPTIONS_OF[name],
        chosen=chosen or FitOptions.model_construct(model=name),
        covariates=form.covariate_choices(preview) if preview else [],
        groups=[(c.name, form.group_name(visit, c.name)) for c in form.group_choices(preview, name)]
        if preview
        else [],
        can_sample=can_sample(),
        needs_sampler=name in SAMPLED_MODELS and not can_sample(),
        earlier_fits=maintenance(visit).fits.finished(name),
    )


@router.post("")
def start(visit: Engineer, fields: Posted) -> Response:
    return visit.done(f"/models/{api.start_fit(visit, form.new_fit(fields)).id}")


@router.post("/import")
def import_saved(visit: Engineer, file: UploadFile, name: Annotated[Name, Form()] = "") -> Response:
    return visit.done(f"/models/{api.import_model(visit, file, name).id}", "saved")


@router.get("/{fit_id}")
def model_page(visit: Viewer, fit_id: RowId) -> Response:
    fit, kept = api.get_model(visit, fit_id), maintenance(visit)
    return visit.page(
        "fits/fit.html",
        fit=fit,
        upload=kept.uploads.get(fit.upload_id) if fit.upload_id else None,
        planned_id=kept.fits.planned(),
        choices=form.choices_in_words(visit, fit.options) if fit.options else [],
        results=fit.overview
        and remembered(visit, ("fit", fit_id), lambda: results(visit, kept.fits.load(fit_id))),
    )


@router.post("/{fit_id}/cancel")
def cancel(visit: Engineer, fit_id: RowId) -> Response:
    api.cancel_fit(visit, fit_id)
    return visit.done(f"/models/{fit_id}")


@router.post("/{fit_id}/remove")
def remove(visit: Engineer, fit_id: RowId) -> Response:
    api.remove_model(visit, fit_id)
    return visit.done("/models", "removed")
