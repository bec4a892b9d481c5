"""A whole board in virtual time: the chips on their pins, and the ESP32-S3's resets and deep sleep."""

import gc
import sys

from spanwatch_sim.devices.air import Air
from spanwatch_sim.devices.clock import VirtualClock
from spanwatch_sim.devices.sx1262 import Sx1262Chip
from spanwatch_sim.devices.uart import UartEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from spanwatch_sim.devices.chip import AccelerometerChip, Buffer, Chip

POWER_ON, HARD_RESET, WATCHDOG, DEEP_SLEEP = 1, 2, 3, 4
RADIO_WAKE, TIMER_WAKE = 3, 4
# Assumed: from a reset to the first line of main.py, and the cost of one call to the SPI driver.
BOOT_US = 300000
CALL_US = 40
_BOOT_HZ = 160000000


class Restart(BaseException):
    """Ends the program, as a deep sleep or a reset does."""


class Line:
    """A pin. `drive` is told of each level that the processor sets; `sense` gives a chip's own level."""

    def __init__(
        self, drive: "Callable[[int], None] | None" = None, sense: "Callable[[], int] | None" = None
    ) -> None:
        self._drive = drive
        self._sense = sense
        self.level = 0
        self.held = False

    def value(self, level: int | None = None) -> int:
        if level is not None and not self.held:
            self.level = int(level)
            if self._drive is not None:
                self._drive(self.level)
        return self.level if self._sense is None else self._sense()


class Bus:
    def __init__(self, rig: "Rig", chip: "Chip | None", baudrate: int = 8000000, phase: int = 0) -> None:
        self._rig = rig
        self._baudrate = baudrate
        self._chip = chip if chip and chip.spi_phase == phase and baudrate <= chip.max_bus_hz else None

    def write(self, data: "bytes | Buffer") -> None:
        if self._chip and self._chip.answers():
            self._chip.write(data)
        self._take_time(len(data))

    def readinto(self, buffer: "Buffer") -> None:
        if self._chip and self._chip.answers():
            self._chip.readinto(buffer)
        else:
            _float_high(buffer)
        self._take_time(len(buffer))

    def write_readinto(self, data: "bytes | Buffer", buffer: "Buffer") -> None:
        heard = self._chip is not None and self._chip.answers()
        self._take_time(len(buffer))
        if self._chip and heard:
            self._chip.write_readinto(data, buffer)
        else:
            _float_high(buffer)

    def _take_time(self, size: int) -> None:
        self._rig.clock.advance(self._rig.call_us + size * 8000000 // self._baudrate)


def _float_high(buffer: "Buffer") -> None:
    for at in range(len(buffer)):
        buffer[at] = 0xFF


class Rig:
    """Wired as `settings` say (see `spanwatch_node.board.config`); `sensor` fits another part than they name.

    Faults: the sleep timer runs slow by `sleep_error`, and with `watchdog_wipes_memory` a watchdog reset
    clears the kept memory, as older MicroPython did.
    """

    def __init__(self, settings: "dict[str, Any]", sensor: str | None = None) -> None:
        self.settings = settings
        self.clock = VirtualClock()
        self.air = Air(self.clock)
        self.uart = UartEnd()
        self.radio = Sx1262Chip(self.clock, self.air, 1500 if settings["tcxo_mv"] else 0)
        self.sensor = _accelerometer(self.clock, sensor or settings["sensor"])
        self.chips: dict[str, Chip] = {"radio": self.radio, "sensor": self.sensor}
        self.lines = {name: Line() for name in settings["pins"]}
        self._wire()
        self.battery_v = 3.6
        self.processor_hz = _BOOT_HZ
        self.call_us = CALL_US
        self.sleep_error = 0.0
        self.watchdog_wipes_memory = False
        self.memory = b""
        self.reset_cause, self.wake_reason = POWER_ON, 0
        self.wake_line: Line | None = None
        self.watchdog_us = self._fed_us = self._watchdog_turn = 0
        self._clock_origin_us = 0

    def _wire(self) -> None:
        lines, radio = self.lines, self.radio
        if self.settings["strain"]:
            from spanwatch_sim.devices.ads1220 import Ads1220Chip

            self.chips["strain"] = self.converter = Ads1220Chip(self.clock)
            lines["strain_drdy"] = Line(sense=self.converter.ready_line)
        for part, chip in self.chips.items():
            lines[part + "_cs"] = Line(chip.select)
        lines["sensor_power"] = Line(self.sensor.supply)
        self.sensor.powered = self.settings["pins"]["sensor_power"] is None
        lines["radio_reset"] = Line(radio.reset_line)
        lines["radio_busy"] = Line(sense=radio.busy_line)
        lines["radio_dio1"] = Line(sense=radio.dio1_line)
        lines["uart_aux"].level = 1

    def pin_name(self, gpio: int) -> str:
        """Parts that are not fitted may keep a pin number that a fitted one uses."""
        unfitted = ["uart" if self.settings["radio"] == "sx1262" else "radio"]
        unfitted += [] if self.settings["strain"] else ["strain"]
        for name, number in self.settings["pins"].items():
            if number == gpio and name.split("_")[0] not in unfitted:
                return name
        raise ValueError(f"nothing is wired to GPIO {gpio}")

    def microvolts(self, pin_name: str) -> int:
        closed = self.settings["pins"]["battery_enable"] is None or self.lines["battery_enable"].level
        divided_uv = round(self.battery_v * 1e6 / self.settings["battery_divider"])
        return min(divided_uv, 3100000) if pin_name == "battery_adc" and closed else 0

    def seconds(self) -> int:
        """The board's clock, which starts at power-up from the year 2000."""
        return (self.clock.now_us - self._clock_origin_us) // 1000000

    def start_watchdog(self, timeout_us: int) -> None:
        self._watchdog_turn += 1
        self.watchdog_us = timeout_us
        self.feed_watchdog()
        self._check_watchdog(self._watchdog_turn)

    def feed_watchdog(self) -> None:
        self._fed_us = self.clock.now_us

    def _check_watchdog(self, turn: int) -> None:
        if turn != self._watchdog_turn:
            return
        if self.clock.now_us >= self._fed_us + self.watchdog_us:
            self.memory = b"" if self.watchdog_wipes_memory else self.memory
            self.restart(WATCHDOG)
        self.clock.call_at(self._fed_us + self.watchdog_us, lambda: self._check_watchdog(turn))

    def deep_sleep(self, duration_ms: int) -> None:
        """Pass the time until the timer or the wake line ends the sleep. Raises Restart."""
        clock, wake_line = self.clock, self.wake_line
        self.halt()
        began_us = clock.now_us
        end_us = began_us + round(1000 * (duration_ms or 1 << 40) * (1 + self.sleep_error))
        while clock.now_us < end_us and not (wake_line and wake_line.value()):
            clock.advance(max(min(end_us, clock.next_alarm_us()) - clock.now_us, 0))
        slept_us = clock.now_us - began_us
        self._clock_origin_us += slept_us - round(slept_us / (1 + self.sleep_error))
        self.restart(DEEP_SLEEP, TIMER_WAKE if clock.now_us >= end_us else RADIO_WAKE)

    def cut_power(self) -> None:
        """Raises Restart."""
        self.memory = b""
        self._clock_origin_us = self.clock.now_us
        self.radio.reset()
        for line in self.lines.values():
            line.held = False
        self.restart(POWER_ON)

    def restart(self, cause: int, wake_reason: int = 0) -> None:
        """Raises Restart."""
        self.halt()
        self.reset_cause, self.wake_reason = cause, wake_reason
        self.clock.ticks_origin_us, self.processor_hz = self.clock.now_us, _BOOT_HZ
        raise Restart

    def halt(self) -> None:
        self._watchdog_turn += 1
        self.watchdog_us, self.wake_line = 0, None
        self.clock.call_every(0, None)
        # Outputs that are not held float, which is taken to mean low.
        for name in ("sensor_power", "battery_enable", "radio_cs", "radio_reset"):
            if self.settings["pins"][name] is not None:
                self.lines[name].value(0)

    def boot(self, main: str = "main.py") -> bool:
        """Run `main` from a clean start, under MicroPython. False if it ended at the prompt."""
        for name in list(sys.modules):
            if name.split(".")[0] in ("spanwatch_node", "spanwatch_wire"):
                del sys.modules[name]
        gc.collect()
        try:
            self.clock.advance(BOOT_US)
            with open(main) as source:
                exec(source.read(), {"__name__": "__main__"})
        except Restart:
            return True
        return False


def _accelerometer(clock: VirtualClock, part: str) -> "AccelerometerChip":
    if part == "iis3dwb":
        from spanwatch_sim.devices.iis3dwb import Iis3dwbChip

        return Iis3dwbChip(clock)
    from spanwatch_sim.devices.adxl35x import Adxl35xChip

    return Adxl35xChip(clock, part)


_fitted: list[Rig] = []


def current() -> Rig:
    """The rig behind the stand-in `machine`: the one last fitted, or else one wired as `board.json` says."""
    return _fitted[0] if _fitted else fit()


def fit(sensor: str | None = None) -> Rig:
    """Put a fresh board behind the stand-in `machine`, wired as `board.json` says."""
    from spanwatch_node.board import config

    _fitted[:] = [Rig(config.load(), sensor)]
    return _fitted[0]
