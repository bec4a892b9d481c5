"""The first page, and its sections on monitoring."""

from spanwatch.messages.message import msg, msg_in
from spanwatch.web.areas import Area, Link, Section
from spanwatch.web.today import api, pages

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("monitor", 10, "/", msg_in("today", "Today"), "today", count=api.count_needing_response)],
    today_sections=[
        Section(10, "respond", msg("Needs a response"), "today/respond.html", pages.needing_response),
        Section(20, "mine", msg("Assigned to you"), "today/alerts.html", pages.assigned_to_me),
        Section(30, "in-hand", msg("Acknowledged, still open"), "today/alerts.html", pages.in_hand),
        Section(60, "patrols", msg("Bridges due for a patrol"), "today/patrols.html", pages.overdue_patrols),
    ],
)
