"""Rescoring in the background: a large network takes longer than a request may."""

import logging
import secrets
import threading
from dataclasses import dataclass, field, replace
from typing import Any

from spanwatch.detection import Settings
from spanwatch.errors import Refusal, not_found
from spanwatch.monitoring.scoring import Rescoring
from spanwatch.web.site import Site, Worker

_KEPT_RUNS = 20
_SETTING = "rescorings"
_STORED = ("id", "asset_id", "apply", "actor", "started_at", "state")
_STATE_AFTER_RESTART = {"running": "stopped", "done": "expired"}
_log = logging.getLogger(__name__)


class _Stopped(Exception):
    pass


@dataclass
class Run:
    """`settings` of None returns a joint to the network's, or the network to the defaults."""

    settings: Settings | None
    asset_id: str | None
    apply: bool
    actor: str
    started_at: float
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    state: str = "running"
    nodes_done: int = 0
    nodes: int | None = None
    result: Rescoring | None = None
    finished: threading.Event = field(default_factory=threading.Event)
    stopping: bool = False

    def stored(self) -> dict[str, Any]:
        settings = vars(self.settings) if self.settings else None
        return {name: getattr(self, name) for name in _STORED} | {"settings": settings}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Run":
        run = cls(stored["settings"] and Settings(**stored["settings"]), **{n: stored[n] for n in _STORED})
        run.state = _STATE_AFTER_RESTART.get(run.state, run.state)
        run.finished.set()
        return run


class Runs(Worker):
    """One at a time. The store keeps what the latest asked for; their results last until the server stops."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._runs = {kept["id"]: Run.restored(kept) for kept in site.store.setting(_SETTING, [])}
        self._lock = threading.Lock()

    def begin(self, run: Run) -> None:
        with self._lock:
            if self.running():
                raise Refusal("rescoring_busy", 409)
            kept = [*self._runs.values(), run][-_KEPT_RUNS:]
            self._store(kept)
            self._runs = {each.id: each for each in kept}
        threading.Thread(target=self._work, args=(run,), name="rescoring", daemon=True).start()

    def get(self, run_id: str) -> Run:
        if run_id not in self._runs:
            raise not_found()
        return self._runs[run_id]

    def newest_first(self) -> list[Run]:
        return list(reversed(self._runs.values()))

    def running(self) -> Run | None:
        return next((run for run in self._runs.values() if run.state == "running"), None)

    def stop(self) -> None:
        self.abandon(self.running())

    def abandon(self, run: Run | None) -> None:
        """Returns once the portion in hand is done."""
        if run is not None:
            run.stopping = True
            run.finished.wait()

    def _store(self, runs: list[Run]) -> None:
        self.site.store.set_setting(_SETTING, [run.stored() for run in runs])

    def _work(self, run: Run) -> None:
        state = self._rescore(run)
        # Stored before it shows, so that a restart never contradicts what somebody has seen.
        with self._lock:
            try:
                self._store([replace(run, state=state) if r is run else r for r in self._runs.values()])
            finally:
                run.state = state
                run.finished.set()

    def _rescore(self, run: Run) -> str:
        """Returns the state in which it ends."""

        def progress(done: int, total: int) -> None:
            run.nodes_done, run.nodes = done, total
            if run.stopping and done < total:
                raise _Stopped

        try:
            run.result = self.site.store.scoring.rescore(
                run.settings, run.asset_id, apply=run.apply, actor=run.actor, progress=progress
            )
        except _Stopped:
            return "stopped"
        except Exception:
            _log.exception("rescoring failed")
            return "failed"
        return "done"
