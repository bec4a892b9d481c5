"""A sentence and its values, as they travel and as they are stored."""

from collections.abc import Iterable
from typing import Any, Self

SEPARATOR, CODE, RATING = "separator", "code", "rating"


class Message(str):
    """The English that a command prints, with the template and values from which a page words it anew."""

    template: str
    context: str | None
    values: dict[str, Any]

    def __new__(cls, text: str, template: str, context: str | None, values: dict[str, Any]) -> Self:
        message = super().__new__(cls, text)
        message.template, message.context, message.values = template, context, values
        return message

    def __getnewargs__(self) -> tuple[Any, ...]:  # type: ignore[override]
        return str(self), self.template, self.context, self.values


def msg(template: str, /, **values: Any) -> str:
    """Marks a sentence for the catalogues. A value may be a message; with none, nothing is filled in yet."""
    return msg_in(None, template, **values)


def msg_in(context: str | None, template: str, /, **values: Any) -> str:
    """For English that other languages word in more than one way, and for a code in its group."""
    return Message(template.format_map(values) if values else template, str(template), context, values)


def coded(code: object) -> str:
    """One of our own names, such as a column's or a model's form."""
    return msg_in(CODE, str(code))


def joined(separator: str, items: Iterable[str], *, localised: bool = True) -> str:
    """A list whose items are each worded. Unless `localised`, every language keeps the separator."""
    items = list(items)
    return Message(separator.join(items), separator, SEPARATOR, {"items": items, "localised": localised})


def first_few(names: Iterable[object], most: int = 5) -> str:
    names = list(names)
    some = ", ".join(map(str, names[:most]))
    return msg("{some} and {count} more", some=some, count=len(names) - most) if names[most:] else some
