"""Where notices appear."""

from spanwatch.accounts import Role
from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Link, Section
from spanwatch.web.notices import api, pages
from spanwatch.web.notices.sender import Sender

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    workers=[Sender],
    links=[Link("manage", 30, "/notices", msg("Notices"), "mail", Role.ADMIN)],
    today_sections=[Section(5, "notices", msg("Notices"), "notices/trouble.html", pages.trouble)],
)
