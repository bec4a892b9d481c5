"""The backend's MQTT client, set up from the configuration."""

import ssl
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from spanwatch.config import Config
from spanwatch.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MAX_UNSENT_ANSWERS = 2000


@dataclass(frozen=True)
class BrokerAddress:
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def new_client(config: Config, client_id: str, *, lasting: bool = True) -> tuple[mqtt.Client, BrokerAddress]:
    """An unconnected client that acknowledges nothing by itself. A `lasting` session outlives it."""
    try:
        url = urlsplit(config.broker or "")
        address = BrokerAddress(url.scheme, url.hostname or "", url.port or _PORTS[url.scheme])
    except (ValueError, KeyError):
        address = None
    if address is None or address.scheme not in _PORTS or not address.host:
        raise InputError("the broker must be mqtt://HOST[:PORT] or mqtts://HOST[:PORT]")
    client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id, clean_session=not lasting, manual_ack=True)
    client.max_queued_messages_set(_MAX_UNSENT_ANSWERS)
    client.reconnect_delay_set(1, 5 if lasting else 1)
    if username := user_name(config):
        client.username_pw_set(username, config.broker_password or unquote(url.password or "") or None)
    if address.scheme == "mqtts":
        client.tls_set_context(_tls_context(config))
    elif config.broker_ca_file or config.broker_cert_file:
        raise InputError(f"certificates are configured, but {address} is not encrypted; use mqtts://")
    return client, address


def user_name(config: Config) -> str:
    return config.broker_username or unquote(urlsplit(config.broker or "").username or "")


def _tls_context(config: Config) -> ssl.SSLContext:
    file = config.broker_ca_file
    try:
        context = ssl.create_default_context(cafile=file)
        if file := config.broker_cert_file:
            context.load_cert_chain(file, config.broker_key_file)
    except OSError as error:
        raise InputError(f"{file}: cannot be used for TLS: {error.strerror}") from None
    return context
