"""Streams a recording through ring buffers and keeps the second from the peak on.

The peak is the sample farthest from the recording's mean, which is known only at the end. So there are
two rings of one second: one follows the highest sample and one the lowest. A ring stops a second after
its extreme and starts again when that is beaten. A peak in the last second does not count, since its
ringing would be cut off.

A recording may be taken in stretches, each with a peak and a window of its own. The first gives the
mean, so the others need only one ring.

`Capture.run` allocates nothing: a garbage collection could outlast the sensor's 8 ms FIFO. On a board
that also means no float and no integer beyond 31 bits.
"""

import sys
from array import array

from spanwatch_node.ticks import elapsed
from spanwatch_wire.record import WINDOW_SAMPLES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from spanwatch_node.interfaces import Clock, Sensor, Watchdog

    Rings = tuple["array[int]", "array[int]"]
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from spanwatch_node.drivers.viper import micropython, ptr32

BLOCK_SAMPLES = 64
# 1024 samples of 20 bits add up to less than 2**30.
MAX_BLOCK_SAMPLES = 1024
_BEYOND_ANY_COUNT = 1 << 24
_CARRY_BITS = 20
_STALL_US = 500000
_MOST_STALE_READS = 3
_STOPPED = "the sensor stopped giving samples"
# On a computer the chips are models in Python, which do allocate.
_ON_A_BOARD = sys.implementation.name == "micropython" and sys.platform not in ("linux", "darwin", "win32")
if _ON_A_BOARD:
    from micropython import heap_lock, heap_unlock

_set_aside: "list[Rings]" = []


def set_rings_aside() -> None:
    """Make the next recording's rings now, while the heap is in one piece."""
    _set_aside.append(new_rings())


def new_rings() -> "Rings":
    """The only large buffers that a node needs. Keep them: a small heap soon has no such gaps left."""
    if _set_aside:
        return _set_aside.pop()
    # A range has a length, so each array is allocated once; the values are overwritten.
    return array("i", range(WINDOW_SAMPLES)), array("i", range(WINDOW_SAMPLES))


class Window:
    """`counts` begin at sample `start` of the recording; `broken` when samples were lost within them."""

    def __init__(self, counts: "array[int]", start: int, broken: bool) -> None:
        self.counts = counts
        self.start = start
        self.broken = broken


class _Extreme:
    def __init__(self, value: int, ring: "array[int]") -> None:
        self.value = value
        self.start = 0
        self.ring = ring
        self.broken = False


class Capture:
    def __init__(self, sample_count: int, rings: "Rings", block_samples: int = BLOCK_SAMPLES) -> None:
        if sample_count < WINDOW_SAMPLES or not 0 < block_samples <= MAX_BLOCK_SAMPLES:
            raise ValueError("a recording lasts at least one second, in blocks of at most 1024 samples")
        self.sample_count = sample_count
        self._block = array("i", range(block_samples))
        self._extremes = array("i", range(4))
        self._highest = _Extreme(-_BEYOND_ANY_COUNT, rings[0])
        self._lowest = _Extreme(_BEYOND_ANY_COUNT, rings[1])
        self._sum_high = self._sum_low = 0
        self._level: int | None = None
        self.taken = 0
        self.overruns = 0
        self.longest_gap_us = 0

    @property
    def spare(self) -> "array[int]":
        """After the first `window`, the ring that further stretches leave alone."""
        return self._lowest.ring

    @property
    def finished(self) -> bool:
        return self.sample_count - self.taken < WINDOW_SAMPLES

    def run(self, sensor: "Sensor", clock: "Clock", watchdog: "Watchdog", stretch_samples: int = 0) -> None:
        """Read from a started sensor. Raises OSError if the samples stop coming.

        That is the whole recording, or else a stretch, which goes on until its peak has a second after it.
        """
        if not _ON_A_BOARD:
            self._read(sensor, clock, watchdog, stretch_samples)
            return
        # A call puts its frame on the heap if it can, and finding room there may take milliseconds.
        heap_lock()
        try:
            try:
                self._read(sensor, clock, watchdog, stretch_samples)
            finally:
                heap_unlock()
        except OSError:
            # It had no room for its message.
            raise OSError(_STOPPED)

    def _read(self, sensor: "Sensor", clock: "Clock", watchdog: "Watchdog", stretch_samples: int) -> None:
        block, highest, lowest = self._block, self._highest, self._lowest
        first, highest.value = self.taken, -_BEYOND_ANY_COUNT
        end = min(self.taken + (stretch_samples or self.sample_count), self.sample_count)
        overruns, stale_reads = sensor.overruns, 0
        read_us = sample_us = clock.ticks_us()
        while self.taken < end:
            count = min(sensor.read(block), end - self.taken)
            now_us = clock.ticks_us()
            self.longest_gap_us = max(self.longest_gap_us, elapsed(now_us, read_us))
            read_us = now_us
            lost = sensor.overruns != overruns
            if lost:
                overruns = sensor.overruns
                # The FIFO ran over before this stretch began, while nobody was reading.
                if self.taken == first and stale_reads < _MOST_STALE_READS:
                    stale_reads += 1
                    continue
                self.overruns += 1
            if count or lost:
                self._scan(count)
                if self._level is None:
                    self._fill(lowest, count, lost)
                self._fill(highest, count, lost)
                self.taken += count
            if count:
                sample_us = now_us
                watchdog.feed()
            elif elapsed(now_us, sample_us) > _STALL_US:
                raise OSError(_STOPPED)
            # In whole blocks, so that the size of a read has no bearing on where a stretch ends.
            if self.taken == end < max(highest.start, lowest.start) + WINDOW_SAMPLES:
                end = min(end + MAX_BLOCK_SAMPLES, self.sample_count)

    def window(self) -> Window:
        """The chosen second, after a `run` and until the next."""
        peak, other = self._highest, self._lowest
        if self._level is None:
            total = (self._sum_high << _CARRY_BITS) + self._sum_low
            lead = (peak.value + other.value) * self.taken - 2 * total
            if lead < 0 or (lead == 0 and other.start < peak.start):
                peak, other = other, peak
            self._highest, self._lowest, self._level = peak, other, total // self.taken
        return Window(peak.ring, peak.start, peak.broken)

    def _scan(self, count: int) -> None:
        first, found = self.taken, self._extremes
        candidates = min(count, self.sample_count - WINDOW_SAMPLES - first + 1)
        total = self._sum_low + _survey(self._block, count, candidates, found)
        self._sum_high += total >> _CARRY_BITS
        self._sum_low = total & ((1 << _CARRY_BITS) - 1)
        if candidates <= 0:
            return
        highest, lowest, level = self._highest, self._lowest, self._level
        high, high_at = found[0], found[1]
        low, low_at = found[2], found[3]
        if level is None:
            if low < lowest.value:
                lowest.value, lowest.start = low, first + low_at
        else:
            # One ring follows the distance from the level.
            high, low = high - level, level - low
            if low > high or (low == high and low_at < high_at):
                high, high_at = low, low_at
        if high > highest.value:
            highest.value, highest.start = high, first + high_at

    def _fill(self, extreme: _Extreme, count: int, lost: bool) -> None:
        """Copy what the block holds of the extreme's second. A gap may lie anywhere in the block."""
        begin = extreme.start - self.taken
        if begin >= 0:
            extreme.broken = lost
        elif begin + WINDOW_SAMPLES > 0:
            extreme.broken = extreme.broken or lost
        _copy(self._block, max(begin, 0), min(begin + WINDOW_SAMPLES, count), extreme.ring, begin)


@micropython.viper
def _survey(block: ptr32, count: int, candidates: int, found: ptr32) -> int:
    """The samples' sum. `found` gets the highest of the first `candidates` and its index, then the lowest."""
    total = 0
    high = 0 - 0x200000
    low = 0x200000
    for index in range(count):
        # Viper reads without a sign.
        value = ((block[index] + 0x200000) & 0x3FFFFF) - 0x200000
        total += value
        if value > high and index < candidates:
            high = value
            found[1] = index
        if value < low and index < candidates:
            low = value
            found[3] = index
    found[0] = high
    found[2] = low
    return total


@micropython.viper
def _copy(block: ptr32, index: int, end: int, ring: ptr32, begin: int) -> int:
    while index < end:
        ring[index - begin] = block[index]
        index += 1
    return index
