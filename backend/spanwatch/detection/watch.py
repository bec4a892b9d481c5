"""The default rule: watches one joint's indicators from the end of its baseline on."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from spanwatch.detection import indicators as at
from spanwatch.detection.baseline import SEARCH_SHARE, Reference, frost_c
from spanwatch.detection.calibration import calibrate
from spanwatch.detection.channel import (
    CONDITIONS,
    EVIDENCE,
    HISTORY_STEPS_PER_TOLERANCE,
    LOST_MODE_VARIANCE,
    TERMS,
    Spots,
)
from spanwatch.detection.diagnosis import PEAK_CODES, Finding, diagnose
from spanwatch.detection.escalation import Level
from spanwatch.detection.indicators import Floats, Spectrum
from spanwatch.detection.kinds import TRAITS
from spanwatch.detection.scene import Scene
from spanwatch.detection.settings import Settings
from spanwatch.vibration import Observation

_LEARNT_RECORDS = 400
_CALM_RECORDS_TO_END = 14
_SEASON_PER_SCATTER = 0.1
_SEASON_PERCENT_PER_DAY = (0.035, 0.06)
_MOST_UNSURE_PERCENT = 5.0
_UNSURE_DECAY = 0.85
_UNKNOWN_WEATHER_PERCENT = 0.6
_LOST_MODE_DB, _PEAK_HALF_WIDTH = 8.0, 0.02
_NOISE_ONLY_DB, _RINGING_DB = 3.0, 5.0
_WHITE_DB, _COLOURED_DB = -1.5, -9.0


@dataclass(frozen=True)
class Verdict:
    score: float
    shift_percent: float | None
    finding: Finding | None = None
    recovered: bool = False
    weak: bool = False


@dataclass
class Progress:
    """The counters that go with the channels."""

    learnt: int
    temperature_c: float | None
    unsure_percent: float
    days_without_temperature: float = 0.0
    since_event: int = 0
    calm: int = 0
    trigger: int = 0
    loose: bool = False


@dataclass(eq=False)
class Watch:
    reference: Reference
    modes: NDArray[np.void]
    channels: NDArray[np.void]
    spots: Spots
    progress: Progress
    level: Level = field(default_factory=Level)

    def hears_only_noise(self, values: Floats) -> bool:
        """Whether a joint that used to ring shows no peak at all, as when its sensor has fallen off."""
        usual_db, residual_db = self.reference.residual_db, values[at.RESIDUAL]
        rang = self.reference.prominence_db > _RINGING_DB
        if residual_db <= usual_db / (2 if rang else 4) or not (rang or usual_db < _COLOURED_DB):
            return False
        # Spikes in a record make it white, but leave ripples as high as a faint mode.
        white = usual_db < _COLOURED_DB and residual_db > _WHITE_DB
        return white or values[at.PEAKS.start : at.PEAKS.stop].max() < _NOISE_ONLY_DB

    def judge(
        self, record: Observation, spectrum: Spectrum, measured: Floats, days: float, settings: Settings
    ) -> Verdict:
        """Take in a record made `days` after the last."""
        from spanwatch.detection.new_peaks import scan, spot_scores
        from spanwatch.detection.sequential import WORK_ROWS, judge

        progress = self.progress
        declared_healthy = progress.learnt < settings.baseline_records
        conditions = self._conditions(record, spectrum, days, settings)
        out = np.zeros((3, at.COUNT))
        departures, scores, worsenings = out[0], out[1], out[2]
        judge(self.channels, TRAITS, measured, conditions, out, np.zeros((WORK_ROWS, TERMS + 1)))
        heights_db = at.SPOT_WEIGHTS @ spectrum.levels_db
        scan(self.spots, heights_db, measured[0], self.channels, conditions, progress.learnt, scores)
        progress.learnt += progress.since_event == 0
        shift = (
            None
            if all(map(math.isnan, measured[0, : at.MOST_MODES].tolist()))
            else float(departures[at.COMMON_SHIFT])
        )
        if declared_healthy:
            self.channels["evidence"] = self.spots[EVIDENCE] = 0
            return Verdict(0.0, shift)
        weak = False
        if not self.reference.steady:
            # Under traffic the amplitude says nothing about the joint, but its loss points at the sensor.
            weak = bool(scores[at.AMPLITUDE] >= 1 and departures[at.AMPLITUDE] < 0)
            scores[at.AMPLITUDE] = worsenings[at.AMPLITUDE] = 0
        score = float(scores.max())
        if progress.since_event == 0:
            finding = self._open(record, spectrum, scores, weak) if score >= 1 else None
            return Verdict(score, shift, finding, weak=weak)
        progress.since_event += 1
        self.level.mark_worse(
            self.channels, spot_scores(self.spots, conditions), progress.since_event, worsenings
        )
        if worsenings.max() >= 1 and not progress.loose:
            return Verdict(score, shift, self._open(record, spectrum, worsenings, weak), weak=weak)
        return Verdict(score, shift, recovered=self._recover(score), weak=weak)

    def _conditions(
        self, record: Observation, spectrum: Spectrum, days: float, settings: Settings
    ) -> NDArray[np.void]:
        reference, progress = self.reference, self.progress
        warming_c = frost = season_per_day = unsure_percent = 0.0
        if reference.temperature_c is None or progress.temperature_c is None:
            # Weather that moves the modes much from day to day moves them fast with the seasons too.
            scatter = math.sqrt(self.channels["variance"][at.COMMON_SHIFT])
            slowest, fastest = _SEASON_PERCENT_PER_DAY
            season_per_day = min(max(_SEASON_PER_SCATTER * scatter, slowest), fastest)
            hidden_percent = progress.unsure_percent * _UNSURE_DECAY + season_per_day * max(days - 1, 0)
            unsure_percent = progress.unsure_percent = min(hidden_percent, _MOST_UNSURE_PERCENT)
        else:
            if record.temperature_c is None:
                progress.days_without_temperature += max(days, 1)
                stale_percent = _SEASON_PERCENT_PER_DAY[0] * progress.days_without_temperature
                unsure_percent = min(_UNKNOWN_WEATHER_PERCENT + stale_percent, _MOST_UNSURE_PERCENT)
            else:
                progress.temperature_c, progress.days_without_temperature = record.temperature_c, 0.0
            warming_c = progress.temperature_c - reference.temperature_c
            frost = frost_c(progress.temperature_c) - frost_c(reference.temperature_c)
        learn = progress.since_event == 0 and progress.days_without_temperature == 0
        row = (
            warming_c,
            frost,
            spectrum.amplitude_db - reference.amplitude_db,
            reference.amplitude_limit_db,
            spectrum.residual_db - reference.residual_db,
            unsure_percent,
            season_per_day,
            *calibrate(settings),
            frost_c(record.temperature_c) > 1 if record.temperature_c is not None else False,
            learn and progress.learnt < max(_LEARNT_RECORDS, settings.baseline_records),
            progress.learnt >= settings.baseline_records,
            progress.since_event,
            0.0,
        )
        return np.array([row], dtype=CONDITIONS)

    def _open(self, record: Observation, spectrum: Spectrum, scores: Floats, weak: bool) -> Finding:
        scene = Scene(
            self.channels,
            self.modes,
            self.spots,
            self.reference,
            spectrum,
            scores,
            record.rate_hz,
            weak,
            self.progress.since_event,
        )
        finding = diagnose(scene)
        self.channels["settled"], self.channels["worsening"] = scene.recent, 0
        self.channels["trend"] = 0
        # A mode that has left its window is mistaken for its neighbours from now on.
        lost = scene.recent[at.POWERS] < -_LOST_MODE_DB
        if finding.reason.code in PEAK_CODES:
            # So is one whose window a new peak has entered.
            angle = 2 * math.pi * finding.reason.values["frequency_hz"] / record.rate_hz
            lost[: len(self.modes)] |= (
                np.abs(angle / self.modes["angle"] - 1) < SEARCH_SHARE + _PEAK_HALF_WIDTH
            )
        self.channels["settled_variance"][: at.COMMON_SHIFT + 1][np.append(lost, lost.any())] = (
            LOST_MODE_VARIANCE
        )
        progress = self.progress
        progress.since_event, progress.calm, progress.trigger = 1, 0, finding.channel
        progress.loose = finding.kind == "sensor"
        return finding

    def _recover(self, score: float) -> bool:
        progress = self.progress
        progress.calm = progress.calm + 1 if score < 0.5 else 0
        if progress.calm < _CALM_RECORDS_TO_END:
            return False
        # Doubt grows as the weather leaves the baseline's range; that alone must not end an episode.
        trigger = self.channels[progress.trigger]
        recent = (
            trigger["history"][-_CALM_RECORDS_TO_END:].mean()
            * trigger["tolerance"]
            / HISTORY_STEPS_PER_TOLERANCE
        )
        if recent * np.sign(trigger["settled"]) > 0.3 * abs(trigger["settled"]):
            return False
        for name in ("settled", "settled_variance", "worsening"):
            self.channels[name] = 0
        progress.since_event, progress.loose, self.level = 0, False, Level()
        return True
