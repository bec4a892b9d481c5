"""Signing in, a user's own settings and tokens, and the admin's list of users."""

from spanwatch.accounts import Role
from spanwatch.messages.message import msg
from spanwatch.web.areas.access import api, pages
from spanwatch.web.shell.site import Area, Link

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("manage", 80, "/users", msg("Users"), "key", Role.ADMIN)],
)
