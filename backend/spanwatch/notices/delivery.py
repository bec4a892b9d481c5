"""One message to one Apprise URL."""

import logging
import re
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from spanwatch.errors import InputError

_TYPE_OF_SEVERITY = {1: "info", 2: "warning", 3: "failure"}
# Chat services page people on these, even in plain text.
_MENTION = re.compile(r"<(?=[@!#])|@(?=everyone|here|channel|all\b|room\b)", re.IGNORECASE)
_WORD_JOINER = "\u2060"
_PASSWORD = re.compile(r"^(\s*\w+://[^/:?]*:)([^/?]*)(?=@)")
_SERVER = re.compile(r"(localhost|[\w-]+(\.[\w-]+)+|\[[\da-fA-F:]+\])(:\d+)?")
_url_in_hand = ContextVar("url_in_hand", default="")


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    severity: int = 1


class BadTargetError(InputError):
    code = "bad_target"

    def __init__(self) -> None:
        super().__init__("Apprise cannot use that URL")


def without_secrets(url: str) -> str:
    """The service of a URL, and its host where that is surely a server. Any other part may be the secret."""
    service = _service(url)
    scheme, _, rest = service.url(privacy=True).partition("://")
    address = re.split("[/?]", rest)[0].rpartition("@")[2]
    is_server = bool(_SERVER.fullmatch(address)) and service.host and address.startswith(service.host)
    # With a slash and an @ in a password, there is no telling where it ends.
    is_clear = not service.password or _with_escaped_password(url).partition("?")[0].count("@") == 1
    return f"{scheme}://{address}/…" if is_server and is_clear else f"{scheme}://…"


def shown(url: str) -> str:
    """As `without_secrets`, also for a stored URL that Apprise no longer knows."""
    try:
        return without_secrets(url)
    except BadTargetError:
        return "…"


def deliver(url: str, message: Message) -> bool:
    """Whether the service accepted it. Apprise escapes the text for services that read markup."""
    import apprise

    sender = apprise.Apprise()
    sender.add(_service(url))
    title = " ".join(_as_text(message.title).split())
    kind = _TYPE_OF_SEVERITY[message.severity]
    sending = _url_in_hand.set(url)
    try:
        return bool(
            sender.notify(_as_text(message.body), title, kind, body_format="text", interpret_escapes=False)
        )
    finally:
        _url_in_hand.reset(sending)


def _service(url: str) -> Any:
    import apprise

    logging.getLogger("apprise").addFilter(_hide_url_in_hand)
    # A redirect usually leads to a login page, whose 200 would count as a delivery.
    asset = apprise.AppriseAsset(
        app_id="Spanwatch", app_desc="Spanwatch", interpret_emojis=False, http_redirects=False
    )
    if (service := apprise.Apprise.instantiate(_with_escaped_password(url), asset=asset)) is None:
        raise BadTargetError
    return service


def _with_escaped_password(url: str) -> str:
    """Apprise would take what follows a password's first @ for the host."""
    return _PASSWORD.sub(lambda found: found[1] + found[2].replace("@", "%40"), url)


def _hide_url_in_hand(entry: logging.LogRecord) -> bool:
    """Apprise's complaints quote parts of the URL, such as a topic."""
    text = entry.getMessage()
    parts = re.findall(r"[\w-]{4,}", unquote(_url_in_hand.get().partition("://")[2]))
    for part in sorted(parts, key=len, reverse=True):
        text = text.replace(part, "…")
    entry.msg, entry.args = text, ()
    return True


def _as_text(text: str) -> str:
    return _MENTION.sub(rf"\g<0>{_WORD_JOINER}", text)
