"""Change detection on stored records.

Scores and alerts are a function of the records, the baselines and the settings, never of the order of
delivery. `series` runs one node's detector, `scorer` feeds it and replays it, and `episodes`,
`bridge_wide` and `peers` turn what it finds into alerts without losing what people did to them.
"""

from spanwatch.monitoring.scoring.actions import Rescoring, Scoring, begin_baseline
from spanwatch.monitoring.scoring.episodes import Change
from spanwatch.monitoring.scoring.scorer import Scorer

__all__ = ["Change", "Rescoring", "Scorer", "Scoring", "begin_baseline"]
