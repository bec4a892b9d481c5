"""Stands in for the ESP32 port's `machine` when this folder is on MicroPython's path."""

from spanwatch_sim.devices import rig
from spanwatch_sim.devices.rig import current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from spanwatch_sim.devices.uart import UartEnd

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET = (
    rig.POWER_ON,
    rig.HARD_RESET,
    rig.WATCHDOG,
    rig.DEEP_SLEEP,
)
EXT1_WAKE, TIMER_WAKE = rig.RADIO_WAKE, rig.TIMER_WAKE


class Pin:
    IN, OUT, PULL_UP = 1, 3, 2

    def __init__(
        self, gpio: int, mode: int = -1, pull: int = -1, *, value: int | None = None, hold: bool | None = None
    ) -> None:
        self.gpio = gpio
        self.name = current().pin_name(gpio)
        self.line = current().lines[self.name]
        self.value = self.line.value
        self.init(mode, value=value, hold=hold)

    def init(self, mode: int = -1, *, value: int | None = None, hold: bool | None = None) -> None:
        """A hold outlasts deep sleep, and freezes the line until it is released."""
        if hold is not None:
            self.line.held = False
        self.line.value(value)
        if hold:
            self.line.held = True


def SoftSPI(*, baudrate: int, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin) -> rig.Bus:
    part = sck.name.split("_")[0]
    wired = (sck.name, mosi.name, miso.name) == (part + "_sck", part + "_mosi", part + "_miso")
    return rig.Bus(current(), current().chips.get(part) if wired and not polarity else None, baudrate, phase)


def SPI(number: int, *, baudrate: int, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin) -> rig.Bus:
    if number not in (1, 2):
        raise ValueError(f"there is no SPI({number})")
    return SoftSPI(baudrate=baudrate, polarity=polarity, phase=phase, sck=sck, mosi=mosi, miso=miso)


def UART(number: int, *, baudrate: int, tx: int, rx: int, rxbuf: int) -> "UartEnd":
    return current().uart


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin: Pin, *, atten: int) -> None:
        self._name = pin.name

    def read_uv(self) -> int:
        return current().microvolts(self._name)


class RTC:
    def memory(self, data: bytes | None = None) -> bytes:
        if data is not None:
            if len(data) > 2048:
                raise ValueError("buffer too long")
            current().memory = bytes(data)
        return current().memory


class WDT:
    def __init__(self, *, timeout: int) -> None:
        current().start_watchdog(1000 * timeout)
        self.feed = current().feed_watchdog


class Timer:
    PERIODIC = 1

    def __init__(self, number: int) -> None:
        self._clock = current().clock

    def init(self, *, mode: int, freq: int, callback: "Callable[[None], object]") -> None:
        self._clock.call_every(1000000 // freq, callback)

    def deinit(self) -> None:
        self._clock.call_every(0, None)


def freq(hz: int | None = None) -> int:
    current().processor_hz = hz or current().processor_hz
    return current().processor_hz


def reset_cause() -> int:
    return current().reset_cause


def wake_reason() -> int:
    return current().wake_reason


def deepsleep(duration_ms: int = 0) -> None:
    current().deep_sleep(duration_ms)


def reset() -> None:
    current().restart(HARD_RESET)
