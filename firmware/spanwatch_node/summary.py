"""Reduces the kept second to the day's summary, and flags what makes it unfit for scoring."""

import math

from spanwatch_node import burg, products
from spanwatch_wire import exact, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from spanwatch_node.capture import Window

    # Of several vehicles: their model, their number, and the highest peak that was clipped.
    Typical = tuple[burg.Model, int, float]

_FLAT_SPAN_COUNTS = 2
# The largest of a million Gaussian samples is about 5 times their RMS.
_NOISE_CREST_FACTOR = 6
_QUIET_PEAK_G = 0.05


def unmeasured(flags: int) -> record.Summary:
    """A summary with no model. The node fills in identity, temperature and battery."""
    return record.Summary(0, 0, 0, 0, None, [0.0] * record.ORDER, 0.0, 0.0, 0.0, None, None, flags, 0)


def screen(
    window: "Window", g_per_count: float, clip_counts: int, products_of: "burg.LaggedProducts"
) -> record.Summary:
    """The flags and the peak, which need no fit."""
    counts, count = window.counts, len(window.counts)
    low, high = min(counts), max(counts)
    summary = unmeasured(record.OVERRUN if window.broken else 0)
    if max(high, -low) >= clip_counts:
        summary.flags |= record.CLIPPED
    if high - low <= _FLAT_SPAN_COUNTS:
        summary.flags |= record.FLAT
        return summary
    total = products.total_of(counts)
    summary.peak_g = _in_g(exact.quotient(max(high * count - total, total - low * count), count), g_per_count)
    summary.vehicles = 1
    if summary.peak_g < _QUIET_PEAK_G:
        mean_square = exact.quotient(count * products_of(counts, 0)[0] - total * total, count * count)
        if summary.peak_g < exact.single(_NOISE_CREST_FACTOR * _in_g(math.sqrt(mean_square), g_per_count)):
            summary.flags, summary.vehicles = summary.flags | record.NO_VEHICLE, 0
    return summary


def summarise(
    window: "Window",
    g_per_count: float,
    clip_counts: int,
    products_of: "burg.LaggedProducts" = burg.lagged_products,
    typical: "Typical | None" = None,
) -> record.Summary:
    """Given what is `typical`, the window gives only the peak and the AIC."""
    summary = screen(window, g_per_count, clip_counts, products_of)
    sums = None if summary.flags & record.FLAT else burg.sums(window.counts, record.ORDER, products_of)
    model = sums.fit() if sums else None
    if sums is None or model is None:
        return unmeasured(summary.flags & ~record.NO_VEHICLE | record.FLAT)
    summary.aic = model.aic(len(window.counts), _steadied(g_per_count))
    if typical:
        model, summary.vehicles, clipped_peak_g = typical
        summary.peak_g = max(summary.peak_g, clipped_peak_g)
    summary.rms_g = _in_g(math.sqrt(model.mean_square), g_per_count)
    if not typical and summary.peak_g > exact.single(record.BLOW_CREST_FACTOR * summary.rms_g):
        sums.fade_in()
        model.reflection = (sums.fit() or model).reflection
    summary.reflection = model.reflection
    summary.high_band_share = high_band_share(model.correlation)
    return summary


def high_band_share(correlation: "Sequence[float]") -> float:
    """The share of energy above a quarter of the rate, with an edge about 130 Hz wide on either side.

    An ideal high-pass applied to the autocorrelation; the taper keeps low modes from leaking in.
    """
    whole = exact.PI << exact.BITS
    share = whole // 2
    for lag in range(1, len(correlation), 2):
        share += (
            (-2 if lag % 4 == 1 else 2) * taper(lag, len(correlation)) * exact.fixed(correlation[lag]) // lag
        )
    return exact.quotient(min(max(share, 0), whole), whole)


def taper(lag: int, lags: int) -> int:
    """Blackman's, in fixed point."""
    cosine = exact.sine(lags - 2 * lag, 2 * lags)
    return (34 * exact.ONE + 50 * cosine + (16 * cosine * cosine >> exact.BITS)) // 100


def _in_g(counts: float, g_per_count: float) -> float:
    return exact.single(exact.single(counts) * _steadied(g_per_count))


def _steadied(g_per_count: float) -> float:
    """To 20 bits, since a board reads the last few of a decimal number differently."""
    mantissa, exponent = math.frexp(g_per_count)
    return math.ldexp(round(math.ldexp(mantissa, 20)), exponent - 20)
