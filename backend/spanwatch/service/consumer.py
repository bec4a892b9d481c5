"""Feeds MQTT messages to ingest, and publishes its answers.

A message is acknowledged to the broker only after its commit. Nothing rests on that, though: whatever
the broker or this queue drops gets no receipt, and the gateway sends it again.
"""

import logging
import queue
import threading
import time
from contextlib import suppress
from types import TracebackType
from typing import Any, NamedTuple, Self

import paho.mqtt.client as mqtt
from paho.mqtt.reasoncodes import ReasonCode

from spanwatch.config import Config
from spanwatch.errors import InputError
from spanwatch.ingest.core import DATABASE_TROUBLE, Ingest, Message
from spanwatch.service.mqtt_client import new_client
from spanwatch.service.presence import KEEPALIVE_S, PROBE_MARK, Presence
from spanwatch.store import Store
from spanwatch.store.heartbeats import BEAT_EVERY_S, Heartbeats
from spanwatch_wire.messages import MAX_PAYLOAD_BYTES, UPLINK_FILTER

MAX_WAITING_MESSAGES = 200
_BYTES_PER_COMMIT = 400_000
_LONGEST_COMMIT_S = 120
_GLANCE_S = 0.05
_PROBE_EVERY_S = 5
_FIRST_ECHO_S = 2
_ECHO_LASTS_S = 30
# How long another server has to speak up. A store that has never served may well be a copy.
_LISTEN_S, _FIRST_LISTEN_S = 0.3, 1.0
_START_TIMEOUT_S = 30
_RETRY_S = 2
_log = logging.getLogger(__name__)


class _Received(NamedTuple):
    message: Message
    packet_id: int
    qos: int
    connection: int


class Consumer:
    """One ingest worker, running in its own threads while the `with` block lasts."""

    def __init__(self, store: Store, config: Config, worker: int = 0, *, owns_broker: bool = False) -> None:
        if store.is_drill:
            raise InputError(f"{store.location} is a drill, which takes no records")
        self._ingest = Ingest(store, worker=worker, workers=config.workers)
        self._heartbeats = Heartbeats(store)
        self._share = (worker, config.workers)
        self._client, self.address = new_client(config, f"spanwatch-ingest-{worker}")
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_disconnect = self._on_disconnect
        self._client.on_message = self._on_message
        self._presence = Presence(config, self._heartbeats.store_id, worker)
        self._listen_s = 0.0 if owns_broker else _LISTEN_S if self._heartbeats.any_ever() else _FIRST_LISTEN_S
        self._waiting: queue.Queue[_Received | None] = queue.Queue()
        self._thread = threading.Thread(target=self._work, name="ingest", daemon=True)
        self._prober = threading.Thread(target=self._serve_unless_rivalled, name="probes", daemon=True)
        self._beater = threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True)
        self._answered, self._stopping = threading.Event(), threading.Event()
        self._refusal: str | None = None
        self._connection = 0
        self._echoed_at = float("-inf")
        self._busy_since: float | None = None
        self._database_refuses = False
        self.is_subscribed = False
        self.dropped_messages = 0

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def is_stalled(self) -> bool:
        since = self._busy_since
        return self._database_refuses or (since is not None and time.monotonic() - since > _LONGEST_COMMIT_S)

    @property
    def has_round_trip(self) -> bool:
        """Whether probes come back both ways. Mosquitto grants any subscription, and filters in silence."""
        echoed_at = min(self._echoed_at, self._presence.echoed_at)
        return self.is_subscribed and time.monotonic() - echoed_at < _ECHO_LASTS_S

    @property
    def rival(self) -> str | None:
        """Why this worker has stood down, if it has."""
        return self._presence.rival

    @property
    def waiting_messages(self) -> int:
        return self._waiting.qsize()

    def __enter__(self) -> Self:
        """Wrong credentials or certificates are errors, as is another server. An absent broker is awaited."""
        self._thread.start()
        try:
            self._presence.start()
            self._prober.start()
            if not self._presence.was_away:
                self._answered.wait(_START_TIMEOUT_S)
            if refusal := self.rival or self._refusal:
                raise InputError(refusal)
        except BaseException:
            self.__exit__(None, None, None)
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        """Finish the transaction in hand and send its receipts. What still waits will come again."""
        self._stopping.set()
        self._waiting.put(None)
        for thread in (self._thread, self._prober, self._beater):
            if thread.is_alive():
                thread.join()
        self._client.disconnect()
        self._client.loop_stop()
        self._presence.stop()

    def _serve_unless_rivalled(self) -> None:
        while not self._presence.connected.wait(_GLANCE_S):
            if self._stopping.is_set():
                return
        # After an outage of the broker, another server needs a moment to come back too.
        if not self._stopping.wait(self._listen_s + self._presence.was_away) and not self.rival:
            self._presence.begin_serving()
            self._beat(is_flowing=True)
            self._beater.start()
            self._client.connect_async(self.address.host, self.address.port, KEEPALIVE_S)
            self._client.loop_start()
            self._keep_probing()
        if self.rival:
            self._client.disconnect()
            self._presence.stop()
        self._answered.set()

    def _keep_probing(self) -> None:
        probed_at = worked_at = time.monotonic()
        has_complained = False
        while not self._stopping.wait(_GLANCE_S) and not self.rival:
            now, works = time.monotonic(), self.has_round_trip
            if now - probed_at > (_PROBE_EVERY_S if works else _FIRST_ECHO_S / 2):
                self._presence.probe()
                probed_at = now
            if works or not self.is_subscribed:
                worked_at, has_complained = now, False
            elif now - worked_at > _FIRST_ECHO_S and not has_complained:
                _log.error("probes do not come back from the broker %s; check this user's ACL", self.address)
                has_complained = True
            if works or has_complained:
                self._answered.set()

    def _keep_beating(self) -> None:
        while not self._stopping.wait(BEAT_EVERY_S) and not self.rival:
            self._beat(is_flowing=self.is_alive and self.has_round_trip and not self.is_stalled)
        if not self.rival:
            self._beat(is_flowing=False)

    def _beat(self, *, is_flowing: bool) -> None:
        with suppress(*DATABASE_TROUBLE):  # the missing beat tells of it
            self._heartbeats.beat(*self._share, is_flowing=is_flowing)

    def _on_connect(
        self, client: mqtt.Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any
    ) -> None:
        if reason.is_failure:
            self._refuse(f"the broker {self.address} refused the connection: {reason}")
        else:
            client.subscribe(UPLINK_FILTER, qos=1)

    def _on_subscribe(
        self, _client: Any, _data: Any, _id: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        if reasons[0].is_failure:
            self._refuse(f"the broker {self.address} does not let this user read {UPLINK_FILTER}")
            return
        _log.info("listening to gateways at %s", self.address)
        self.is_subscribed = True
        self._presence.probe()

    def _refuse(self, refusal: str) -> None:
        if self._answered.is_set():
            _log.error("%s", refusal)
        self._refusal = refusal
        self._answered.set()

    def _on_disconnect(self, *_details: Any) -> None:
        if self.is_subscribed and not self._stopping.is_set():
            _log.warning("lost the broker %s; will keep trying", self.address)
        self.is_subscribed = False
        self._connection += 1

    def _on_message(self, client: mqtt.Client, _data: Any, message: mqtt.MQTTMessage) -> None:
        # Nothing here may raise: that would end paho's thread while it still looks connected.
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        if topic == self._presence.up_topic and message.payload.startswith(PROBE_MARK):
            self._echoed_at = time.monotonic()
            client.ack(message.mid, message.qos)
            return
        if self._waiting.qsize() >= MAX_WAITING_MESSAGES:
            self.dropped_messages += 1
            client.ack(message.mid, message.qos)
            return
        payload = bytes(message.payload[: MAX_PAYLOAD_BYTES + 1])  # still too long, and so refused
        self._waiting.put(_Received((topic, payload), message.mid, message.qos, self._connection))

    def _work(self) -> None:
        while (taken := self._take()) and not self._stopping.is_set():
            self._busy_since = time.monotonic()
            if (answers := self._handle([item.message for item in taken])) is None:
                return
            self._busy_since = None
            for topic, payload in () if self.rival else answers:
                self._client.publish(topic, payload, qos=1)
            for item in taken:
                if item.connection == self._connection:  # packet ids mean nothing on a later one
                    self._client.ack(item.packet_id, item.qos)

    def _take(self) -> list[_Received]:
        taken, size = [], 0
        while (item := self._waiting.get()) is not None:
            taken.append(item)
            size += len(item.message[1])
            if size >= _BYTES_PER_COMMIT or self._waiting.empty():
                return taken
        return []

    def _handle(self, received: list[Message]) -> list[Message] | None:
        """The answers, however long the database takes to come back; None if told to stop first."""
        while True:
            try:
                answers = self._ingest.handle_many(received)
            except DATABASE_TROUBLE as error:
                if not self._database_refuses:
                    _log.error(
                        "the database takes no records; will keep trying: %s", getattr(error, "orig", error)
                    )
                self._database_refuses = True
                if self._stopping.wait(_RETRY_S):
                    return None
            else:
                self._database_refuses = False
                return answers
