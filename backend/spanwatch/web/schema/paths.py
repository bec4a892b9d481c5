"""Addresses that carry users' text. A route takes such text as `{asset_id:text}`."""

from typing import Any
from urllib.parse import quote, unquote, urlencode

from starlette.convertors import Convertor, register_url_convertor


def url_segment(text: object) -> str:
    return quote(str(text), safe="")


def asset_path(asset_id: str) -> str:
    return f"/assets/{url_segment(asset_id)}"


def url(path: str, /, **query: Any) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}" if given else path


def local_path(address: str) -> str:
    """`address` if it stays on this server, otherwise the first page."""
    stays = address.startswith("/") and not address.startswith("//") and "\\" not in address
    return address if stays and address.isprintable() else "/"


def routing_path(raw_path: bytes) -> str:
    """The decoded path, except that a slash inside a name such as `R1/J2` stays escaped until routed."""
    segments = raw_path.partition(b"?")[0].decode("utf-8", "replace").split("/")
    return "/".join(unquote(segment).replace("%", "%25").replace("/", "%2F") for segment in segments)


class _Text(Convertor[str]):
    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value)

    def to_string(self, value: str) -> str:
        return url_segment(value)


register_url_convertor("text", _Text())
