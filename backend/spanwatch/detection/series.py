"""Detection over a finished series of one joint's recordings."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.detection.detector import Detector
from spanwatch.detection.events import Event, Step
from spanwatch.detection.fleet import silence
from spanwatch.detection.reference import Watched
from spanwatch.detection.settings import LEAST_BASELINE_RECORDS, Settings
from spanwatch.errors import InputError
from spanwatch.vibration import Observation, summarise

# Nobody has vouched for these recordings, so as few as will do are taken on trust.
_UNDECLARED_BASELINE_RECORDS = 10
_USUAL_INTERVALS_TO_SILENCE = 5


@dataclass(frozen=True)
class Detection:
    """One observation and one step for each recording, the alerts in order, and notes for the user.

    `watched` is None under the plain rule, and where there were too few recordings for a baseline.
    """

    observations: list[Observation]
    steps: list[Step]
    alerts: list[Event]
    notes: list[str]
    settings: Settings
    watched: Watched | None = None

    @property
    def judged(self) -> int:
        """The recordings that could have raised a damage alert. With none, no alert means nothing."""
        return sum(step.score is not None for step in self.steps)


def detect(
    recordings: Iterable[ArrayLike | Observation],
    rate_hz: float | Sequence[float] = 4000.0,
    *,
    window: str = "peak",
    baseline: int | None = None,
    temperatures: Sequence[float | None] | None = None,
    times: Sequence[float | None] | None = None,
    rule: str = "sequential",
    threshold: float | None = None,
    false_alarms_per_year: float = Settings.false_alarms_per_year,
) -> Detection:
    """Judge one joint's recordings, given in time order and read one at a time.

    A recording is its samples, or the result of `summarise`.
    `baseline` declares the first so many healthy. `temperatures` (Celsius) and `times` (Unix seconds)
    have one entry a recording, None or NaN where unknown; so may `rate_hz`.
    """
    settings = Settings(
        rule=rule,
        threshold=threshold,
        false_alarms_per_year=false_alarms_per_year,
        baseline_records=_UNDECLARED_BASELINE_RECORDS if baseline is None else baseline,
    )
    rates_hz = np.atleast_1d(np.asarray(rate_hz, dtype=float))
    if rates_hz.size == 0:
        raise InputError("no sampling rate was given")
    summaries = [
        item
        if isinstance(item, Observation)
        else summarise(item, float(rates_hz[min(index, len(rates_hz) - 1)]), window=window)
        for index, item in enumerate(recordings)
    ]
    if len(rates_hz) not in (1, len(summaries)):
        raise InputError(f"{len(rates_hz)} sampling rates were given for {len(summaries)} recordings")
    observations = [
        replace(
            summary,
            temperature_c=summary.temperature_c if temperatures is None else temperature_c,
            time_s=summary.time_s if times is None else time_s,
        )
        for summary, temperature_c, time_s in zip(
            _mark_truncated(summaries),
            _one_each(temperatures, len(summaries), "temperatures"),
            _one_each(times, len(summaries), "times"),
            strict=True,
        )
    ]
    if baseline is not None:
        usable = sum(item.fault is None for item in observations[:baseline])
        usable += max(baseline - len(observations), 0)
        settings = replace(settings, baseline_records=max(usable, LEAST_BASELINE_RECORDS))
    detector = Detector(settings)
    steps = [detector.update(observation) for observation in observations]
    alerts = _silences(observations, settings) + [event for step in steps for event in step.events]
    alerts.sort(key=lambda event: event.index)
    result = Detection(observations, steps, alerts, [], settings, detector.watched)
    return replace(result, notes=_notes(result, baseline))


def _one_each(values: Sequence[float | None] | None, count: int, name: str) -> list[float | None]:
    if values is None:
        return [None] * count
    if len(values) != count:
        raise InputError(f"{len(values)} {name} were given for {count} recordings")
    return [float(value) if value is not None and math.isfinite(value) else None for value in values]


def _mark_truncated(summaries: list[Observation]) -> list[Observation]:
    """A recording far shorter than its fellows cannot be compared with them."""
    usual = np.median([item.sample_count for item in summaries if item.fault is None] or [0])
    return [
        replace(item, fault="short", aic=None)
        if item.fault is None and item.sample_count < 0.4 * usual
        else item
        for item in summaries
    ]


def _silences(observations: list[Observation], settings: Settings) -> list[Event]:
    """Gaps that are long both for a node and for this series, each raised by the recording that ends it."""
    timed = [(index, item.time_s) for index, item in enumerate(observations) if item.time_s is not None]
    usual_s = np.median([after - before for (_, before), (_, after) in pairwise(timed)] or [0.0])
    return [
        replace(event, index=index, onset_index=last, episode=index)
        for (last, before_s), (index, after_s) in pairwise(timed)
        if after_s - before_s > _USUAL_INTERVALS_TO_SILENCE * usual_s
        and (event := silence(before_s, after_s, settings))
    ]


def _notes(result: Detection, baseline: int | None) -> list[str]:
    observations, settings, watched = result.observations, result.settings, result.watched
    if not result.judged:
        return [
            f"Too few usable recordings to judge: {settings.baseline_records} form the baseline, "
            "and only later ones can raise a damage alert."
        ]
    notes = []
    if baseline is None and not (settings.rule == "delta-aic" and settings.threshold):
        notes.append(
            f"No baseline was declared, so the first {settings.baseline_records} are taken as healthy."
        )
    if watched and not watched.modes_hz:
        notes.append(
            "No mode is steady and fast enough to track, so a small loss of stiffness would be missed. "
            "Only the spectrum's shape and the amplitude are watched."
        )
    elif watched and all(item.temperature_c is None for item in observations):
        notes.append("Without temperatures, a slow shift of all modes must outrun the seasons to be noticed.")
    if watched and watched.oversampled:
        notes.append(
            "Most of the vibration lies below a sixtieth of the sampling rate, where an AR(40) model sees "
            "frequencies poorly. Decimating the recordings would make detection more sensitive."
        )
    if len({item.sample_count for item in observations if item.fault is None}) > 1:
        notes.append("The fitted windows differ in length, and AIC grows with length: |dAIC| will mislead.")
    return notes
