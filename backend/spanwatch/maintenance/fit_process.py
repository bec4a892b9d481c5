"""One fit in a process of its own, where it can be stopped at any moment and cannot stall the pages.

The parent writes a `Task` to standard input and keeps that open. The child answers with any number of
`(stage, share)`, and then a `Digest`, or the words of a refusal.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from spanwatch.errors import InputError
from spanwatch.maintenance.digest import Digest, digest
from spanwatch.maintenance.fitting import Task, fit_model
from spanwatch.messages.message import msg

CRASHED = msg("The fit ended unexpectedly, perhaps for lack of memory. The server's log has the details.")


class FitProcess:
    def __init__(self, task: Task) -> None:
        self.progress: tuple[str, float] = (msg("Starting"), 0.0)
        self.outcome: Digest | str = CRASHED
        self.finished = threading.Event()
        # A session of its own, so that Ctrl-C reaches only the server, which then queues the fit again.
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        threading.Thread(target=self._converse, args=(task,), name="fit-messages", daemon=True).start()

    def close(self) -> None:
        self._child.kill()
        self.finished.wait()
        with suppress(OSError), self._child:
            pass

    def _converse(self, task: Task) -> None:
        assert self._child.stdin and self._child.stdout
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(task, self._child.stdin)
                self._child.stdin.flush()
                while isinstance(message := pickle.load(self._child.stdout), tuple):
                    self.progress = message
                self.outcome = message
        finally:
            self.finished.set()


def _fit_for_parent() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not be taken for an answer.
    task = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)

    def send(message: Any) -> None:
        pickle.dump(message, answers)
        answers.flush()

    try:
        send(digest(fit_model(task, lambda stage, share: send((stage, float(share))))))
    except InputError as error:
        send(error.message)


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    _fit_for_parent()
