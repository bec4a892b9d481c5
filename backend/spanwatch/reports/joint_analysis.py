"""What `detect` found in one joint's files, as the document that it prints."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from spanwatch.detection import Detection
from spanwatch.readers.recordings.joint import JointFile
from spanwatch.vibration import FAULTS


@dataclass(frozen=True)
class JointAnalysis:
    files: list[JointFile]
    detection: Detection
    notes: list[str]

    def names(self) -> list[str]:
        """The files' names, with as much of their folders as tells them apart."""
        paths = [file.path.absolute() for file in self.files]
        shared = os.path.commonpath([path.parent for path in paths])
        return [path.relative_to(shared).as_posix() for path in paths]

    def verdict(self) -> str:
        """One sentence. Without a judged recording, the lack of an alert says nothing."""
        result = self.detection
        if not result.judged:
            return "Nothing was judged: no usable recording follows the baseline."
        judged = f"{result.judged} of {len(self.files)} recordings were judged"
        if damage := [alert for alert in result.alerts if alert.is_damage]:
            first = damage[0]
            return (
                f"Possible damage from {self.names()[first.onset_index]} on: {first.reason.text}. {judged}."
            )
        return (
            f"No damage alerts, but see the others. {judged}." if result.alerts else f"No alerts. {judged}."
        )

    def watching(self) -> str | None:
        """What the default rule could see, in a sentence."""
        if (watched := self.detection.watched) is None:
            return None
        modes = f"the modes at {_listed(watched.modes_hz)}" if watched.modes_hz else "no mode"
        low_hz, high_hz = watched.band_hz
        text = (
            f"Watched: {modes}, the spectrum's shape and the amplitude. "
            f"The vibration stands clear of the noise from {_listed([low_hz])} to {_listed([high_hz])}."
        )
        if watched.untracked_hz:
            text += f" Peaks at {_listed(watched.untracked_hz)} are not tracked, and count only in the shape."
        return text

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
        judged, watched = self.detection.judged, self.detection.watched
        return {
            "recordings": recordings,
            "alerts": alerts,
            "judged": judged,
            "watched": watched and asdict(watched),
        }


def _listed(frequencies_hz: Sequence[float]) -> str:
    return ", ".join(f"{hertz:.0f}" if hertz >= 100 else f"{hertz:.3g}" for hertz in frequencies_hz) + " Hz"
