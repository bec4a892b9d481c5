"""Alerts: the list, one alert with its evidence and history, and what people do about them."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.alerts import api, pages
from spanwatch.web.shell.site import Area, Link, Section

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("monitor", 20, "/alerts", msg("Alerts"), "bell")],
    asset_sections=[Section(10, "alerts", msg("Alerts"), "alerts/of_asset.html", pages.of_asset)],
)
