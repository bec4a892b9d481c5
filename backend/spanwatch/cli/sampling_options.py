"""Options and the progress display that sampled fits share."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import typer
from rich import progress as bars

from spanwatch.cli.fit_options import Seed
from spanwatch.cli.output import stderr
from spanwatch.deterioration.fitting.progress import Progress
from spanwatch.errors import InputError

Warmup = Annotated[int, typer.Option(metavar="N", help="Draws that each chain makes first, to tune itself.")]
_LOG_LINE_EVERY_S = 10.0


@dataclass(frozen=True)
class Sampling:
    prior: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[STATE:]TERM=MEAN,SD",
            help="A normal prior on a coefficient, in your columns' units. May be repeated.",
        ),
    ] = None
    draws: Annotated[int, typer.Option(metavar="N", help="Draws kept from each chain.")] = 1000
    warmup: Warmup = 300
    chains: Annotated[int, typer.Option(metavar="N", help="Independent chains.")] = 4
    seed: Seed = 0

    @contextlib.contextmanager
    def running(self) -> Iterator[dict[str, Any]]:
        """The arguments of a sampled fit, whose progress shows meanwhile."""
        chains = {"draws": self.draws, "warmup": self.warmup, "chains": self.chains, "seed": self.seed}
        with _shown_progress() as progress:
            yield chains | {"priors": _parse_priors(self.prior), "progress": progress}


def _parse_priors(texts: list[str] | None) -> dict[str, tuple[float, float]]:
    priors = {}
    for text in texts or ():
        name, _, numbers = text.rpartition("=")
        try:
            mean, sd = map(float, numbers.split(","))
        except ValueError:
            name = ""
        if not name.strip():
            raise InputError(f"--prior {text!r} must look like 1:intercept=-2,0.5 or traffic=0,1.")
        priors[name.strip()] = (mean, sd)
    return priors


@contextlib.contextmanager
def _shown_progress() -> Iterator[Progress]:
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
