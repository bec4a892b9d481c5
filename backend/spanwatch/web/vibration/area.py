"""Where measurements appear."""

from spanwatch.messages.message import msg
from spanwatch.web.areas import Area, Section
from spanwatch.web.vibration import api, pages

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    asset_sections=[
        Section(30, "vibration", msg("Vibration"), "vibration/vibration.html", pages.vibration_of_asset),
        Section(40, "waveform", msg("Waveform"), "vibration/waveform.html", pages.waveform_of_asset),
        Section(50, "strain", msg("Strain"), "vibration/strain.html", pages.strain_of_asset),
    ],
)
