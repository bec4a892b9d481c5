import numpy as np
import pytest

from spanwatch.errors import InputError
from spanwatch.vibration import burg, peak_window, screen, summarise
from spanwatch_sim.physics import Joint

SOUND = Joint(4).record(0)
PEAK = int(np.abs(SOUND).argmax())
TIME_S = np.arange(4000) / 4000


def with_values(where, value):
    samples = SOUND.copy()
    samples[where] = value
    return samples


@pytest.mark.parametrize(
    ("samples", "fault"),
    [
        (np.ones(30), "flat"),
        (np.full(4000, 0.1), "flat"),
        (np.eye(1, 4000, 7)[0], "flat"),
        (SOUND[:100], "short"),
        ([], "short"),
        (with_values(5, np.nan), "missing"),
        (with_values(5, np.inf), "missing"),
        (with_values(slice(9, 20), -1000000), "sentinel"),
        (with_values(9, -9999), "sentinel"),
        (with_values(9, 9.9e37), "sentinel"),
        (np.full(4000, -1000000.0), "sentinel"),
        (with_values(slice(PEAK + 60, None), 0.01), "stuck"),
        (SOUND.clip(-0.4 * np.abs(SOUND).max(), 0.4 * np.abs(SOUND).max()), "clipped"),
    ],
)
def test_a_faulty_recording_is_named_and_not_fitted(samples, fault):
    """Thirty ones broke statsmodels (statsmodels/statsmodels#8363)."""
    observation = summarise(samples)
    assert (observation.fault, observation.aic) == (fault, None)


@pytest.mark.parametrize(
    "samples",
    [
        np.sin(2 * np.pi * 200 * TIME_S),
        np.round(100 * np.sin(2 * np.pi * 37 * TIME_S)),
        np.round(9999 * np.exp(-40 * TIME_S) * np.cos(2 * np.pi * 400 * TIME_S)),
        np.round(2 * np.random.default_rng(0).standard_normal(4000)),
        1e-9 * SOUND,
        9.81 + SOUND,
    ],
    ids=["tone", "coarse tone", "fades to zero from 9999", "coarse noise", "tiny unit", "gravity"],
)
def test_odd_but_honest_recordings_pass(samples):
    assert screen(samples) is None


def test_the_window_starts_at_the_peak_and_stays_full():
    samples = np.arange(12000) * 1e-6 + 1
    samples[3000] = -2
    np.testing.assert_array_equal(peak_window(samples), samples[3000:7000])
    samples[11000] = 9
    np.testing.assert_array_equal(peak_window(samples), samples[8000:])
    assert len(peak_window(samples, 100)) == 1000


def test_the_summary_of_two_tones():
    samples = 3 * np.sin(2 * np.pi * 300 * TIME_S) + 4 * np.sin(2 * np.pi * 1300 * TIME_S) + 1
    samples += 1e-3 * np.random.default_rng(1).standard_normal(4000)
    observation = summarise(samples, window="whole")
    assert observation.high_band_share == pytest.approx(16 / 25, abs=1e-4)
    assert observation.rms == pytest.approx(5 / 2**0.5, rel=1e-4)
    assert observation.aic == burg(samples).aic


@pytest.mark.parametrize("options", [{"window": "middle"}, {"rate_hz": 0}, {"rate_hz": float("nan")}])
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        summarise(SOUND, **options)
