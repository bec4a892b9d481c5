"""The register of routes, bridges, joints, decks and nodes: editing it, and filling it from a file."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.register import api, pages
from spanwatch.web.shell.site import Area, Link

AREA = Area(
    pages=[pages.router], api=[api.router], links=[Link("manage", 10, "/register", msg("Register"), "list")]
)
