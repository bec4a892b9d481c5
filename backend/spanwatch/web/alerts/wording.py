"""An alert's reason in the reader's language."""

import re
from functools import cache
from string import Formatter
from typing import Any

from spanwatch.detection import REASONS
from spanwatch.web.locale import Locale


def reason_text(locale: Locale, alert: Any) -> str:
    return _said(locale, alert.reason_code, alert.reason_values, alert.reason)


def past_reason_text(locale: Locale, english: str) -> str:
    """For a history, which keeps only the detector's English."""
    for code, pattern in _patterns().items():
        if found := pattern.fullmatch(english):
            return _said(locale, code, {name: float(n) for name, n in found.groupdict().items()}, english)
    return _said(locale, "", {}, english)


def _said(locale: Locale, code: str, values: dict[str, Any], english: str) -> str:
    """Falls back on the stored English where the catalogue lacks the code or a value."""
    try:
        return locale.t(f"reason.{code}", **values)
    except (KeyError, TypeError, ValueError):
        return english[:1].upper() + english[1:]


@cache
def _patterns() -> dict[str, re.Pattern[str]]:
    def pattern(wording: str) -> str:
        return "".join(
            re.escape(words) + (rf"(?P<{name}>-?\d+(?:\.\d+)?)" if name else "")
            for words, name, _, _ in Formatter().parse(wording)
        )

    return {code: re.compile(pattern(wording)) for code, wording in REASONS.items()}
