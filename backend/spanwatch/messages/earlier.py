"""Reads the sentences that release 0.1.0 stored without their values. Nothing stored since comes here."""

import re
from functools import cache
from string import Formatter
from typing import Any

from spanwatch.messages.catalogues import names
from spanwatch.messages.message import Message, coded, joined, msg, msg_in

_HOLD_MESSAGES = ("why", "whys", "rows", "place", "state", "seen", "some", "names")
_DEEPEST, _LEAST_LETTERS = 3, 2
_ROWS = re.compile(r"(?:([^:]*), )?rows? (\d[\d, ]*+)")


class _Figure(str):
    """Formatted already, so the template's format no longer applies."""

    def __format__(self, _spec: str) -> str:
        return str(self)


def recognised(value: Any, depth: int = 0) -> Any:
    """`value` with each text as the message that it once was, as far as the catalogue tells."""
    if isinstance(value, list):
        return [recognised(item) for item in value]
    if isinstance(value, dict):
        return {recognised(key): recognised(item) for key, item in value.items()}
    if not isinstance(value, str) or isinstance(value, Message) or depth > _DEEPEST:
        return value
    if value in names("ja", None):
        return msg(value)
    if all(parts := [_ROWS.fullmatch(part) for part in value.split("; ")]):
        return joined("; ", (_rows(*part.groups()) for part in parts if part), localised=False)
    for template, fields, pattern in _patterns():
        if found := pattern.fullmatch(value):
            values = {
                name: _value(name, quoted, text, depth)
                for (name, quoted), text in zip(fields, found.groups(), strict=True)
            }
            return Message(value, template, None, values)
    return value


def _rows(file: str | None, rows: str) -> str:
    named = msg("rows {rows}", rows=rows) if "," in rows else msg("row {row}", row=rows)
    return msg("{file}, {rows}", file=file, rows=named) if file else named


def _value(name: str, quoted: bool, text: str, depth: int) -> str:
    if name == "whys":
        return joined("; ", (recognised(part, depth + 1) for part in text.split("; ")))
    if name in ("code", "codes", "form"):
        return joined(" and " if " and " in text else ", ", map(coded, re.split(", | and ", text.strip("'"))))
    if name == "seen" and text.replace(".", "", 1).isdecimal():
        return msg_in("years", "{years:.3g}", years=float(text))
    inner = recognised(text, depth + 1) if name in _HOLD_MESSAGES else text
    return inner if isinstance(inner, Message) else _Figure(text[1:-1] if quoted else text)


@cache
def _patterns() -> list[tuple[str, list[tuple[str, bool]], re.Pattern[str]]]:
    """Longest first. Atomic groups keep the search linear whatever users' text repeats."""
    found = []
    for template in names("ja", None):
        parts = list(Formatter().parse(template))
        fields = [(name, conversion == "r") for _, name, _, conversion in parts if name]
        first, *rest = [re.escape(part[0]) for part in parts] + [""] * (len(fields) == len(parts))
        if fields and (letters := len(re.findall("[a-z]", first + "".join(rest)))) >= _LEAST_LETTERS:
            middle = "".join(f"(?>(.*?){words})" for words in rest[:-1])
            found.append((letters, template, fields, re.compile(f"{first}{middle}(.*){rest[-1]}", re.DOTALL)))
    return [entry[1:] for entry in sorted(found, key=lambda entry: -entry[0])]
