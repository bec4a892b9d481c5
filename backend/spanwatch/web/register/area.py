"""Where the register appears."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Link
from spanwatch.web.register import api, pages

AREA = Area(
    pages=[pages.router], api=[api.router], links=[Link("manage", 10, "/register", msg("Register"), "list")]
)
