"""The detector's arithmetic against direct calculation."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from spanwatch.detection import Settings
from spanwatch.detection import layout as at
from spanwatch.detection.evidence import Evidence
from spanwatch.detection.model import Model
from spanwatch.detection.modes import track
from spanwatch.detection.spectrum import BAND_COUNT, Spectrum
from spanwatch.vibration import summarise


def square(triangle):
    lower = np.zeros((BAND_COUNT, BAND_COUNT))
    lower[np.tril_indices(BAND_COUNT)] = triangle
    return lower + np.tril(lower, -1).T


def test_learning_record_by_record_gives_the_fit_of_all_records_at_once():
    rng = np.random.default_rng(0)
    terms = np.column_stack([np.ones(400), rng.normal(0, 5, (400, 3))])
    values = terms @ rng.normal(0, 0.1, (4, at.VALUE_COUNT)) + rng.normal(size=(400, at.VALUE_COUNT))
    model, whole = Model.fit(terms[:30], values[:30], False), Model.fit(terms, values, False)
    sums = np.linalg.inv(square(model.precision))
    for row, own in zip(terms[30:], values[30:], strict=True):
        departures, novelty, _ = model.departures(row, own)
        sums += np.outer(departures[at.BANDS], departures[at.BANDS]) / (1 + novelty)
        model.learn(row, own, 0.0)
    np.testing.assert_allclose(model.coefficients[:, at.BANDS], whole.coefficients[:, at.BANDS], atol=1e-4)
    np.testing.assert_allclose(np.linalg.inv(square(model.precision)), sums, atol=0.3)


@pytest.mark.parametrize("seen", [0, 2, 30])
def test_a_record_is_as_much_evidence_as_its_like_has_been_rare(seen):
    evidence = Evidence.empty()
    for place in range(100):
        evidence.learn(np.full(at.SIGN_COUNT, 9.0 if place < seen else 0.0))
    score = evidence.weigh(np.full(at.SIGN_COUNT, 4.0), Settings(threshold=100), True)[at.SHARPNESS]
    chance = (seen + 20 * stats.t.sf(4, 6)) / 120 + 0.1 * stats.t.sf(4, 6)
    assert score == pytest.approx(max(math.log(0.25 / chance) / 100, 0), abs=1e-6)


@pytest.mark.parametrize("angle", [0.15, 0.7, 2.2])
def test_a_modes_frequency_and_width_are_measured_between_the_grids_points(angle):
    width = 0.01
    poles = [1, -2 * math.exp(-width) * math.cos(angle), math.exp(-2 * width)]
    samples = signal.lfilter([1], poles, np.random.default_rng(1).normal(size=1_000_000))
    spectrum = Spectrum.of(summarise(samples, window="whole"))
    (shift_percent,), (sharpness_db,) = track(spectrum, [[angle, 0.9 * angle, 1.1 * angle, width]])
    assert (shift_percent, sharpness_db) == (pytest.approx(0, abs=0.7), pytest.approx(0, abs=1))
