"""Checks on what people type, so that both databases accept and refuse the same."""

import math
from typing import Any

from spanwatch.errors import InputError
from spanwatch.messages.message import coded

MAX_ID_CHARACTERS = 200
MAX_TEXT_CHARACTERS = 10_000
MAX_ROW_ID = 2**31 - 1
_YEAR_3000_S = 32_503_680_000


class NotFoundError(InputError):
    """The named asset, node, alert or command does not exist."""


def checked_text(value: Any, what: str, limit: int = MAX_TEXT_CHARACTERS) -> str:
    text = str(value).strip()
    if len(text) > limit:
        raise InputError(
            "{why} has {count} characters; the limit is {most}", why=what, count=len(text), most=limit
        )
    if "\0" in text or any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError("{why} contains a character that cannot be stored", why=what)
    return text


def checked_id(value: Any, what: str) -> str:
    text = "" if value is None else checked_text(value, what, MAX_ID_CHARACTERS)
    if not text:
        raise InputError("{why} is empty", why=what)
    return text


def checked_time(value: float, what: str) -> float:
    if not (math.isfinite(value) and 0 <= value < _YEAR_3000_S):
        raise InputError("{why} must lie between the years 1970 and 3000", why=what)
    return float(value)


def checked_whole(value: Any, what: str, low: int, high: int) -> int:
    whole = isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high
    if not whole or value != int(value):
        raise InputError(
            "{code} must be a whole number from {low} to {high}, not {value!r}",
            code=what,
            low=low,
            high=high,
            value=value,
        )
    return int(value)


def checked_row_id(value: int, what: str) -> int:
    if not 0 <= value <= MAX_ROW_ID:
        raise NotFoundError("there is no {code} {id}", code=coded(what), id=value)
    return value


def checked_past(value: float, now: float, what: str) -> float:
    # A day's leeway, for a date that was typed in another time zone.
    if checked_time(value, what) > now + 86400:
        raise InputError("{why} lies in the future", why=what)
    return float(value)
