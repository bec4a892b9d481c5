"""Uploading inspections."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.inspections import api, pages
from spanwatch.web.shell.site import Area, Link

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("plan", 10, "/inspections", msg("Inspections"), "clipboard")],
)
