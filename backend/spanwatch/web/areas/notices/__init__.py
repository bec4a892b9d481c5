"""Where notices go, how they are worded, and what became of them."""

from spanwatch.accounts import Role
from spanwatch.messages.message import msg
from spanwatch.web.areas.notices import api, pages
from spanwatch.web.areas.notices.sender import Sender
from spanwatch.web.shell.site import Area, Link, Section

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    workers=[Sender],
    links=[Link("manage", 30, "/notices", msg("Notices"), "mail", Role.ADMIN)],
    today_sections=[Section(5, "notices", msg("Notices"), "notices/trouble.html", pages.trouble)],
)
