"""Where detector settings appear."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Link
from spanwatch.web.detector import api, pages
from spanwatch.web.detector.runs import Runs

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    workers=[Runs],
    links=[Link("manage", 20, "/detector", msg("Detector settings"), "sliders")],
)
