"""Where assets appear."""

from spanwatch.messages.message import msg, msg_in
from spanwatch.web.areas import Area, Link, Section
from spanwatch.web.assets import api, pages

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("monitor", 30, "/assets", msg("Joints and decks"), "bridge")],
    asset_sections=[
        Section(70, "repairs", msg_in("repairs", "Repairs"), "assets/repairs.html", pages.repairs_of_asset),
        Section(90, "details", msg("Register entry"), "assets/details.html", lambda visit, asset: {}),
    ],
)
