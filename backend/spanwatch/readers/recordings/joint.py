"""One joint's files, each reduced to an observation as it is read, and their order in time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import median_low

from spanwatch.errors import InputError
from spanwatch.readers.recordings.reader import recording_in
from spanwatch.readers.recordings.series import time_order, times_from_names
from spanwatch.readers.source import Source, load
from spanwatch.vibration import Observation, summarise

_RATE_TOLERANCE = 0.02


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    rate_hz: float | None
    channel: str | None
    window: str


@dataclass(frozen=True)
class JointFile:
    path: Path
    observation: Observation
    problem: str | None = None
    """Why the file cannot be used, where more is known than the observation's fault says."""
    channel: str | None = None
    """None for a file that could not be read."""
    notes: Sequence[str] = ()


def read_files(
    paths: Sequence[Path], options: ReadingOptions, run: Callable[..., Iterator[JointFile]] = map
) -> Iterator[JointFile]:
    """Summarise each file. Its bytes go with the task, so workers need not share our disk."""
    return run(partial(_summarise_file, options), map(_load, paths))


def in_time_order(files: Sequence[JointFile], notes: list[str]) -> tuple[list[JointFile], list[float | None]]:
    """The files with their times. One sampled at another rate than most counts as unusable."""
    usual_hz = median_low(file.observation.rate_hz for file in files if file.channel is not None)
    times_s = _times_s(files, notes)
    order = time_order(times_s)
    return [_refuse_other_rate(files[p], usual_hz) for p in order], [times_s[p] for p in order]


def _load(path: Path) -> tuple[Path, Source | InputError]:
    try:
        return path, load(path)
    except InputError as error:
        return path, error


def _summarise_file(options: ReadingOptions, loaded: tuple[Path, Source | InputError]) -> JointFile:
    path, source = loaded
    try:
        if isinstance(source, InputError):
            raise source
        recording = recording_in(source, options.channel, options.rate_hz)
        if recording.rate_hz is None:
            raise InputError(f"{path}: the file does not say its sample rate. Give it with --rate HZ.")
    except InputError as error:
        return JointFile(path, Observation(fault="corrupt"), str(error))
    if recording.fault:
        seen = Observation(fault="overrun", rate_hz=recording.rate_hz, time_s=recording.start_s)
    else:
        seen = summarise(
            recording.samples, recording.rate_hz, window=options.window, time_s=recording.start_s
        )
    return JointFile(path, seen, recording.fault, recording.channel, recording.notes)


def _refuse_other_rate(file: JointFile, usual_hz: float) -> JointFile:
    rate_hz = file.observation.rate_hz
    if file.channel is not None and abs(rate_hz / usual_hz - 1) <= _RATE_TOLERANCE:
        return file
    problem = file.problem or f"sampled at {rate_hz:g} Hz, the others at {usual_hz:g} Hz"
    return replace(file, observation=Observation(fault="corrupt", rate_hz=usual_hz), problem=problem)


def _times_s(files: Sequence[JointFile], notes: list[str]) -> list[float | None]:
    """Times from the contents or the names, whichever tells more of the readable files apart."""
    named = times_from_names([file.path for file in files], notes)
    stated = [file.observation.time_s for file in files]
    either = [name if content is None else content for name, content in zip(named, stated, strict=True)]
    readable = [position for position, file in enumerate(files) if file.channel is not None]
    complete = [times for times in (named, either) if all(times[p] is not None for p in readable)]
    best = max(complete, key=lambda times: len({times[p] for p in readable}), default=None)
    if best is not None and (len({best[p] for p in readable}) > 1 or len(readable) == 1):
        return best
    if best is None and any(time_s is not None for time_s in either):
        notes.append("Only some recordings have a time, so they are taken in the order of their names.")
    return [None] * len(files)
