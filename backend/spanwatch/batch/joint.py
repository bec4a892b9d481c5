"""Change detection on one joint's files, each reduced to an observation as it is read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from statistics import median_low
from typing import Any

from spanwatch.batch.runner import Runner
from spanwatch.detection import Detection, Settings, detect
from spanwatch.errors import InputError
from spanwatch.readers.recordings.reader import recording_in
from spanwatch.readers.recordings.series import temperatures_for, time_order, times_from_names
from spanwatch.readers.source import Source, load
from spanwatch.vibration import FAULTS, Observation, summarise

_RATE_TOLERANCE = 0.02
_MOST_NOTES = 20


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read and judge the files, as the flags of `spanwatch detect` give it."""

    rate_hz: float | None
    channel: str | None
    window: str
    baseline: int | None
    rule: str
    threshold: float | None
    false_alarms_per_year: float | None


@dataclass(frozen=True)
class JointFile:
    path: Path
    observation: Observation
    problem: str | None = None
    """Why the file cannot be used, where more is known than the observation's fault says."""
    channel: str | None = None
    """None for a file that could not be read."""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class JointAnalysis:
    files: list[JointFile]
    detection: Detection
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        recordings = []
        for file, step in zip(self.files, self.detection.steps, strict=True):
            seen = file.observation
            status = f"{step.status}: {FAULTS[step.status]}" if step.status in FAULTS else "ok"
            recordings.append(
                {
                    "source": str(file.path),
                    "status": file.problem or status,
                    "time": None if seen.time_s is None else datetime.fromtimestamp(seen.time_s, UTC),
                    "channel": file.channel,
                    "rate_hz": None if file.problem else seen.rate_hz,
                    "temperature_c": seen.temperature_c,
                    "aic": step.aic,
                    "delta_aic": step.delta_aic,
                    "score": step.score,
                }
            )
        alerts = [
            {
                "kind": event.kind,
                "recording": event.index,
                "onset": event.onset_index,
                "severity": event.severity,
                "escalation": event.escalation,
                "reason": event.reason.text,
            }
            for event in self.detection.alerts
        ]
        return {"recordings": recordings, "alerts": alerts}


def read_files(paths: Sequence[Path], options: Options, run: Runner = map) -> Iterator[JointFile]:
    """Summarise each file. Its bytes go with the task, so workers need not share our disk."""
    return run(partial(_summarise_file, options), map(_load, paths))


def analyse(files: Sequence[JointFile], options: Options, temperature: Path | None = None) -> JointAnalysis:
    """Judge the files in time order. One that could not be read keeps its place, unless none could."""
    if all(file.channel is None for file in files):
        raise InputError(str(files[0].problem))
    notes = list(dict.fromkeys(note for file in files for note in file.notes))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more such notes are left out."]
    usual_hz = median_low(file.observation.rate_hz for file in files if file.channel is not None)
    times_s = _times_s(files, notes)
    order = time_order(times_s)
    files, times_s = [_refuse_other_rate(files[p], usual_hz) for p in order], [times_s[p] for p in order]
    allowed = options.false_alarms_per_year
    detection = detect(
        [file.observation for file in files],
        baseline=options.baseline,
        temperatures=temperatures_for(temperature, times_s, notes) if temperature else None,
        times=times_s,
        rule=options.rule,
        threshold=options.threshold,
        false_alarms_per_year=Settings().false_alarms_per_year if allowed is None else allowed,
    )
    judged = [
        replace(file, observation=seen) for file, seen in zip(files, detection.observations, strict=True)
    ]
    return JointAnalysis(judged, detection, [*notes, *detection.notes])


def _load(path: Path) -> tuple[Path, Source | InputError]:
    try:
        return path, load(path)
    except InputError as error:
        return path, error


def _summarise_file(options: Options, loaded: tuple[Path, Source | InputError]) -> JointFile:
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
