"""A worker's second connection to the broker, which sends probes and listens for other servers.

It has an id of its own, because connecting under the ingest's would already throw another server off. The
probes use the two topics of a gateway named like the backend's user, which every released ACL allows.
"""

import json
import logging
import secrets
import ssl
import sys
import threading
import time
from typing import Any, NamedTuple

import paho.mqtt.client as mqtt
from paho.mqtt.reasoncodes import ReasonCode

from spanwatch.config import Config
from spanwatch.errors import InputError
from spanwatch.service.mqtt_client import new_client, user_name
from spanwatch_wire import messages

KEEPALIVE_S = 30
PROBE_MARK = b"probe "
_ANSWER_TIMEOUT_S = 30
_log = logging.getLogger(__name__)


class _Claim(NamedTuple):
    """The least one goes on serving."""

    is_waiting: bool
    started_at: float
    run: str
    store: str
    worker: int


class Presence:
    def __init__(self, config: Config, store_id: str, worker: int) -> None:
        self._claim = _Claim(True, time.time(), secrets.token_hex(6), store_id, worker)
        self.connected, self._answered = threading.Event(), threading.Event()
        self._client, self.address = new_client(config, f"spanwatch-{self._claim.run}", lasting=False)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = lambda *_: self._unreachable(sys.exc_info()[1])
        self._client.on_subscribe = self._on_subscribe
        self._client.on_disconnect = lambda *_: self.connected.clear()
        self._client.on_message = self._on_message
        name = user_name(config)
        name = name if name and not set(name) & set("/+#") else "spanwatch-backend"
        self.up_topic = messages.up_topic(name)
        # Only a user can have rules that let it read gateways and not answer them.
        self._echo_topic = messages.down_topic(name) if user_name(config) else self.up_topic
        self._complaint = ""
        self.echoed_at = float("-inf")
        self.was_away = False
        self.rival: str | None = None

    def start(self) -> None:
        """Wrong credentials or certificates are errors. A broker that is away is tried again."""
        try:
            self._client.connect(self.address.host, self.address.port, KEEPALIVE_S)
        except ssl.SSLError as error:
            raise InputError(self._failure(error)) from None
        except OSError as error:
            self._unreachable(error)
            self.was_away = True
            self._client.connect_async(self.address.host, self.address.port, KEEPALIVE_S)
        self._client.loop_start()
        if not self.was_away and self._answered.wait(_ANSWER_TIMEOUT_S) and self._complaint:
            raise InputError(self._complaint)

    def stop(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def begin_serving(self) -> None:
        self._claim = self._claim._replace(is_waiting=False)

    def probe(self) -> None:
        for topic in {self.up_topic, self._echo_topic}:
            self._client.publish(topic, PROBE_MARK + json.dumps(self._claim).encode())

    def _on_connect(
        self, client: mqtt.Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any
    ) -> None:
        if reason.is_failure:
            self._complain(f"the broker {self.address} refused the connection: {reason}")
            self._answered.set()
        else:
            self._complaint = ""
            client.subscribe([(topic, 0) for topic in {self.up_topic, self._echo_topic}])

    def _on_subscribe(self, *_details: Any) -> None:
        self.probe()
        self.connected.set()
        self._answered.set()

    def _on_message(self, _client: Any, _data: Any, message: mqtt.MQTTMessage) -> None:
        ours = self._claim
        try:
            theirs = _Claim(*json.loads(message.payload.removeprefix(PROBE_MARK)))
            goes_first = theirs < ours
        except (ValueError, TypeError, RecursionError):
            return
        if theirs.run == ours.run:
            if message.topic == self._echo_topic:
                self.echoed_at = time.monotonic()
        elif message.topic == self.up_topic and (theirs.store != ours.store or theirs.worker == ours.worker):
            other = "another store" if theirs.store != ours.store else f"this store, as worker {ours.worker}"
            if goes_first:
                self.rival = (
                    f"another Spanwatch already serves the broker {self.address}, with {other}. This one "
                    "stands down, so as not to take its records. To try a backup, restore it with --drill"
                )
            elif self.rival is None:
                _log.warning(
                    "another Spanwatch, with %s, came to the broker and is told to stand down", other
                )
                self.probe()

    def _unreachable(self, error: BaseException | None) -> None:
        self._complain(f"{self._failure(error)}; will keep trying")

    def _failure(self, error: BaseException | None) -> str:
        if isinstance(error, ssl.SSLError):
            cause = getattr(error, "verify_message", None) or error.reason
            return f"TLS with the broker {self.address} failed: {cause}"
        return f"cannot reach the broker {self.address} ({error})"

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            _log.warning("%s", complaint)
        self._complaint = complaint
