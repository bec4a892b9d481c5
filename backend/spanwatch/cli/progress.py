"""How a long fit shows its progress on standard error."""

import contextlib
import time
from collections.abc import Iterator

from rich import progress as bars

from spanwatch.cli.output import stderr
from spanwatch.deterioration.fitting.progress import Progress

_LOG_LINE_EVERY_S = 10.0


@contextlib.contextmanager
def shown_progress() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a line for each stage and every few seconds."""
    if not stderr.is_terminal:
        yield _LogLines()
        return
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn()
    with bars.Progress(*columns, bars.TimeElapsedColumn(), console=stderr, transient=True) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)


class _LogLines:
    def __init__(self) -> None:
        self._stage, self._shown_at_s = "", 0.0

    def __call__(self, stage: str, share: float) -> None:
        if stage != self._stage or time.monotonic() - self._shown_at_s >= _LOG_LINE_EVERY_S:
            self._stage, self._shown_at_s = stage, time.monotonic()
            stderr.print(f"{stage}: {share:.0%}", soft_wrap=True)
