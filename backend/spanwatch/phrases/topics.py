"""The warnings that a page keeps in sight. They are stored as text, so the catalogue tells them apart."""

from functools import cache

from spanwatch.phrases.catalogue import Phrase, phrases

# How their entries in the catalogue begin.
OPENINGS = {
    "unreliable": ("The fit did not converge", "The fit has not converged", "The sampler has not converged"),
    "unpaid_alert": ("{asset} has an open damage alert, but",),
    "stale_assets": ("Repairs are listed for assets that were last rated",),
    "crowded_out": ("Assets at the limit crowd out",),
}


def is_about(warning: str, topic: str) -> bool:
    """Only a whole sentence counts, and not a name in another that happens to have its words."""
    return any(
        phrase.said(warning, "en") is not None if phrase.slots else warning == phrase.original
        for phrase in _entries(topic)
    )


@cache
def _entries(topic: str) -> list[Phrase]:
    return [phrase for original, phrase in phrases().items() if original.startswith(OPENINGS[topic])]
