"""Where this area appears."""

from spanwatch.accounts import Role
from spanwatch.messages.message import msg
from spanwatch.web.access import api, pages
from spanwatch.web.areas import Area, Link

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("manage", 80, "/users", msg("Users"), "key", Role.ADMIN)],
)
