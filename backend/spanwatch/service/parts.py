"""The parts of a running backend: whether they work, and waiting until they are to stop."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from spanwatch.service.consumer import Consumer
from spanwatch.service.workers import WorkerProcesses
from spanwatch.store import Store

_CHECK_INTERVAL_S = 0.5


class Service:
    """A running backend. `broker_url` and `web_url` are empty for a part that is not running."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.broker_url = ""
        self.web_url = ""
        self.consumer: Consumer | None = None
        self._children: WorkerProcesses | None = None
        self._web_thread: threading.Thread | None = None
        self._stop_asked = False

    def health(self) -> dict[str, bool]:
        """Whether each part works."""
        checks = {"database": self.store.answers()}
        if self.consumer is not None:
            checks["broker"] = self.consumer.is_subscribed
            checks["ingest"] = self.consumer.is_alive and not self.consumer.is_stalled
        if self._children is not None:
            checks["workers"] = self._children.are_alive
        return checks

    def stop(self) -> None:
        """Make `wait` return. Any thread or signal handler may call this."""
        self._stop_asked = True

    def wait(self) -> None:
        """Block until Ctrl-C, SIGTERM or `stop`. Raises if a part dies, so that a supervisor restarts us."""
        with stopped_by_signals(self):
            while not self._stop_asked:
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
