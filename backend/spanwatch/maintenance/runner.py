"""Works through the queued fits, one at a time. Several servers may share a queue."""

import logging
import threading
from typing import Any

import sqlalchemy as sa

from spanwatch.errors import InputError
from spanwatch.maintenance.digest import Digest
from spanwatch.maintenance.fit_process import CRASHED, FitProcess
from spanwatch.maintenance.fits import Fits, store_result
from spanwatch.maintenance.options import FitOptions
from spanwatch.messages.message import msg
from spanwatch.messages.stored import with_messages
from spanwatch.store import Store
from spanwatch.store.maintenance_tables import fits

ABANDONED_AFTER_S = 30
MOST_ATTEMPTS = 2
INTERRUPTED = msg("The server went down twice during this fit, so it was not started again.")
_REPORT_EVERY_S = 0.5
_log = logging.getLogger(__name__)


class FitRunner:
    def __init__(self, store: Store, kept: Fits, stopping: threading.Event) -> None:
        self._store, self._fits, self._stopping = store, kept, stopping

    def run_next(self) -> bool:
        """Run the oldest waiting fit to its end, or until `stopping` puts it back. False if none waits."""
        if (row := self._claim()) is None:
            return False
        outcome: Digest | str | None
        try:
            outcome = self._watch(row)
            if isinstance(outcome, Digest):
                with self._store.write() as connection:
                    store_result(connection, row.id, outcome, self._store.clock())
        except InputError as error:
            outcome = error.message
        except Exception:
            _log.exception("fit %d failed", row.id)
            outcome = CRASHED
        if isinstance(outcome, str):
            self._update(row, state="failed", error=outcome, finished_at=self._store.clock())
        elif outcome is None:
            self._update(row, state="queued", stage=None, share=None, attempts=row.attempts - 1)
        return True

    def _watch(self, row: sa.Row) -> Digest | str | None:
        """None if it was cancelled, or if the server is stopping."""
        if row.attempts > MOST_ATTEMPTS:
            return INTERRUPTED
        process = FitProcess(self._fits.task(row.upload_id, FitOptions(**row.options)))
        try:
            while not process.finished.wait(_REPORT_EVERY_S):
                stage, share = process.progress
                wanted = self._update(row, stage=stage, share=share, alive_at=self._store.clock())
                if not wanted or self._stopping.is_set():
                    return None
            # A service manager stops the child together with the server, which is no failure of the fit.
            return None if process.outcome is CRASHED and self._stopping.wait(1) else process.outcome
        finally:
            process.close()

    def _claim(self) -> sa.Row | None:
        now = self._store.clock()
        abandoned = (fits.c.state == "running") & (fits.c.alive_at < now - ABANDONED_AFTER_S)
        waiting = (fits.c.state == "queued") | abandoned
        with self._store.read() as connection:
            if (oldest := connection.scalar(sa.select(sa.func.min(fits.c.id)).where(waiting))) is None:
                return None
        values = {"state": "running", "stage": msg("Starting"), "share": 0.0, "alive_at": now}
        claim = (
            fits.update().filter_by(id=oldest).where(waiting).values(**values, attempts=fits.c.attempts + 1)
        )
        with self._store.write() as connection:
            return connection.execute(claim.returning(fits)).first()

    def _update(self, row: sa.Row, /, **values: Any) -> bool:
        """False if the fit is no longer ours to run."""
        ours = fits.update().filter_by(id=row.id, state="running", attempts=row.attempts)
        with self._store.write() as connection:
            return bool(connection.execute(ours.values(with_messages(values))).rowcount)
