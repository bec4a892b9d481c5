"""Fleet health: which nodes are heard, which are not and why, and commands for them."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.fleet import api, pages
from spanwatch.web.shell.site import Area, Link, Section

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("monitor", 40, "/fleet", msg("Fleet health"), "radio")],
    asset_sections=[Section(60, "node", msg("Sensor node"), "fleet/of_asset.html", pages.of_asset)],
)
