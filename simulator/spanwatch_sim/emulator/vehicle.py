"""A real gateway on a road past the device models' radio. It keeps the rules that its radio board does."""

import math
from typing import NamedTuple

from spanwatch_gateway.core import Gateway
from spanwatch_node.board import config
from spanwatch_node.drivers import lora
from spanwatch_sim.devices.air import Transmission
from spanwatch_sim.devices.rig import Rig
from spanwatch_sim.radio.road import Road
from spanwatch_wire import frames
from spanwatch_wire.modem import Request

_UNIX_ORIGIN_S = 1_750_000_000


class Answer(NamedTuple):
    """The first frame after a request. It ended `spare_us` before the vehicle stopped listening."""

    request: Request
    asked_us: int
    started_us: int
    spare_us: int


class Vehicle:
    """Enters `road` at `start_us` on the rig's clock; the node stands at 0 m."""

    def __init__(self, rig: Rig, gateway: Gateway, road: Road, start_us: int) -> None:
        self._rig = rig
        self._gateway = gateway
        self._road = road
        self._start_us = start_us
        self._channel = config.channel(rig.settings)
        self._heard: list[tuple[bytes, int]] = []
        self._unanswered: list[tuple[Request, int]] = []
        self._request: Request | None = None
        self._asked_us = self._until_us = -lora.PAUSE_US
        self.answers: list[Answer] = []
        self.stored = 0
        self.end_us = start_us + math.ceil(1e6 * road.duration_s)
        rig.air.listeners.append(self._hear)
        rig.clock.call_at(start_us, self._ask)

    def _ask(self) -> None:
        clock = self._rig.clock
        if clock.now_us >= self.end_us:
            self._rig.air.listeners.remove(self._hear)
            return
        request = self._request = self._gateway.next_request()
        symbols = self._channel.wake_symbols(frames.WAKE_PERIOD_MS) if request.wake else lora.PREAMBLE_SYMBOLS
        from_us = max(clock.now_us, self._asked_us + lora.PAUSE_US) + lora.SENSE_US
        self._asked_us = from_us + self._channel.air_time_us(len(request.frame), symbols)
        if self._carries(from_us, self._asked_us):
            self._rig.air.send(request.frame, from_us - clock.now_us, symbols, sender=self)
        self._listen_for(min(request.listen_ms, request.quiet_ms))

    def _listen_for(self, duration_ms: float) -> None:
        until_us = self._until_us = self._asked_us + round(1000 * duration_ms)
        self._rig.clock.call_at(until_us, lambda: self._hand_over() if self._until_us == until_us else None)

    def _hear(self, sent: Transmission) -> None:
        request = self._request
        if request is None:
            return
        if sent.sender is self:
            self._unanswered = [(request, sent.end_us)]
            return
        for asked, asked_us in self._unanswered:
            spare_us = asked_us + 1000 * min(asked.listen_ms, asked.quiet_ms) - sent.end_us
            self.answers.append(Answer(asked, asked_us, sent.start_us, spare_us))
        self._unanswered = []
        if sent.start_us > self._asked_us and not sent.corrupt and self._carries(sent.start_us, sent.end_us):
            self._heard.append((sent.frame, -60))
            complete = len(self._heard) == request.expect
            self._listen_for((sent.end_us - self._asked_us) / 1000 if complete else request.listen_ms)

    def _hand_over(self) -> None:
        heard, self._heard, self._until_us = self._heard, [], -1
        self.stored += self._gateway.hear(heard, _UNIX_ORIGIN_S + self._rig.clock.now_us / 1e6)
        self._ask()

    def _carries(self, from_us: int, to_us: int) -> bool:
        return self._road.carries(0, (from_us - self._start_us) / 1e6, (to_us - self._start_us) / 1e6)
