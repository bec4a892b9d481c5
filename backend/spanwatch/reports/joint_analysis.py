"""What `detect` found in one joint's files, as the document that it prints."""

from dataclasses import dataclass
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
