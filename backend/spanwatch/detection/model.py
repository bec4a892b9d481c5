"""What a sound record of this joint looks like, and how many standard deviations one lies from that.

One linear regression gives each band and mode its expected value from the weather and the size of the blow.
The bands' departures are weighed together, by their covariance: what vehicles often change counts for
little, and what has never moved for much. All of it is learnt record by record, and nothing is forgotten.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.detection.compiled import compiled
from spanwatch.detection.layout import BANDS, COMMON, FROST, MODES, SHARPNESS, TERM_COUNT, WARMING
from spanwatch.detection.spectrum import BAND_ANGLES, BAND_COUNT, BAND_WEIGHTS, Floats, humps

Stored = NDArray[np.float32]
# A slope is half believed once its term has varied this much, as a sum of squares. Size needs most, since
# it follows the loudest mode and says little of the others.
_SLOPE_PENALTIES = np.diag([1e-6, 20.0, 20.0, 300.0])
# A baseline has fewer records than bands. So its covariance is believed between neighbouring bands only,
# with some scatter of each band's own; that guess then weighs as much as 50 records.
_PRIOR_RECORDS, _OWN_SHARE, _LEAST_DEVIATION_DB = 50, 0.15, 0.1
_NEIGHBOURLY = np.exp(-np.abs(np.subtract.outer(range(BAND_COUNT), range(BAND_COUNT))) / 3)
_TRIANGLE = np.tril_indices(BAND_COUNT)
_ROW_STARTS = np.arange(BAND_COUNT).cumsum()
# How a new mode looks in the bands: AR(40) draws none narrower than this.
_NEW_PEAKS = (humps(BAND_ANGLES, 0.05) @ BAND_WEIGHTS.T).astype(np.float32)
_PEAK_REACH = 3  # bands to either side, beyond which such a peak adds nothing
_LEAST_REST = 0.2  # of a usual record's variance, so that ripples on a very calm one are no peaks
# Three imagined records keep a short baseline from making a mode seem steadier than any is.
_STEADIEST_PERCENT, _STEADIEST_RECORDS = 0.25, 3
# The usual distance shrinks as the covariance is learnt, so it is taken from the latest records.
_DISTANCE_RECORDS, _LEAST_DISTANCE_SCATTER = 30, 0.05
# A wild record is learnt as one this far out. The evidence remembers how wild it was.
_MOST_DEVIATIONS = 3.0


@dataclass(eq=False)
class Model:
    """`leverage` and `precision` invert the sums of products of the terms and of the bands' departures.
    The precision is symmetric, and holds its lower triangle row by row.

    `variances` are of the modal values. `distance` is the mean and variance of the
    logarithm of a record's distance from its expected spectrum.
    """

    count: int
    coefficients: Stored
    leverage: Stored
    precision: Stored
    variances: Stored
    distance: Stored

    @classmethod
    def fit(cls, terms: Floats, values: Floats, struck: bool) -> "Model":
        """From records in rows. `distance` is left for `centre_distance`, as only unseen records show it."""
        leverage = np.linalg.inv(terms.T @ terms + _SLOPE_PENALTIES)
        filled = np.nan_to_num(values[:, :COMMON])
        coefficients = leverage @ terms.T @ filled
        # Fitted records stray less than new ones will.
        strays = (filled - terms @ coefficients) / np.sqrt(1 - ((terms @ leverage) * terms).sum(1))[:, None]
        products = strays[:, BANDS].T @ strays[:, BANDS]
        covariance = products / len(terms)
        prior = covariance * _NEIGHBOURLY + np.diag(
            _OWN_SHARE * covariance.diagonal() + _LEAST_DEVIATION_DB**2
        )
        if struck:  # a baseline may have missed the heaviest and the lightest traffic
            changes_db = _other_traffic(coefficients[0, BANDS])
            prior += changes_db.T @ changes_db
        precision = np.linalg.inv(products + _PRIOR_RECORDS * prior)
        variances = _variance(strays[:, MODES.start :])
        weights = ~np.isnan(values[:, MODES]).all(axis=0) / variances[:-1]
        common = _variance(strays[:, MODES] @ weights / (weights.sum() or 1))
        arrays = coefficients, leverage, precision[_TRIANGLE], [*variances, common], [0, 1]
        return cls(len(terms), *(np.array(array, dtype=np.float32) for array in arrays))

    def centre_distance(self, distances: Floats) -> None:
        offsets = distances - np.median(distances)
        bound = _MOST_DEVIATIONS * math.hypot(np.quantile(abs(offsets), 0.68), _LEAST_DISTANCE_SCATTER)
        self.distance[:] = np.median(distances), np.mean(offsets.clip(-bound, bound) ** 2)

    def departures(self, terms: Floats, values: Floats) -> tuple[Floats, float, float]:
        """The values less those expected; the novelty; and the largest shift that the weather explained.

        The novelty is the variance of an expected value over that of a record: large in weather not yet met.
        """
        departures = values.copy()
        return departures, *_depart(self.coefficients, self.leverage, self.variances, terms, departures)

    def look_for_peaks(self, departures: Floats, novelty: float, peaks: Floats) -> float:
        """Write how clearly a new peak shows in each band; return the log of the distance from the usual."""
        scale, weighed = (self.count + _PRIOR_RECORDS) / (1 + novelty), np.zeros(BAND_COUNT)
        squared = _multiply(self.precision, departures, weighed)
        _match_peaks(self.precision, scale, weighed, squared, peaks)
        return math.log(scale * squared / BAND_COUNT) / 2

    def shape_sign(self, distance: float) -> float:
        mean, variance = self.distance.tolist()
        return (distance - mean) / math.sqrt(variance + _LEAST_DISTANCE_SCATTER**2)

    def learn(self, terms: Floats, values: Floats, shape_sign: float) -> None:
        self.count += 1
        departures, novelty, _ = self.departures(terms, values)
        _regress(self.coefficients, self.leverage, self.variances, self.count, terms, departures, 1 + novelty)
        weighed = np.zeros(BAND_COUNT)
        squared = _multiply(self.precision, departures, weighed)
        # The surplus keeps the precision positive, despite rounding, after a record that is wild beyond all.
        _downdate(self.precision, weighed, 1 + novelty + 1.001 * squared)
        mean, variance = self.distance.tolist()
        offset = min(max(shape_sign, -_MOST_DEVIATIONS), _MOST_DEVIATIONS)
        offset *= math.sqrt(variance + _LEAST_DISTANCE_SCATTER**2)
        self.distance[0] = mean + offset / min(self.count, _DISTANCE_RECORDS)
        self.distance[1] = variance + (offset**2 - variance) / self.count


def _other_traffic(usual_db: Floats) -> Floats:
    """How the bands would change if blows stood 10 dB less or more above the noise, one a row."""
    noise_share = np.minimum(10 ** ((np.quantile(usual_db, 0.2) - usual_db) / 10), 1)
    changes_db = 10 * np.log10(np.outer([0.1, 10], 1 - noise_share) + noise_share)
    return changes_db - changes_db.mean(axis=1, keepdims=True)


def _variance(strays: Floats) -> Floats:
    imagined = _STEADIEST_RECORDS * _STEADIEST_PERCENT**2
    return ((strays**2).sum(axis=0) + imagined) / (len(strays) + _STEADIEST_RECORDS)


@compiled
def _depart(
    coefficients: Stored, leverage: Stored, variances: Stored, terms: Floats, values: Floats
) -> tuple[float, float]:
    novelty = weather_percent = shifts = weights = 0.0
    for term in range(TERM_COUNT):
        for place in range(COMMON):
            values[place] -= terms[term] * coefficients[term, place]
        for other in range(TERM_COUNT):
            novelty += terms[term] * leverage[term, other] * terms[other]
    # The common shift is the mean of the modes that rang, the steadier ones counting for more.
    for place in range(BAND_COUNT, SHARPNESS):
        effect = terms[WARMING] * coefficients[WARMING, place] + terms[FROST] * coefficients[FROST, place]
        weather_percent = max(weather_percent, abs(effect))
        if not math.isnan(values[place]):
            shifts += values[place] / variances[place - BAND_COUNT]
            weights += 1 / variances[place - BAND_COUNT]
    values[COMMON] = shifts / weights
    return abs(novelty), weather_percent


@compiled
def _multiply(precision: Stored, departures: Floats, weighed: Floats) -> float:
    """Write the precision times the bands' departures; return Mahalanobis's square, still to be scaled."""
    squared = 0.0
    for band in range(BAND_COUNT):
        row, total = precision[_ROW_STARTS[band] :], 0.0
        for other in range(band):
            total += row[other] * departures[other]
            weighed[other] += row[other] * departures[band]
        weighed[band] += total + row[band] * departures[band]
        squared += (total + weighed[band]) * departures[band]
    return abs(squared) + 1e-12


@compiled
def _downdate(precision: Stored, weighed: Floats, divisor: float) -> None:
    """Sherman and Morrison's formula for the inverse after one more record."""
    for band in range(BAND_COUNT):
        row, share = precision[_ROW_STARTS[band] :], weighed[band] / divisor
        for other in range(band + 1):
            row[other] -= share * weighed[other]


@compiled
def _match_peaks(precision: Stored, scale: float, weighed: Floats, squared: float, peaks: Floats) -> None:
    """A matched filter for a peak in each band but the outermost, where the fit's real poles come and go."""
    peaks[0] = peaks[BAND_COUNT - 1] = 0.0
    for peak in range(1, BAND_COUNT - 1):
        match = variance = 0.0
        first = max(peak - _PEAK_REACH, 0)
        for band in range(first, min(peak + _PEAK_REACH + 1, BAND_COUNT)):
            height, row = _NEW_PEAKS[peak, band], _ROW_STARTS[band]
            match += height * weighed[band]
            variance += height * height * precision[row + band]
            for other in range(first, band):
                variance += 2 * height * precision[row + other] * _NEW_PEAKS[peak, other]
        sign = match * math.sqrt(scale / abs(variance))
        # A record that is odd everywhere shows no peak in particular: each is held against the rest.
        peaks[peak] = sign / math.sqrt(max(scale * squared - sign**2, 0.0) / BAND_COUNT + _LEAST_REST)


@compiled
def _regress(
    coefficients: Stored,
    leverage: Stored,
    variances: Stored,
    count: int,
    terms: Floats,
    departures: Floats,
    spread: float,
) -> None:
    """One step of recursive least squares, and of the modal variances."""
    for modal in range(len(variances)):
        departure, bound = (
            departures[BAND_COUNT + modal],
            _MOST_DEVIATIONS * math.sqrt(variances[modal] * spread),
        )
        if math.isnan(departure):
            departures[BAND_COUNT + modal] = 0.0
            continue
        departure = departures[BAND_COUNT + modal] = min(max(departure, -bound), bound)
        variances[modal] += (departure**2 / spread - variances[modal]) / count
    gain = np.zeros(TERM_COUNT)
    for term in range(TERM_COUNT):
        for other in range(TERM_COUNT):
            gain[term] += leverage[term, other] * terms[other]
    for term in range(TERM_COUNT):
        for place in range(COMMON):
            coefficients[term, place] += gain[term] / spread * departures[place]
        for other in range(TERM_COUNT):
            leverage[term, other] -= gain[term] * gain[other] / spread
