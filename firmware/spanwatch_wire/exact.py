"""Arithmetic that gives the same bits with a board's 32-bit floats as with a computer's.

Libraries round logarithms and sines differently, so those are worked out here in fixed point.
"""

import math
from array import array

BITS = 48
ONE = 1 << BITS
PI = 884279719003555
LN_2 = 195103586505167


def single(value: float) -> float:
    """To 32 bits. After one sum, product, quotient or root of such numbers, that is a board's own result."""
    return array("f", (value,))[0]


def fixed(value: float) -> int:
    return int(math.ldexp(value, BITS))


def quotient(numerator: int, denominator: int) -> float:
    """Of integers of any length, to 24 bits. `denominator` is positive."""
    shift = 26 - _bit_length(abs(numerator)) + _bit_length(denominator)
    scaled = (numerator << shift) // denominator if shift >= 0 else numerator // (denominator << -shift)
    return math.ldexp(single(scaled), -shift)


def log2(value: float) -> int:
    """Of a positive number, in fixed point, good to 32 binary places."""
    mantissa, exponent = math.frexp(value)
    rest, result = fixed(2 * mantissa), exponent - 1
    for _ in range(32):
        rest = rest * rest >> BITS
        carry = rest >> (BITS + 1)
        rest, result = rest >> carry, 2 * result + carry
    return result << (BITS - 32)


def sine(numerator: int, denominator: int) -> int:
    """Of pi times a fraction from -1/2 to 1/2, in fixed point."""
    total = term = PI * abs(numerator) // denominator
    square = term * term >> BITS
    for n in range(2, 20, 2):
        term = (term * square >> BITS) // (n * (n + 1))
        total += term if n % 4 == 0 else -term
    return total if numerator > 0 else -total


def _bit_length(value: int) -> int:
    # MicroPython's integers cannot say.
    return len(bin(value)) - 2
