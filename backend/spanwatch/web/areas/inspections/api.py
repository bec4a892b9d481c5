"""Inspection files in the REST API."""

from typing import Annotated

from fastapi import APIRouter, Form, UploadFile

from spanwatch.maintenance import Reading
from spanwatch.maintenance.preview import Preview
from spanwatch.store.views import logs
from spanwatch.web.parts.background import maintenance
from spanwatch.web.parts.wording import in_words
from spanwatch.web.schema.limits import Name, RowId, uploaded
from spanwatch.web.schema.models import Moment, Output
from spanwatch.web.schema.paging import Page, Paging
from spanwatch.web.shell.guards import Engineer, Viewer

router = APIRouter(prefix="/inspections", tags=["inspections"])


class Upload(Output):
    id: int
    name: str
    kept: bool
    """False for a draft, which no model can use yet."""
    reading: Reading
    preview: Preview
    created_at: Moment
    created_by: str


class KeptUpload(Upload):
    registered: int
    """How many assets were new to the register."""


@router.get("")
def list_inspections(visit: Viewer, window: Paging) -> Page[Upload]:
    """Uploaded inspections and drafts, newest first."""
    return in_words(visit, window.fetch(logs.uploads(visit.store), Upload.of))


@router.post("", status_code=201)
def upload_inspections(
    visit: Engineer,
    files: list[UploadFile],
    name: Annotated[Name, Form()] = "",
    sheet: Annotated[Name, Form()] = "",
) -> Upload:
    """Make a draft of one or more files. Its `preview` says how they were understood, or why not."""
    upload_id = maintenance(visit).uploads.add(
        list(map(uploaded, files)), Reading(sheet=sheet.strip() or None), name=name, actor=visit.actor
    )
    return get_inspections(visit, upload_id)


@router.get("/{upload_id}")
def get_inspections(visit: Viewer, upload_id: RowId) -> Upload:
    """One upload, with how its columns and ratings were understood and what is dropped."""
    return in_words(visit, Upload.of(maintenance(visit).uploads.get(upload_id)))


@router.put("/{upload_id}/reading")
def reread_inspections(visit: Engineer, upload_id: RowId, reading: Reading) -> Upload:
    """Read a draft with other columns, another rating scale, component or sheet."""
    maintenance(visit).uploads.reread(upload_id, reading)
    return get_inspections(visit, upload_id)


@router.post("/{upload_id}/keep")
def keep_inspections(visit: Engineer, upload_id: RowId) -> KeptUpload:
    """Keep a draft. Its new assets enter the register, and models can be fitted to it."""
    registered = maintenance(visit).uploads.keep(upload_id)
    return in_words(visit, KeptUpload.of(maintenance(visit).uploads.get(upload_id), registered=registered))


@router.delete("/{upload_id}", status_code=204)
def remove_inspections(visit: Engineer, upload_id: RowId) -> None:
    """Remove an upload that no model uses. Its assets stay in the register."""
    maintenance(visit).uploads.remove(upload_id)
