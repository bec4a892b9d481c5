"""Messages in stored JSON."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from spanwatch.messages.earlier import recognised
from spanwatch.messages.message import Message

_DEEPEST = 8


def with_messages(document: Mapping[str, Any]) -> dict[str, Any]:
    """A document to store as JSON. Its texts stay plain English, and `messages` holds their values."""
    return {**document, "messages": [_stored(message) for message in dict.fromkeys(_messages_in(document))]}


def restored(document: Mapping[str, Any], *worded: str) -> dict[str, Any]:
    """The reverse of `with_messages`. `worded` are the fields in which release 0.1.0 kept sentences."""
    if document.get("messages") is None:
        return {
            n: recognised(value) if n in worded else value for n, value in document.items() if n != "messages"
        }
    known = {message: message for message in map(_loaded, document["messages"])}

    def walk(value: Any) -> Any:
        if isinstance(value, dict):
            return {walk(key): walk(item) for key, item in value.items()}
        if isinstance(value, list):
            return [walk(item) for item in value]
        return known.get(value, value) if isinstance(value, str) else value

    return {name: walk(value) for name, value in document.items() if name != "messages"}


def _messages_in(value: Any) -> Iterator[Message]:
    if isinstance(value, Message):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _messages_in(item)


def _stored(value: Any) -> Any:
    if isinstance(value, Message):
        values = {name: _stored(item) for name, item in value.values.items()}
        return {"text": str(value), "template": value.template, "context": value.context, "values": values}
    if isinstance(value, list):
        return [_stored(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, int | float) and math.isfinite(value) else str(value)


def _loaded(value: Any, depth: int = 0) -> Any:
    if isinstance(value, list):
        return [_loaded(item, depth) for item in value]
    if not isinstance(value, dict):
        return value
    if depth > _DEEPEST:  # A saved model may come from anywhere.
        return str(value["text"])
    values = {name: _loaded(item, depth + 1) for name, item in value["values"].items()}
    return Message(value["text"], value["template"], value["context"], values)
