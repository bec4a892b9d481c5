"""Fitting models, and their results."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.fits import api, pages
from spanwatch.web.parts.background import Background
from spanwatch.web.shell.site import Area, Link

AREA = Area(
    workers=[Background],
    pages=[pages.router],
    api=[api.router],
    links=[Link("plan", 20, "/models", msg("Models"), "chart")],
)
