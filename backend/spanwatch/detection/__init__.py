"""Change detection for joints: the same code serves recordings on disk and records from the radio."""

from spanwatch.detection.detector import Detector
from spanwatch.detection.events import SEVERITIES, Event, Step
from spanwatch.detection.fleet import (
    BRIDGE_WIDE_MARGIN_S,
    is_bridge_wide,
    silence,
)
from spanwatch.detection.peers import PEER_RECORDS, unlike_peers
from spanwatch.detection.reasons import REASONS, Reason
from spanwatch.detection.reference import Watched
from spanwatch.detection.series import Detection, detect
from spanwatch.detection.settings import RULES, Settings
from spanwatch.vibration import Observation

__all__ = [
    "BRIDGE_WIDE_MARGIN_S",
    "PEER_RECORDS",
    "REASONS",
    "RULES",
    "SEVERITIES",
    "Detection",
    "Detector",
    "Event",
    "Observation",
    "Reason",
    "Settings",
    "Step",
    "Watched",
    "detect",
    "is_bridge_wide",
    "silence",
    "unlike_peers",
]
