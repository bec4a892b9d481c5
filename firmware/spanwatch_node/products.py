"""The one long pass of a fit: exact sums of lagged products, in machine code that allocates nothing."""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from spanwatch_node.drivers.viper import micropython, ptr32

# Viper reads without a sign, so values are raised by this while they are multiplied.
_RAISED = 1 << 21
# So many products of 12-bit numbers add up to less than 2**31.
_SPAN = 128


@micropython.viper
def _raise(values: ptr32, count: int, low_sum: ptr32) -> int:
    """The sum of the raised values' upper 11 bits; `low_sum` gets that of the lower."""
    low = 0
    high = 0
    for n in range(count):
        value = (values[n] + 0x200000) & 0x3FFFFF
        values[n] = value
        low += value & 0x7FF
        high += value >> 11
    low_sum[0] = low
    return high


@micropython.viper
def _lower(values: ptr32, count: int, step: int) -> int:
    for n in range(count):
        values[n] = values[n] - step
    return count


@micropython.viper
def _multiply(values: ptr32, lag: int, span: ptr32, parts: ptr32) -> int:
    """For three lags from `lag` on, sum over `span` the products of low halves, of both added, and of high.

    Karatsuba's three products stand for four, and three lags share the reading and halving of each value.
    """
    n = span[0]
    end = span[1]
    # Before the first value there is nothing.
    value = values[n - lag - 1] if n > lag else 0
    low_1 = value & 0x7FF
    high_1 = value >> 11
    value = values[n - lag - 2] if n > lag + 1 else 0
    low_2 = value & 0x7FF
    high_2 = value >> 11
    lows_0 = lows_1 = lows_2 = both_0 = both_1 = both_2 = highs_0 = highs_1 = highs_2 = 0
    while n < end:
        value = values[n]
        low = value & 0x7FF
        high = value >> 11
        both = low + high
        lows_2 += low * low_2
        both_2 += both * (low_2 + high_2)
        highs_2 += high * high_2
        low_2 = low_1
        high_2 = high_1
        lows_1 += low * low_1
        both_1 += both * (low_1 + high_1)
        highs_1 += high * high_1
        value = values[n - lag]
        low_1 = value & 0x7FF
        high_1 = value >> 11
        lows_0 += low * low_1
        both_0 += both * (low_1 + high_1)
        highs_0 += high * high_1
        n += 1
    parts[0] = lows_0
    parts[1] = both_0
    parts[2] = highs_0
    parts[3] = lows_1
    parts[4] = both_1
    parts[5] = highs_1
    parts[6] = lows_2
    parts[7] = both_2
    parts[8] = highs_2
    return n


@micropython.viper
def _carry(parts: ptr32, totals: ptr32) -> int:
    """Add the nine parts to their totals, each of which is two words: its lower and upper 16 bits."""
    for at in range(9):
        totals[2 * at] = totals[2 * at] + (parts[at] & 0xFFFF)
        totals[2 * at + 1] = totals[2 * at + 1] + (parts[at] >> 16)
    return 0


def lagged_products(values: "array[int]", order: int) -> list[int]:
    """The sum of values[n] * values[n - lag] for each lag up to `order`. Values have at most 22 bits."""
    count, products = len(values), [0] * (order + 1)
    span, parts = array("i", range(2)), array("i", range(9))
    overlap = 2 * _raised_total(values)
    try:
        for first in range(0, order + 1, 3):
            totals = array("i", [0] * 18)
            for start in range(first, count, _SPAN):
                span[0] = start
                span[1] = min(start + _SPAN, count)
                _multiply(values, first, span, parts)
                _carry(parts, totals)
            sums = [totals[at] + (totals[at + 1] << 16) for at in range(0, 18, 2)]
            for lag in range(first, min(first + 3, order + 1)):
                lows, both, highs = sums[3 * (lag - first) : 3 * (lag - first + 1)]
                raised = (((highs << 11) + both - lows - highs) << 11) + lows
                products[lag] = raised - _RAISED * (overlap - (count - lag) * _RAISED)
                overlap -= values[lag] + values[count - 1 - lag]
    finally:
        _lower(values, count, _RAISED)
    return products


def total_of(values: "array[int]") -> int:
    """As `sum`, which on a board would allocate at every step beyond 31 bits."""
    total = _raised_total(values)
    _lower(values, len(values), _RAISED)
    return total - len(values) * _RAISED


def remove_level(values: "array[int]") -> None:
    """Subtract the mean, rounded down."""
    _lower(values, len(values), _raised_total(values) // len(values))


def _raised_total(values: "array[int]") -> int:
    low_sum = array("i", (0,))
    return (_raise(values, len(values), low_sum) << 11) + low_sum[0]
