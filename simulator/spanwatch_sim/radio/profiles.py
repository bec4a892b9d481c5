"""How long each simulated radio takes over a frame."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from spanwatch_sim.emulator.work import counted
from spanwatch_wire.frames import MAX_FRAME_BYTES, WAKE_PERIOD_MS

# Kanagawa (2012), table 4.2: 112,000 bytes took 282.6 s, polling and processing included.
_THESIS_BYTES_PER_S = 112_000 / 282.6


@dataclass(frozen=True)
class Profile:
    """A node with a `boot_ms` sleeps until a waking hail, and is deaf for that long after it.

    It takes `turnaround_ms` to begin an answer (`command_ms`, if longer, to a command), and
    `further_frame_ms` beyond the pause for each further frame.
    """

    air_ms: Callable[[int], float]
    sense_ms: float = 0
    pause_ms: float = 0
    turnaround_ms: float = 0
    wake_preamble_ms: float = 0
    boot_ms: float | None = None
    further_frame_ms: float = 0
    command_ms: float = 0

    @property
    def frame_ms(self) -> int:
        """The time from one full packet to the next: the gateway's `--frame-ms`."""
        return math.ceil(self.sense_ms + self.air_ms(MAX_FRAME_BYTES) + self.pause_ms)


def lora_air_ms(size_bytes: int, spreading_factor: int = 7, bandwidth_khz: float = 500) -> float:
    """Time on air at SF7 or above, with 8 preamble symbols, coding rate 4/5, a header and a CRC."""
    symbol_ms = 2**spreading_factor / bandwidth_khz
    bits = 8 * size_bytes - 4 * spreading_factor + 8 + 16 + 20
    bits_per_group = 4 * (spreading_factor - 2 * (symbol_ms >= 16))
    return symbol_ms * (8 + 12.25 + 5 * math.ceil(max(bits, 0) / bits_per_group))


def _counted_ms(*steps: str) -> float:
    return max(1000 * counted()[step].seconds() for step in steps)


PROFILES = {
    # Mains-powered, so always listening.
    "thesis": Profile(lambda size_bytes: 1000 * size_bytes / _THESIS_BYTES_PER_S),
    # Sensing and pause are those of ARIB STD-T108. The node's own times are the emulator's.
    "sx1262": Profile(
        lora_air_ms,
        sense_ms=5,
        pause_ms=50,
        turnaround_ms=_counted_ms("hail", "poll", "window poll"),
        wake_preamble_ms=WAKE_PERIOD_MS + 20,
        boot_ms=_counted_ms("wake"),
        further_frame_ms=_counted_ms("further frame"),
        command_ms=_counted_ms("command"),
    ),
}
