"""Where an asset's ratings and forecast appear."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Section
from spanwatch.web.condition import api
from spanwatch.web.condition.section import condition_of_asset

AREA = Area(
    api=[api.router],
    asset_sections=[
        Section(20, "ratings", msg("Ratings and forecast"), "condition/of_asset.html", condition_of_asset)
    ],
)
