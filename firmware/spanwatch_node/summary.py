"""Reduces the kept second to the day's summary, and flags what makes it unfit for scoring."""

import math

from spanwatch_node import burg
from spanwatch_wire import record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from spanwatch_node.capture import Window

_FLAT_SPAN_COUNTS = 2
# The largest of a million Gaussian samples is about 5 times their RMS.
_NOISE_CREST_FACTOR = 6
_QUIET_PEAK_G = 0.05


def unmeasured(flags: int) -> record.Summary:
    """A summary with no model. The node fills in identity, temperature and battery."""
    return record.Summary(0, 0, 0, 0, None, [0.0] * record.ORDER, 0.0, 0.0, 0.0, None, None, flags, 0)


def summarise(
    window: "Window",
    g_per_count: float,
    clip_counts: int,
    products_of: "burg.LaggedProducts" = burg.lagged_products,
) -> record.Summary:
    counts = window.counts
    low, high = min(counts), max(counts)
    summary = unmeasured(record.OVERRUN if window.broken else 0)
    if max(high, -low) >= clip_counts:
        summary.flags |= record.CLIPPED
    sums = burg.sums(counts, record.ORDER, products_of) if high - low > _FLAT_SPAN_COUNTS else None
    model = sums.fit() if sums else None
    if sums is None or model is None:
        summary.flags |= record.FLAT
        return summary
    total = sum(counts)
    summary.aic = model.aic(len(counts), g_per_count)
    summary.peak_g = max(high * len(counts) - total, total - low * len(counts)) / len(counts) * g_per_count
    summary.rms_g = math.sqrt(model.mean_square) * g_per_count
    summary.high_band_share = high_band_share(model.correlation)
    summary.reflection = model.reflection
    if summary.peak_g > record.BLOW_CREST_FACTOR * summary.rms_g:
        sums.fade_in()
        summary.reflection = (sums.fit() or model).reflection
    if summary.peak_g < min(_QUIET_PEAK_G, _NOISE_CREST_FACTOR * summary.rms_g):
        summary.flags |= record.NO_VEHICLE
    else:
        summary.vehicles = 1
    return summary


def high_band_share(correlation: list[float]) -> float:
    """The share of energy above a quarter of the rate, with an edge about 130 Hz wide on either side.

    An ideal high-pass applied to the autocorrelation; a Blackman taper keeps low modes from leaking in.
    """
    share = 0.5
    for lag in range(1, len(correlation), 2):
        angle = math.pi * lag / len(correlation)
        taper = 0.42 + 0.5 * math.cos(angle) + 0.08 * math.cos(2 * angle)
        share += (-2 if lag % 4 == 1 else 2) / (math.pi * lag) * taper * correlation[lag]
    return min(max(share, 0.0), 1.0)
