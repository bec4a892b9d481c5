"""A question to the database that gets its answer in time, or none."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

from spanwatch.store.database import DATABASE_TROUBLE

PATIENCE_S = 3.0
Answer = TypeVar("Answer")


class Impatient(Generic[Answer]):
    """Callers share a question that is still open, so a frozen server holds one thread and no more."""

    def __init__(self, question: Callable[[], Answer]) -> None:
        self._question = question
        self._lock = threading.Lock()
        self._open: Future[Answer] | None = None

    def ask(self) -> Answer | None:
        with self._lock:
            if self._open is None or self._open.done():
                self._open = Future()
                threading.Thread(
                    target=self._answer, args=(self._open,), name="question", daemon=True
                ).start()
            answer = self._open
        try:
            return answer.result(PATIENCE_S)
        except (TimeoutError, *DATABASE_TROUBLE):
            return None

    def _answer(self, answer: Future[Answer]) -> None:
        try:
            answer.set_result(self._question())
        except Exception as error:
            answer.set_exception(error)
