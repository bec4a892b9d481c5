"""The bit fields of a summary. Apart from `record`, which a node must load quickly for a vehicle.

A measurement that lies close to halfway between two codes is settled in integers, so that a board and a
computer choose the same one.
"""

import math

from spanwatch_wire import exact

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from spanwatch_wire.record import Summary

# Reflection coefficients travel as arcsin(k), which is finest where the spectrum is most sensitive.
_REFLECTION_BITS = (12,) * 10 + (10,) * 30
_MEASURE_BITS = (22, 14, 14, 11, 10, 9, 6, 6)
_BITS = _MEASURE_BITS + _REFLECTION_BITS
# Shift and mask of each field in the body, read as one big number. Left empty on a node, to spare its heap.
_fields: list[tuple[int, int]] = []
_SMALLEST_G = 1e-6
_STEPS_PER_OCTAVE = 512
_SHARE_STEPS = 2047
_AIC_ZERO = 1 << 21


def pack(summary: "Summary") -> bytes:
    if len(summary.reflection) != len(_REFLECTION_BITS):
        raise ValueError("a summary has %d reflection coefficients" % len(_REFLECTION_BITS))
    codes = (
        _code(summary.aic, 16, _AIC_ZERO, 22),
        _amplitude_code(summary.peak_g),
        _amplitude_code(summary.rms_g),
        _share_code(_clamp(summary.high_band_share, 0, 1)),
        _code(summary.temperature_c, 4, 256, 10),
        _code(summary.battery_v, 100, 0, 9),
        summary.flags & 63,
        min(summary.vehicles, 63),
    )
    packed = 0
    for code, bits in zip(codes, _MEASURE_BITS):
        packed = packed << bits | code
    for k, bits in zip(summary.reflection, _REFLECTION_BITS):
        packed = packed << bits | _reflection_code(_clamp(k, -1, 1), 1 << (bits - 1))
    return packed.to_bytes(sum(_BITS) // 8, "big")


def unpack(body: bytes) -> "tuple[Any, ...]":
    """A summary's fields after the header, in order."""
    if not _fields:
        _fields[:] = [(sum(_BITS[index + 1 :]), (1 << bits) - 1) for index, bits in enumerate(_BITS)]
    packed = int.from_bytes(body, "big")
    codes = [packed >> shift & mask for shift, mask in _fields]
    aic, peak, rms, share, temperature, battery, flags, vehicles = codes[:8]
    # Code 0 is never written; reading it as 1 keeps every model stable.
    reflection = [
        math.sin(((code or 1) / (1 << bits) - 0.5) * math.pi)
        for code, bits in zip(codes[8:], _REFLECTION_BITS)
    ]
    levels = (_amplitude_g(peak), _amplitude_g(rms), (share / _SHARE_STEPS) ** 2)
    readings = (_value(temperature, 4, 256), _value(battery, 100, 0))
    return (_value(aic, 16, _AIC_ZERO), reflection) + levels + readings + (flags, vehicles)


def _is_doubtful(steps: float) -> bool:
    # Several times what 32-bit floats can be out by.
    return 0.48 < steps % 1 < 0.52


def _reflection_code(k: float, half: int) -> int:
    steps = math.asin(k) * (2 * half / math.pi)
    if _is_doubtful(steps):
        below = math.floor(steps)
        steps = below + (exact.fixed(k) > exact.sine(2 * below + 1, 4 * half))
    return half + min(max(round(steps), 1 - half), half - 1)


def _share_code(share: float) -> int:
    steps = math.sqrt(share) * _SHARE_STEPS
    if _is_doubtful(steps):
        below = int(steps)
        steps = below + (exact.fixed(share) * (2 * _SHARE_STEPS) ** 2 > (2 * below + 1) ** 2 * exact.ONE)
    return round(steps)


def _amplitude_code(amplitude_g: float) -> int:
    if not amplitude_g > _SMALLEST_G:
        return 0
    steps = min(math.log(amplitude_g / _SMALLEST_G) / math.log(2) * _STEPS_PER_OCTAVE, 16383)
    if _is_doubtful(steps):
        octaves = exact.log2(amplitude_g) + exact.log2(1000000)
        return (octaves * _STEPS_PER_OCTAVE + exact.ONE // 2) >> exact.BITS
    return round(steps)


def _amplitude_g(code: int) -> float:
    return _SMALLEST_G * 2 ** (code / _STEPS_PER_OCTAVE) if code else 0.0


def _clamp(value: float, low: float, high: float) -> float:
    return 0 if math.isnan(value) else min(max(value, low), high)


def _code(value: float | None, steps_per_unit: float, zero: int, bits: int) -> int:
    """A linear code in which 0 means that there is no value."""
    if value is None or not math.isfinite(value):
        return 0
    return round(_clamp(value * steps_per_unit, 1 - zero, (1 << bits) - 1 - zero)) + zero


def _value(code: int, steps_per_unit: float, zero: int) -> float | None:
    return (code - zero) / steps_per_unit if code else None
