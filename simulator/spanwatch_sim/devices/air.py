"""The air between radio models: who sent what, when and how strongly. Distance and fading are not here."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from spanwatch_sim.devices.clock import VirtualClock

    # Frequency in kHz, bandwidth in kHz and spreading factor.
    Tuning = tuple[int, int, int]

DEFAULT_TUNING = (921000, 500, 7)
_NOISE_DBM = -110
_REMEMBERED_US = 5000000


class Transmission:
    def __init__(
        self, sender: object, start_us: int, frame: bytes, preamble_symbols: int, tuning: "Tuning", dbm: int
    ) -> None:
        _, bandwidth_khz, factor = tuning
        self.sender = sender
        self.frame = frame
        self.tuning = tuning
        self.dbm = dbm
        self.corrupt = False
        self.symbol_us = symbol_us = 1000 * 2**factor // bandwidth_khz
        self.start_us = start_us
        self.preamble_end_us = start_us + preamble_symbols * symbol_us
        self.header_end_us = self.preamble_end_us + round(12.25 * symbol_us)
        bits = 8 * len(frame) - 4 * factor + 8 + 16 + 20
        self.end_us = self.header_end_us + 5 * math.ceil(max(bits, 0) / (4 * factor)) * symbol_us


class Air:
    """`watchers` are told when a transmission starts and `listeners` when it ends.

    `jamming_dbm` is a steady carrier.
    """

    def __init__(self, clock: "VirtualClock") -> None:
        self._clock = clock
        self._recent: list[Transmission] = []
        self.watchers: list[Callable[[Transmission], object]] = []
        self.listeners: list[Callable[[Transmission], object]] = []
        self.jamming_dbm = _NOISE_DBM

    def send(
        self,
        frame: bytes,
        delay_us: int = 0,
        preamble_symbols: int = 8,
        dbm: int = -60,
        tuning: "Tuning" = DEFAULT_TUNING,
        sender: object = None,
    ) -> Transmission:
        """`dbm` is the strength at every receiver. Transmissions that overlap spoil each other."""
        now_us = self._clock.now_us
        sent = Transmission(sender, now_us + delay_us, bytes(frame), preamble_symbols, tuning, dbm)
        self._recent = [other for other in self._recent if other.end_us > now_us - _REMEMBERED_US]
        for other in self._recent:
            if other.tuning[0] == tuning[0] and other.start_us < sent.end_us and sent.start_us < other.end_us:
                other.corrupt = sent.corrupt = True
        self._recent.append(sent)
        self._clock.call_at(sent.start_us, lambda: [watcher(sent) for watcher in self.watchers])
        self._clock.call_at(sent.end_us, lambda: [listener(sent) for listener in self.listeners])
        return sent

    def level_dbm(self, frequency_khz: int) -> int:
        now_us = self._clock.now_us
        on_air = [one for one in self._recent if one.start_us <= now_us < one.end_us]
        return max([self.jamming_dbm] + [one.dbm for one in on_air if one.tuning[0] == frequency_khz])
