import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter, welch
from statsmodels.regression.linear_model import burg as reference_burg

from spanwatch.errors import InputError
from spanwatch.vibration import aic, ar_spectrum, burg, peak_window
from spanwatch_sim.physics import Joint


def textbook_burg(samples, order):
    """The lattice as printed, in extended precision."""
    forward = backward = np.asarray(samples, np.longdouble) - np.mean(samples, dtype=np.longdouble)
    variance, reflection = np.mean(forward**2), []
    for _ in range(order):
        forward, backward = forward[1:], backward[:-1]
        k = -2 * np.sum(forward * backward) / np.sum(forward**2 + backward**2)
        forward, backward = forward + k * backward, backward + k * forward
        variance *= 1 - k * k
        reflection.append(float(k))
    return np.array(reflection), float(variance)


@pytest.mark.parametrize("seed", range(6))
def test_every_coefficient_matches_statsmodels(seed):
    """The last was never updated in shunsukeaihara/changefinder#1."""
    window = peak_window(Joint(seed).record(0))
    np.testing.assert_allclose(burg(window).coefficients, -reference_burg(window, 40)[0], atol=1e-7)


@given(st.integers(0, 2**32), st.integers(1, 48), st.integers(100, 900))
def test_any_order_and_length_match_statsmodels(seed, order, length):
    samples = lfilter([1], [1, -1.2, 0.8], np.random.default_rng(seed).standard_normal(length))
    np.testing.assert_allclose(
        burg(samples, order).coefficients, -reference_burg(samples, order)[0], atol=1e-9
    )


@pytest.mark.parametrize("noise", [1e-1, 1e-3, 3e-4, 1e-4, 1e-6])
def test_aic_is_exact_however_predictable_the_signal(noise):
    samples = np.sin(0.3 * np.arange(4000)) + noise * np.random.default_rng(0).standard_normal(4000)
    reflection, variance = textbook_burg(samples, 40)
    model = burg(samples)
    assert model.aic == pytest.approx(4000 * math.log(2 * math.pi * variance) + 4000 + 82, abs=0.01)
    np.testing.assert_allclose(model.reflection, reflection, atol=1e-5)


def test_a_record_a_fifth_larger_moves_aic_by_1459():
    window = peak_window(Joint(1).record(0))
    assert burg(1.2 * window).aic - burg(window).aic == pytest.approx(1459, abs=0.5)
    assert aic(1 / (2 * math.pi), 4000) == pytest.approx(4082)


def test_integer_counts_are_fitted_as_floats():
    """They gave a singular matrix in statsmodels/statsmodels#1869."""
    counts = np.round(peak_window(Joint(2).record(0)) * 5000).astype(np.int16)
    assert burg(counts).aic == burg(counts.astype(float)).aic


def test_a_perfectly_predictable_signal_does_not_divide_by_zero():
    """As Levinson-Durbin did in shunsukeaihara/changefinder#1."""
    model = burg(np.tile([1.0, -1.0], 200))
    assert model.reflection[0] == pytest.approx(1)
    assert math.isfinite(model.aic)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.ones(300), "flat"),
        (np.zeros(300), "flat"),
        (np.arange(30), "30 samples"),
        (np.append(np.arange(300.0), np.nan), "missing"),
        (np.ones((300, 2)), "one channel"),
    ],
)
def test_samples_with_no_model_are_refused_by_cause(samples, cause):
    with pytest.raises(InputError, match=cause):
        burg(samples)


def test_the_spectrum_agrees_with_welchs():
    samples = lfilter([1], [1, -1.1, 0.85], np.random.default_rng(3).standard_normal(200_000))
    frequencies_hz, density = ar_spectrum(burg(samples).reflection, samples.std(), 500, points=129)
    welch_hz, welch_density = welch(samples, 500, nperseg=256)
    np.testing.assert_allclose(frequencies_hz, welch_hz)
    np.testing.assert_allclose(density[2:-1], welch_density[2:-1], rtol=0.12)
