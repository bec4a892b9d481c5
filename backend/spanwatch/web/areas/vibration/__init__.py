"""What the sensor saw: daily summaries and their scores, spectra, raw waveforms and strain."""

from spanwatch.messages.message import msg
from spanwatch.web.areas.vibration import api, pages
from spanwatch.web.shell.site import Area, Section

AREA = Area(
    pages=[pages.router],
    api=[api.router],
    asset_sections=[
        Section(30, "vibration", msg("Vibration"), "vibration/vibration.html", pages.vibration_of_asset),
        Section(40, "waveform", msg("Waveform"), "vibration/waveform.html", pages.waveform_of_asset),
        Section(50, "strain", msg("Strain"), "vibration/strain.html", pages.strain_of_asset),
    ],
)
