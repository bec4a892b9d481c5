"""Joints and decks: the list, and the page that joins what every area knows of one."""

from spanwatch.messages.message import msg, msg_in
from spanwatch.web.areas.assets import api, pages
from spanwatch.web.shell.site import Area, Link, Section

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("monitor", 30, "/assets", msg("Joints and decks"), "bridge")],
    asset_sections=[
        Section(70, "repairs", msg_in("repairs", "Repairs"), "assets/repairs.html", pages.repairs_of_asset),
        Section(90, "details", msg("Register entry"), "assets/details.html", lambda visit, asset: {}),
    ],
)
