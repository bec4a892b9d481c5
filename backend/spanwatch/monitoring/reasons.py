"""An alert's reason in the reader's language."""

from contextlib import suppress
from typing import Any

from spanwatch.messages.locale import Locale


def reason_text(locale: Locale, row: Any, english: str | None = None) -> str:
    """Falls back on the stored English where the catalogue lacks the code or a value."""
    with suppress(KeyError, TypeError, ValueError):
        if worded := locale.find("reason", row.reason_code, **row.reason_values):
            return worded
    english = row.reason if english is None else english
    return english[:1].upper() + english[1:]
