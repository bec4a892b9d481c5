"""One asset's ratings and forecast."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.condition import api
from spanwatch.web.areas.condition.section import condition_of_asset
from spanwatch.web.shell.site import Area, Section

AREA = Area(
    api=[api.router],
    asset_sections=[
        Section(20, "ratings", msg("Ratings and forecast"), "condition/of_asset.html", condition_of_asset)
    ],
)
