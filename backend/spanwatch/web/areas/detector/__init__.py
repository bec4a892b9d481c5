"""Detector settings, and what they would have made of the stored history."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.detector import api, pages
from spanwatch.web.shell.site import Area, Link

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    workers=[api.Rescorings],
    links=[Link("manage", 20, "/detector", msg("Detector settings"), "sliders")],
)
