"""Where fitted models appear."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Link
from spanwatch.web.fits import api, pages

AREA = Area(
    pages=[pages.router], api=[api.router], links=[Link("plan", 20, "/models", msg("Models"), "chart")]
)
