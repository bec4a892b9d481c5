"""Where this area appears."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Link
from spanwatch.web.reference import pages

AREA = Area(pages=[pages.router], links=[Link("manage", 90, "/docs", msg("REST API"), "code")])
