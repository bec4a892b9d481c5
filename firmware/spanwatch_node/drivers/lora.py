"""A LoRa channel in Japan's 920 MHz band: the rules that apply to it, and its timing.

The rules are those of ARIB STD-T108 for stations that sense for 5 ms, which have no hourly limit.
"""

SENSE_US = 5000
PAUSE_US = 50000
MAX_BURST_US = 4000000
BUSY_DBM = -80
MAX_POWER_DBM = 13
PREAMBLE_SYMBOLS = 8
# From sleep to listening, besides the start of a TCXO.
RESTORE_US = 1000

_LOWEST_UNIT_KHZ = 920600
_HIGHEST_UNIT_KHZ = 923400
_UNIT_KHZ = 200
_DETECTION_SYMBOLS = 8
_SPARE_SYMBOLS = 2
# Sync word and header, and one more for rounding the preamble up.
_HEADER_SYMBOLS = 14
_TIMER_ERROR_PERCENT = 1


class Channel:
    """Raises ValueError for settings outside the rules. Coding rate 4/5, explicit header, CRC on."""

    def __init__(
        self,
        frequency_khz: int = 921000,
        bandwidth_khz: int = 500,
        spreading_factor: int = 7,
        power_dbm: int = MAX_POWER_DBM,
    ) -> None:
        if bandwidth_khz not in (125, 250, 500):
            raise ValueError("bandwidth_khz must be 125, 250 or 500")
        if spreading_factor not in (7, 8, 9):
            raise ValueError("spreading_factor must be 7, 8 or 9: slower ones cannot serve a moving vehicle")
        if not -9 <= power_dbm <= MAX_POWER_DBM:
            raise ValueError("power_dbm must be from -9 to %d" % MAX_POWER_DBM)
        # A wide signal takes whole unit channels on either side of its centre.
        margin_khz = bandwidth_khz // _UNIT_KHZ * _UNIT_KHZ // 2
        lowest_khz, highest_khz = _LOWEST_UNIT_KHZ + margin_khz, _HIGHEST_UNIT_KHZ - margin_khz
        if not lowest_khz <= frequency_khz <= highest_khz or (frequency_khz - lowest_khz) % _UNIT_KHZ:
            raise ValueError(
                "frequency_khz must be from %d to %d in steps of %d at this bandwidth"
                % (lowest_khz, highest_khz, _UNIT_KHZ)
            )
        self.frequency_khz = frequency_khz
        self.bandwidth_khz = bandwidth_khz
        self.spreading_factor = spreading_factor
        self.power_dbm = power_dbm
        self.symbol_us = (1000 << spreading_factor) // bandwidth_khz

    def air_time_us(self, size: int, preamble_symbols: int = PREAMBLE_SYMBOLS) -> int:
        bits = 8 * size - 4 * self.spreading_factor + 44
        blocks = max(-(-bits // (4 * self.spreading_factor)), 0)
        return (4 * (preamble_symbols + 5 * blocks) + 49) * self.symbol_us // 4

    def wake_symbols(self, period_ms: int) -> int:
        """The preamble that reaches a node dozing with this period."""
        return -(-1000 * period_ms // self.symbol_us)

    def duty_cycle_us(
        self, period_ms: int, oscillator_start_us: int = 0, wake_on_preamble: bool = False
    ) -> tuple[int, int]:
        """How long to listen and to sleep, so as to catch a preamble of `period_ms` however the two fall.

        Having caught it, the chip waits only twice the window plus the sleep for a header, which must
        outlast the whole preamble. With `wake_on_preamble` that timer is stopped, and a window can be short.
        """
        start_us = RESTORE_US + oscillator_start_us
        if wake_on_preamble:
            # Of two windows that share a preamble, one must hold enough of it.
            deaf_us = 1000 * period_ms - 2 * _DETECTION_SYMBOLS * self.symbol_us
            sleep_us = (deaf_us - start_us) * 100 // (100 + _TIMER_ERROR_PERCENT)
            return (_DETECTION_SYMBOLS + _SPARE_SYMBOLS) * self.symbol_us, sleep_us
        listen_us = max(
            2 * _DETECTION_SYMBOLS * self.symbol_us + 10 * period_ms * _TIMER_ERROR_PERCENT,
            _HEADER_SYMBOLS * self.symbol_us + start_us,
        )
        return listen_us, 1000 * period_ms - listen_us - start_us
