"""Where alerts appear."""

from spanwatch.messages.message import msg
from spanwatch.web.alerts import api, pages
from spanwatch.web.areas import Area, Link, Section

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("monitor", 20, "/alerts", msg("Alerts"), "bell")],
    asset_sections=[Section(10, "alerts", msg("Alerts"), "alerts/of_asset.html", pages.of_asset)],
)
