"""What the models say of the assets: repair order, sensor candidates, spalling risk and panel maps."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.rankings import api, pages
from spanwatch.web.areas.rankings.prepared import PreparedRankings
from spanwatch.web.shell.site import Area, Link

AREA = Area(
    workers=[PreparedRankings],
    pages=[pages.router],
    api=[api.router],
    links=[Link("plan", 30, "/rankings", msg("Rankings"), "grid")],
)
