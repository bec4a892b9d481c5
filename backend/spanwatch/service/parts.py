"""The parts of a running backend: whether they work, and waiting until they are to stop."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from spanwatch.errors import InputError
from spanwatch.service.consumer import Consumer
from spanwatch.service.patience import Impatient
from spanwatch.service.workers import WorkerProcesses
from spanwatch.store import Store
from spanwatch.store.heartbeats import Heartbeats

_CHECK_INTERVAL_S = 0.5


class Service:
    """A running backend. `broker_url` and `web_url` are empty for a part that is not running."""

    def __init__(
        self, store: Store, *, shares_broker: bool = False, has_workers_elsewhere: bool = False
    ) -> None:
        self.store = store
        self.broker_url = ""
        self.web_url = ""
        self.consumer: Consumer | None = None
        self._children: WorkerProcesses | None = None
        self._web_thread: threading.Thread | None = None
        self._stop_asked = False
        self._heartbeats = Heartbeats(store)
        self._workers_flow = Impatient(self._heartbeats.all_flow)
        self._is_known_to_serve = not shares_broker or self._heartbeats.any_ever()
        self._has_workers_elsewhere = has_workers_elsewhere

    def health(self) -> dict[str, bool]:
        """Whether each part works. It answers within seconds, whatever the database does."""
        workers_flow = self._workers_flow.ask()
        checks = {"database": workers_flow is not None}
        if self.consumer is not None:
            checks["broker"] = self.consumer.has_round_trip
            checks["ingest"] = self.consumer.is_alive and not self.consumer.is_stalled
        if self._children is not None:
            checks["workers"] = self._children.are_alive and bool(workers_flow)
        elif self._has_workers_elsewhere:
            checks["workers"] = bool(workers_flow)
        return checks

    def may_send_notices(self) -> bool:
        """Not until it is clear that this is no copy of a store that another server serves."""
        if self.consumer is not None and self.consumer.rival:
            return False
        self._is_known_to_serve = self._is_known_to_serve or self._heartbeats.any_ever()
        return self._is_known_to_serve

    def stop(self) -> None:
        """Make `wait` return. Any thread or signal handler may call this."""
        self._stop_asked = True

    def wait(self) -> None:
        """Block until Ctrl-C, SIGTERM or `stop`. Raises if a part dies, so that a supervisor restarts us."""
        with stopped_by_signals(self):
            while not self._stop_asked:
                if self.consumer is not None and self.consumer.rival:
                    raise InputError(self.consumer.rival)
                if self.consumer is not None and not self.consumer.is_alive:
                    raise RuntimeError("ingest has stopped")
                if self._web_thread is not None and not self._web_thread.is_alive():
                    raise RuntimeError("the web server has stopped")
                time.sleep(_CHECK_INTERVAL_S)


@contextmanager
def stopped_by_signals(service: Service) -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda *_: service.stop()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
