"""What is typical of several vehicles' blows: the mean of their spectra, the oddest left out.

A blow is kept only as its lagged products. Faded in and out, blows can simply be added that way.
"""

from array import array

from spanwatch_node import burg, products, summary
from spanwatch_wire import exact, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from spanwatch_node.capture import Window

# A lorry has passed by then, and the rest of the second would cost more time than it tells.
BLOW_SAMPLES = 2560
_FADE_OUT_SAMPLES = 256
# Blows are compared in bands of 100 Hz, which is about what 40 lags can tell apart.
_BANDS = 20
_SHARE_BITS = 24
# Shares below a millionth are leakage from other bands.
_LEAST_SHARE = 16


class Traffic:
    """`strongest` is the hardest sound blow or, until there is one, the hardest window of any kind."""

    def __init__(self, g_per_count: float, clip_counts: int, products_of: "burg.LaggedProducts") -> None:
        self._g_per_count = g_per_count
        self._clip_counts = clip_counts
        self._products_of = products_of
        self._rank = (False, -1.0)
        self._clipped_peak_g = 0.0
        self.strongest: Window | None = None
        self.blows: list[array[int]] = []

    def hear(self, window: "Window", room: "array[int]") -> None:
        """Count the window if it holds a sound blow. Its buffer is spoilt; `room` keeps the strongest."""
        counts = window.counts
        found = summary.screen(window, self._g_per_count, self._clip_counts, self._products_of)
        if found.flags & record.CLIPPED:
            self._clipped_peak_g = max(self._clipped_peak_g, found.peak_g)
        if (not found.flags, found.peak_g) > self._rank:
            self._rank, self.strongest = (not found.flags, found.peak_g), window
            room[:] = counts
            window.counts = room
        if not found.flags:
            blow: Any = memoryview(counts)[:BLOW_SAMPLES]
            _fade(blow)
            self.blows.append(array("q", self._products_of(blow, record.ORDER)))

    def take_typical(self) -> "summary.Typical | None":
        """None for fewer than two blows. They are let go, which makes collections rarer during the fit."""
        blows, self.blows = self.blows, []
        if len(blows) < 2:
            return None
        ordinary = _ordinary(blows)
        # No blow weighs more than the median one, while a faint one, which is mostly noise, weighs little.
        median = _median([blow[0] for blow in ordinary])
        weights = [(min(blow[0], median) << 16) // blow[0] + 1 for blow in ordinary]
        pooled = [sum(w * blow[lag] for w, blow in zip(weights, ordinary)) for lag in range(record.ORDER + 1)]
        model = burg.fit_faded(pooled, BLOW_SAMPLES * sum(weights))
        return (model, len(blows), self._clipped_peak_g) if model else None


def _fade(counts: "array[int]") -> None:
    """Centre the samples, and let them rise out of silence and sink into it."""
    products.remove_level(counts)
    for n, weight in enumerate(record.FADE_IN):
        counts[n] = counts[n] * weight // record.FADE_IN[-1]
    for n in range(1, _FADE_OUT_SAMPLES):
        counts[-n] = counts[-n] * n // _FADE_OUT_SAMPLES


def _ordinary(blows: "list[array[int]]") -> "list[array[int]]":
    """Without the three in eight that have a band standing farthest above the other blows' median."""
    spectra = _spectra(blows)
    usual = [_median(list(band)) for band in zip(*spectra)]
    oddness = []
    for index, spectrum in enumerate(spectra):
        ratios = [(share << 16) // median + 1 for share, median in zip(spectrum, usual)]
        oddness.append(((max(ratios) << 16) // _median(ratios), index))
    return [blows[index] for _, index in sorted(oddness)[: len(blows) - 3 * len(blows) // 8]]


def _spectra(blows: "list[array[int]]") -> list[list[int]]:
    """Each blow's density in each band, relative to its mean. The bands are not in order."""
    quarter = [exact.sine(_BANDS - step, 2 * _BANDS) >> (exact.BITS - 17) for step in range(_BANDS + 1)]
    half = quarter + [-quarter[step] for step in range(_BANDS - 1, -1, -1)]
    cosines = half + [half[step] for step in range(2 * _BANDS - 1, 0, -1)]
    taper = [summary.taper(lag, record.ORDER + 1) for lag in range(record.ORDER + 1)]
    spectra = []
    for blow in blows:
        tapered = [
            weight * product // blow[0] >> (exact.BITS - _SHARE_BITS) for weight, product in zip(taper, blow)
        ]
        spectrum = []
        for band in range(_BANDS // 2):
            totals = [0, 0]
            for lag in range(1, len(tapered)):
                # In two halves, to stay within a board's small integers.
                share, cosine = tapered[lag], cosines[(2 * band + 1) * lag % (4 * _BANDS)]
                totals[lag & 1] += ((share >> 12) * cosine >> 4) + ((share & 0xFFF) * cosine >> 16)
            # The band as far below 2 kHz as this is above 0 differs only in the sign of the odd lags.
            for odd in (totals[1], -totals[1]):
                spectrum.append(max(tapered[0] + totals[0] + odd, _LEAST_SHARE))
        spectra.append(spectrum)
    return spectra


def _median(values: list[int]) -> int:
    return sorted(values)[len(values) // 2]
