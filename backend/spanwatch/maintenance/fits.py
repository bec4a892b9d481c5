"""Fitted models in the store, and the fits that wait to be made."""

import zlib
from functools import lru_cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from spanwatch import deterioration
from spanwatch.deterioration.fitting.progress import Progress, silent
from spanwatch.errors import InputError
from spanwatch.maintenance.conflicts import ConflictError
from spanwatch.maintenance.digest import Digest, digest
from spanwatch.maintenance.fitting import Task, fit_model
from spanwatch.maintenance.options import FitOptions, Reading
from spanwatch.maintenance.uploads import Uploads
from spanwatch.messages.message import msg
from spanwatch.store import NotFoundError, Store
from spanwatch.store.alerts import SYSTEM
from spanwatch.store.checks import MAX_ID_CHARACTERS, checked_id, checked_row_id
from spanwatch.store.database import execute_many
from spanwatch.store.maintenance_tables import fit_assets, fit_documents, fits, plans

if TYPE_CHECKING:
    from spanwatch.deterioration import Fit, HazardFit

MAX_WAITING = 20
UNFINISHED = ("queued", "running")
HAZARD_MODELS = ("auto", "markov", "mixed", "hierarchical")
_MODELS_IN_MEMORY = 4


def can_sample() -> bool:
    """Whether the `bayes` extra is installed. Importing it would take seconds."""
    return all(find_spec(package) for package in ("arviz", "nutpie"))


class Fits:
    def __init__(self, store: Store, uploads: Uploads) -> None:
        self._store, self._uploads = store, uploads
        self._parsed = lru_cache(_MODELS_IN_MEMORY)(self._parse)

    def run(
        self,
        upload_id: int | None,
        options: FitOptions,
        *,
        name: str = "",
        actor: str = SYSTEM,
        progress: Progress = silent,
    ) -> int:
        """Fit a model to kept inspections on this thread, keep it, and return its id."""
        values = self._described(upload_id, options, name)
        return self._insert(values, actor, digest(fit_model(self.task(upload_id, options), progress)))

    def keep(self, fit: "Fit", *, name: str = "", actor: str = SYSTEM) -> int:
        """Keep a model that was fitted elsewhere."""
        values = {"name": name or fit.source[:MAX_ID_CHARACTERS], "model": fit.model.partition("-")[0]}
        return self._insert(values, actor, digest(fit))

    def queue(
        self, upload_id: int | None, options: FitOptions, *, name: str = "", actor: str = SYSTEM
    ) -> int:
        """Leave a fit for a `FitRunner`."""
        if self._store.count(sa.select(fits.c.id).where(fits.c.state.in_(UNFINISHED))) >= MAX_WAITING:
            raise ConflictError("fits_waiting", f"{MAX_WAITING} fits are waiting already.")
        return self._insert(self._described(upload_id, options, name), actor, None)

    def get(self, fit_id: int) -> sa.Row:
        query = sa.select(fits).filter_by(id=checked_row_id(fit_id, "model"))
        if (row := self._store.first(query)) is None:
            raise NotFoundError("the store has no model {id}", id=fit_id)
        return row

    def finished(self, *models: str) -> list[sa.Row]:
        """The finished fits of these models, newest first."""
        query = sa.select(fits).filter_by(state="done").where(fits.c.model.in_(models))
        return self._store.rows(query.order_by(fits.c.id.desc()))

    def planned(self) -> int | None:
        """The plan's model."""
        return self._store.scalar(sa.select(plans.c.fit_id))

    def in_use(self) -> int | None:
        """The plan's model or, without a plan, the newest that can rank assets."""
        return self.planned() or next((row.id for row in self.finished(*HAZARD_MODELS)), None)

    def document(self, fit_id: int) -> bytes:
        """The saved model, as `load_model` reads it."""
        self._require_done(fit_id)
        return zlib.decompress(self._store.scalar(sa.select(fit_documents.c.data).filter_by(fit_id=fit_id)))

    def load(self, fit_id: int) -> "Fit":
        """The model, which other callers share: leave it unchanged."""
        self._require_done(fit_id)
        return self._parsed(fit_id)

    def load_hazards(self, fit_id: int) -> "HazardFit":
        if not isinstance(fit := self.load(fit_id), deterioration.HazardFit):
            raise ConflictError("no_rates", f"A {fit.model} model has no rate for each asset and state.")
        return fit

    def cancel(self, fit_id: int) -> None:
        """Stop a fit that has not finished."""
        self.get(fit_id)
        unfinished = fits.update().filter_by(id=fit_id).where(fits.c.state.in_(UNFINISHED))
        self._store.change(unfinished.values(state="cancelled", finished_at=self._store.clock()))

    def remove(self, fit_id: int) -> None:
        self.get(fit_id)
        with self._store.write() as connection:
            if connection.scalar(sa.select(plans.c.id).filter_by(fit_id=fit_id)):
                raise ConflictError("fit_in_use", "The plan uses this model. Give the plan another first.")
            connection.execute(fits.delete().filter_by(id=fit_id))

    def task(self, upload_id: int | None, options: FitOptions) -> Task:
        earlier = None if options.earlier_fit is None else self.document(options.earlier_fit)
        if upload_id is None:
            return Task([], Reading(), options, earlier)
        reading = Reading(**self._uploads.get(upload_id).reading)
        return Task(self._uploads.files(upload_id), reading, options, earlier)

    def _described(self, upload_id: int | None, options: FitOptions, name: str) -> dict[str, Any]:
        """A new fit's row, after the checks that need no fitting."""
        options.given()
        if options.is_sampled and not can_sample():
            raise ConflictError(
                "no_sampler", "Sampled fits need nutpie and ArviZ. In a clone, run: make bayes"
            )
        if options.earlier_fit is not None and self._require_done(options.earlier_fit).model != options.model:
            raise InputError("Model {id} is no {model} model.", id=options.earlier_fit, model=options.model)
        if upload_id is not None:
            upload = self._uploads.get(upload_id)
            if not upload.kept:
                raise ConflictError("upload_draft", "Keep these inspections before fitting a model to them.")
            if (upload.preview["content"] == "counts") != (options.model == "spalling"):
                raise ConflictError("wrong_content", "Spalling needs counts; the other models need ratings.")
            name = name or upload.name
        elif options.model != "velocity":
            raise InputError("Only the velocity model can do without inspections.")
        chosen = options.model_dump(mode="json", exclude_none=True)
        return {
            "name": name or options.model,
            "model": options.model,
            "upload_id": upload_id,
            "options": chosen,
        }

    def _insert(self, values: dict[str, Any], actor: str, result: Digest | None) -> int:
        now = self._store.clock()
        values = values | {
            "name": checked_id(values["name"], msg("the name")),
            "state": "queued",
            "attempts": 0,
        }
        with self._store.write() as connection:
            insert = fits.insert().values(**values, created_at=now, created_by=actor)
            fit_id = connection.execute(insert.returning(fits.c.id)).scalar_one()
            if result:
                store_result(connection, fit_id, result, now)
        return fit_id

    def _require_done(self, fit_id: int) -> sa.Row:
        if (row := self.get(fit_id)).state != "done":
            raise ConflictError("fit_unfinished", f"Model {fit_id} has no result: its fit is {row.state}.")
        return row

    def _parse(self, fit_id: int) -> "Fit":
        from spanwatch.deterioration.results.document import model_from_json

        return model_from_json(self.document(fit_id), msg("model {number}", number=fit_id))


def store_result(connection: sa.Connection, fit_id: int, result: Digest, now: float) -> None:
    """Does nothing if the fit was cancelled or removed meanwhile."""
    done = {"state": "done", "stage": None, "share": 1.0, "finished_at": now}
    unfinished = fits.update().filter_by(id=fit_id).where(fits.c.state.in_(UNFINISHED))
    if connection.execute(unfinished.values(**done, overview=result.overview.model_dump())).rowcount:
        connection.execute(fit_documents.insert(), {"fit_id": fit_id, "data": result.document})
        rows = [{"fit_id": fit_id, "asset_id": key, "figures": value} for key, value in result.assets.items()]
        execute_many(connection, fit_assets.insert(), rows)
