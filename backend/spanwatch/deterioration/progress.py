"""How a long fit tells its caller where it stands."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from spanwatch.messages.message import coded, msg

Progress = Callable[[str, float], None]
"""Called on the caller's thread with the stage and the share done, 0 to 1. An exception ends the fit."""


def silent(stage: str, share: float) -> None:
    """Report to no one."""


def part_of(progress: Progress, start: float, end: float, name: str = "") -> Progress:
    """Progress of a step that takes the whole from `start` to `end`."""
    return lambda stage, share: progress(
        msg("{stage} ({part})", stage=stage, part=coded(name)) if name else stage,
        start + (end - start) * share,
    )


_current: ContextVar[tuple[Progress, str]] = ContextVar("progress", default=(silent, ""))


@contextmanager
def reporting(progress: Progress) -> Iterator[None]:
    """Have the `step`s within report to `progress`, whose share never goes back."""
    highest = 0.0

    def rising(stage: str, share: float) -> None:
        nonlocal highest
        highest = max(highest, share)
        progress(stage, highest)

    token = _current.set((rising, msg("Fitting")))
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def step(start: float, end: float, stage: str = "") -> Iterator[None]:
    """A part of the step around it. The climbs lie too deep to hand each of them a `Progress`."""
    progress, around = _current.get()
    token = _current.set((part_of(progress, start, end), stage or around))
    try:
        advance(0.0)
        yield
        advance(1.0)
    finally:
        _current.reset(token)


def advance(share: float) -> None:
    """Say how much of the current step is done."""
    progress, stage = _current.get()
    progress(stage, share)
