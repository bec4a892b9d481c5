"""Radio frames over a UART, for the bench: a plain wire, or a pair of transparent modems.

Such a link may lose, split or merge what is written, so frames are delimited and checked. It cannot wake
the processor, and keeping to the band's rules is the modem's business.
"""

from spanwatch_node.ticks import elapsed
from spanwatch_wire import serial_link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART, Pin

    from spanwatch_node.board.system import Clock

_READY_LIMIT_MS = 2000


class UartLink:
    """`ready` is a modem's AUX line, low while its small buffer is in use."""

    rssi_dbm = 0

    wake_on_preamble = False

    def __init__(self, uart: "UART", clock: "Clock", ready: "Pin | None" = None) -> None:
        self._uart = uart
        self._clock = clock
        self._ready = ready
        self._unpacker = serial_link.Unpacker()
        self._frames: list[bytes] = []

    def receive(self, timeout_ms: int) -> bytes | None:
        began_ms = self._clock.ticks_ms()
        while not self._frames:
            waiting = self._uart.any()
            if waiting:
                self._frames = self._unpacker.feed(self._uart.read(waiting) or b"")
            if elapsed(self._clock.ticks_ms(), began_ms) >= timeout_ms:
                break
            if not waiting:
                self._clock.sleep_ms(1)
        return self._frames.pop(0) if self._frames else None

    def send(self, frame: bytes, wake: bool = False) -> bool:
        if not self._becomes_ready():
            return False
        data = serial_link.pack(frame)
        return self._uart.write(data) == len(data)

    def doze(self, period_ms: int) -> None:
        """Nothing to do: the UART keeps what arrives while the processor is awake."""

    def off(self) -> None:
        """Forget what has arrived, as a radio that is switched off would."""
        self._uart.read(self._uart.any())
        self._frames = []

    def self_test(self) -> str | None:
        return None if self._becomes_ready() else "the modem's AUX line stays low"

    def _becomes_ready(self) -> bool:
        began_ms = self._clock.ticks_ms()
        while self._ready is not None and not self._ready.value():
            if elapsed(self._clock.ticks_ms(), began_ms) > _READY_LIMIT_MS:
                return False
            self._clock.sleep_ms(2)
        return True
