"""Where the fleet appears."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Link, Section
from spanwatch.web.fleet import api, pages

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("monitor", 40, "/fleet", msg("Fleet health"), "radio")],
    asset_sections=[Section(60, "node", msg("Sensor node"), "fleet/of_asset.html", pages.of_asset)],
)
