"""Where the plan appears."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Link, Section
from spanwatch.web.plan import api, pages

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("plan", 40, "/plan", msg("Repair plan"), "tool")],
    today_sections=[Section(40, "plan", msg("Repair plan"), "plan/today.html", pages.first_year)],
)
