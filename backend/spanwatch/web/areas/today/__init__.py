"""The first page: what needs me today?"""

from spanwatch.messages.message import msg, msg_in
from spanwatch.web.areas.today import api, pages
from spanwatch.web.shell.site import Area, Link, Section

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    links=[Link("monitor", 10, "/", msg_in("today", "Today"), "today", count=api.count_needing_response)],
    today_sections=[
        Section(1, "service", msg("The service"), "today/service.html", pages.service_trouble),
        Section(50, "strangers", msg("Nodes that we cannot verify"), "today/strangers.html", pages.strangers),
        Section(10, "respond", msg("Needs a response"), "today/respond.html", pages.needing_response),
        Section(20, "mine", msg("Assigned to you"), "today/alerts.html", pages.assigned_to_me),
        Section(30, "in-hand", msg("Acknowledged, still open"), "today/alerts.html", pages.in_hand),
        Section(60, "patrols", msg("Bridges due for a patrol"), "today/patrols.html", pages.overdue_patrols),
    ],
)
