"""Options and the progress display that sampled fits share."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from spanwatch.cli.fit_options import Seed
from spanwatch.cli.progress import shown_progress
from spanwatch.errors import InputError

Warmup = Annotated[int, typer.Option(metavar="N", help="Draws that each chain makes first, to tune itself.")]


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
        with shown_progress() as progress:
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
