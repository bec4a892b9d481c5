"""The API's description: OpenAPI, and a page made from it that needs no internet."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.reference import pages
from spanwatch.web.shell.site import Area, Link

AREA = Area(pages=[pages.router], links=[Link("manage", 90, "/docs", msg("REST API"), "code")])
