"""Carries out the emulated processor's `machine`, `esp32` and `time` calls on the device models."""

from spanwatch_sim.devices import rig as rigs
from spanwatch_sim.emulator.link import Kind, Request

# The ESP32 port may wait one tick of its scheduler for the new frequency.
_CLOCK_CHANGE_US = 10_000


class Wiring:
    def __init__(self, rig: rigs.Rig) -> None:
        self._rig = rig
        self._buses: dict[int, rigs.Bus] = {}
        self._lines: dict[int, rigs.Line] = {}

    def serve(self, request: Request) -> int | bytes | None:
        """What the call returns. Raises Restart."""
        rig, clock = self._rig, self._rig.clock
        kind, _, first, second, data, _ = request
        match kind:
            case Kind.PIN_SET:
                self._line(first).value(second)
            case Kind.PIN_GET:
                return self._line(first).value()
            case Kind.BUS_WRITE:
                self._buses[first].write(data)
            case Kind.BUS_READ:
                heard = bytearray(second)
                self._buses[first].readinto(heard)
                return bytes(heard)
            case Kind.BUS_EXCHANGE:
                heard = bytearray(len(data))
                self._buses[first].write_readinto(data, heard)
                return bytes(heard)
            case Kind.TICKS_US:
                return clock.ticks_us()
            case Kind.TICKS_MS:
                return clock.ticks_ms()
            case Kind.WATCHDOG_FEED:
                rig.feed_watchdog()
            case Kind.SLEEP_MS:
                clock.sleep_ms(max(first, 0))
            case Kind.SLEEP_US:
                clock.sleep_us(max(first, 0))
            case Kind.SECONDS:
                return rig.seconds()
            case Kind.PIN_HOLD:
                self._line(first).held = bool(second)
            case Kind.BUS_OPEN:
                self._buses[first] = rigs.Bus(rig, rig.chips.get(rig.pin_name(first).split("_")[0]), second)
            case Kind.ADC_READ:
                return rig.microvolts(rig.pin_name(first))
            case Kind.SET_FREQUENCY:
                if first not in (0, rig.processor_hz):
                    rig.processor_hz = first
                    clock.sleep_us(_CLOCK_CHANGE_US)
                return rig.processor_hz
            case Kind.MEMORY_SET:
                rig.memory = data
            case Kind.MEMORY_GET:
                return rig.memory
            case Kind.WATCHDOG_START:
                rig.start_watchdog(1000 * first)
            case Kind.RESET_CAUSE:
                return rig.reset_cause
            case Kind.WAKE_REASON:
                return rig.wake_reason
            case Kind.WAKE_ON:
                rig.wake_line = self._line(first)
            case Kind.RESET:
                rig.restart(rigs.HARD_RESET)
        return None

    def _line(self, gpio: int) -> rigs.Line:
        if gpio not in self._lines:
            self._lines[gpio] = self._rig.lines[self._rig.pin_name(gpio)]
        return self._lines[gpio]
