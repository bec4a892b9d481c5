"""Where rankings appear."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Link
from spanwatch.web.rankings import api, pages
from spanwatch.web.rankings.prepared import PreparedRankings

AREA = Area(
    workers=[PreparedRankings],
    pages=[pages.router],
    api=[api.router],
    links=[Link("plan", 30, "/rankings", msg("Rankings"), "grid")],
)
