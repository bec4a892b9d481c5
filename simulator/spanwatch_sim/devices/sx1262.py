"""The SX1262 at the level of its commands, in LoRa mode. It enforces no radio rule: tests check those.

Faults: BUSY sticks high until a reset (`hang`), and a module with a TCXO reports error 0x20 and neither
sends nor receives until it is given the right voltage and time enough to start.
"""

from spanwatch_sim.devices.chip import Chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from spanwatch_sim.devices.air import Air, Transmission, Tuning
    from spanwatch_sim.devices.chip import Buffer
    from spanwatch_sim.devices.clock import VirtualClock

_STATUS_MODES = {"standby": 2, "receive": 5, "receive once": 5, "transmit": 6}
_DETECTION_SYMBOLS = 8
_RESTORE_US = 1000
# Calibration and waking from a cold sleep; other commands take a moment.
_SLOW_US = 3500
_COMMAND_US = 60


class Sx1262Chip(Chip):
    """`settings` holds the arguments of the last command of each opcode."""

    max_bus_hz = 16000000

    def __init__(self, clock: "VirtualClock", air: "Air", tcxo_start_us: int = 1500) -> None:
        super().__init__(clock)
        self._air = air
        self.tcxo_start_us = tcxo_start_us
        self.timer_error_ppm = 0
        self.dio1_connected = True
        self.mode = "standby"
        self._turn = 0
        self.reset()
        air.watchers.append(self._watch)
        air.listeners.append(self._hear)

    def reset(self) -> None:
        self.settings: dict[int, bytes] = {}
        self.registers = {0x0740: 0x14, 0x0741: 0x24, 0x0889: 0x04, 0x08D8: 0xC8}
        self._buffer = bytearray(256)
        self._received = (0, 0, 0)
        self._flags = 0
        self._errors = 0x20 if self.tcxo_start_us else 0
        self._hung = False
        self._busy_until_us = self.clock.now_us + _SLOW_US
        self._enter("standby")

    def hang(self) -> None:
        self._hung = True

    def find_preamble(self) -> None:
        """As a listening window does, also when it takes noise for one. A stopped timer ends the cycle."""
        self._flag(0x004)
        if self._number(0x9F):
            self._enter("receive once")
            self._since_us = 0

    def reset_line(self, level: int) -> None:
        if not level:
            self.reset()

    def busy_line(self) -> int:
        asleep = self.mode in ("sleep", "duty cycle")
        return int(self.connected and (self._hung or asleep or self.clock.now_us < self._busy_until_us))

    def dio1_line(self) -> int:
        return int(self.connected and self.dio1_connected and self._flags & self._number(0x08, 2, 2) != 0)

    def select(self, level: int) -> None:
        self.selected = not level
        if self.selected and self.mode in ("sleep", "duty cycle"):
            if self.mode == "sleep" and not self.settings[0x84][0] & 4:
                self.reset()
            self._busy_until_us = max(self._busy_until_us, self.clock.now_us + 340)
            self._enter("standby")

    def answers(self) -> bool:
        return self.connected and self.selected and not self.busy_line()

    def write_readinto(self, data: "bytes | Buffer", buffer: "Buffer") -> None:
        opcode, arguments = data[0], bytes(data[1:])
        status = _STATUS_MODES[self.mode] << 4
        skipped, reply = self._read(opcode, arguments)
        if reply is None:
            self._obey(opcode, arguments)
        for at in range(len(buffer)):
            buffer[at] = reply[at - skipped] if reply and 0 <= at - skipped < len(reply) else status

    def _read(self, opcode: int, arguments: bytes) -> tuple[int, bytes | None]:
        """How many bytes go by before the answer, and the answer; None for a command that has none."""
        if opcode == 0x1D:
            return 4, bytes((self.registers.get(arguments[0] << 8 | arguments[1], 0),))
        if opcode == 0x1E:
            return 3, bytes(self._buffer[arguments[0] :] + self._buffer[: arguments[0]])
        if opcode == 0x15:
            settled = self.mode == "receive" and self.clock.now_us >= self._since_us + 200
            return 2, bytes((-2 * self._air.level_dbm(self._tuning()[0]) if settled else 255,))
        size, offset, dbm = self._received
        replies = {
            0x12: (self._flags >> 8, self._flags & 0xFF),
            0x13: (size, offset),
            0x14: (-2 * dbm, 40, -2 * dbm),
            0x17: (0, self._errors),
        }
        return 2, bytes(replies[opcode]) if opcode in replies else None

    def _obey(self, opcode: int, arguments: bytes) -> None:
        self.settings[opcode] = arguments
        self._busy_until_us = self.clock.now_us + (_SLOW_US if opcode in (0x89, 0x98) else _COMMAND_US)
        if opcode == 0x02:
            self._flags &= ~self._number(opcode)
        elif opcode == 0x07:
            self._errors = 0
        elif opcode == 0x0D:
            self.registers[self._number(opcode, 0, 2)] = arguments[2]
        elif opcode == 0x0E:
            self._buffer[arguments[0] : arguments[0] + len(arguments) - 1] = arguments[1:]
        elif opcode in (0x80, 0x84):
            self._enter("standby" if opcode == 0x80 else "sleep")
        elif opcode in (0x82, 0x83, 0x89, 0x94) and self._oscillator_us() < self.tcxo_start_us:
            self._errors |= 0x20
        elif opcode == 0x82:
            self._enter("receive")
            if 0 < self._number(opcode) < 0xFFFFFF:
                self._finish_at(self.clock.now_us + self._duration_us(opcode, 0), 0x200)
        elif opcode == 0x83:
            self._transmit()
        elif opcode == 0x94:
            self._enter("duty cycle")

    def _transmit(self) -> None:
        self._enter("transmit")
        base, size = self._number(0x8F, 0, 1), self._number(0x8C, 3, 1)
        frame = bytes(self._buffer[base : base + size])
        sent = self._air.send(frame, 0, self._number(0x8C, 0, 2), tuning=self._tuning(), sender=self)
        limit_us = sent.start_us + (self._duration_us(0x83, 0) or 1 << 40)
        sent.corrupt = sent.corrupt or limit_us < sent.end_us
        self._finish_at(min(sent.end_us, limit_us), 0x200 if limit_us < sent.end_us else 0x001)

    def _watch(self, sent: "Transmission") -> None:
        detected_us = self._detects(sent) if self.mode == "duty cycle" and self._is_tuned_to(sent) else None
        if detected_us is not None:
            turn = self._turn
            self.clock.call_at(detected_us, lambda: self.find_preamble() if turn == self._turn else None)

    def _is_tuned_to(self, sent: "Transmission") -> bool:
        return sent.sender is not self and sent.tuning == self._tuning() and not self._hung

    def _hear(self, sent: "Transmission") -> None:
        if not self._is_tuned_to(sent):
            return
        if self.mode in ("receive", "receive once"):
            if self._since_us > sent.preamble_end_us - 5 * sent.symbol_us:
                return
        elif self.mode != "duty cycle" or not self._catches(sent):
            return
        base = self._number(0x8F, 1, 1)
        for index, byte in enumerate(sent.frame):
            self._buffer[(base + index) % 256] = byte ^ sent.corrupt
        self._received = (len(sent.frame), base, sent.dbm)
        self._flag(0x042 if sent.corrupt else 0x002)
        if self.mode != "receive" or self._number(0x82) != 0xFFFFFF:
            self._enter("standby")

    def _catches(self, sent: "Transmission") -> bool:
        """Whether a window holds enough of the preamble, and the header then comes soon enough."""
        detected_us, (listen_us, sleep_us) = self._detects(sent), self._cycle_us()
        if detected_us is None:
            return False
        return bool(self._number(0x9F)) or sent.header_end_us <= detected_us + 2 * listen_us + sleep_us

    def _detects(self, sent: "Transmission") -> int | None:
        listen_us, sleep_us = self._cycle_us()
        period_us = listen_us + sleep_us + _RESTORE_US + self._oscillator_us()
        opens_us = self._since_us + max((sent.start_us - self._since_us) // period_us, 0) * period_us
        while opens_us < sent.preamble_end_us:
            detected_us = max(opens_us, sent.start_us) + _DETECTION_SYMBOLS * sent.symbol_us
            if detected_us <= min(opens_us + listen_us, sent.preamble_end_us):
                return detected_us
            opens_us += period_us
        return None

    def _cycle_us(self) -> list[int]:
        return [round(self._duration_us(0x94, at) * (1 + self.timer_error_ppm / 1e6)) for at in (0, 3)]

    def _enter(self, mode: str) -> None:
        self.mode, self._since_us = mode, self.clock.now_us
        self._turn += 1

    def _finish_at(self, time_us: int, flag: int) -> None:
        turn = self._turn

        def finish() -> None:
            if turn == self._turn:
                self._flag(flag)
                self._enter("standby")

        self.clock.call_at(time_us, finish)

    def _flag(self, flags: int) -> None:
        self._flags |= flags & self._number(0x08, 0, 2)

    def _tuning(self) -> "Tuning":
        lora = self._number(0x8A) == 1
        bandwidth_khz = {4: 125, 5: 250, 6: 500}.get(self._number(0x8B, 1, 1), 0) if lora else 0
        return (self._number(0x86) * 32000 + (1 << 24)) >> 25, bandwidth_khz, self._number(0x8B, 0, 1)

    def _oscillator_us(self) -> int:
        return self._duration_us(0x97, 1)

    def _duration_us(self, opcode: int, start: int) -> int:
        return self._number(opcode, start, 3) * 125 // 8

    def _number(self, opcode: int, start: int = 0, size: int = 4) -> int:
        return int.from_bytes(self.settings.get(opcode, b"")[start : start + size], "big")
