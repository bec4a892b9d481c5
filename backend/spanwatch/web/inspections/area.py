"""Where inspections appear."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Link
from spanwatch.web.inspections import api, pages

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("plan", 10, "/inspections", msg("Inspections"), "clipboard")],
)
