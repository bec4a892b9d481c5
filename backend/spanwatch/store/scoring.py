"""The path under which scoring was released. It lives in `spanwatch.monitoring.scoring`."""

from spanwatch.monitoring.scoring import Change, Rescoring, Scorer, Scoring, begin_baseline

__all__ = ["Change", "Rescoring", "Scorer", "Scoring", "begin_baseline"]
