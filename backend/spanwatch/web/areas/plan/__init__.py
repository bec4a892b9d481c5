"""The repair plan."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.plan import api, pages
from spanwatch.web.shell.site import Area, Link, Section

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("plan", 40, "/plan", msg("Repair plan"), "tool")],
    today_sections=[Section(40, "plan", msg("Repair plan"), "plan/today.html", pages.first_year)],
)
