"""Change detection on one joint's recordings: the work of `detect` and `reanalyse`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from spanwatch.detection import Settings, detect
from spanwatch.errors import InputError
from spanwatch.readers.recordings.joint import JointFile, ReadingOptions, in_time_order
from spanwatch.readers.recordings.series import temperatures_for
from spanwatch.reports.joint_analysis import JointAnalysis

_MOST_NOTES = 20


@dataclass(frozen=True, kw_only=True)
class Options(ReadingOptions):
    """How to read and judge the files, as the flags of `spanwatch detect` give it."""

    baseline: int | None
    rule: str
    threshold: float | None
    false_alarms_per_year: float | None


def analyse(files: Sequence[JointFile], options: Options, temperature: Path | None = None) -> JointAnalysis:
    """Judge the files in time order. One that could not be read keeps its place, unless none could."""
    if all(file.channel is None for file in files):
        raise InputError(str(files[0].problem))
    notes = list(dict.fromkeys(note for file in files for note in file.notes))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more such notes are left out."]
    files, times_s = in_time_order(files, notes)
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
