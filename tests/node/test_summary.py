from array import array

import numpy as np
import pytest
from statsmodels.tsa.stattools import pacf_burg

from spanwatch import vibration
from spanwatch_node import burg, summary
from spanwatch_node.capture import Window
from spanwatch_sim.nodes import open_node
from spanwatch_sim.nodes.runtimes import compiled_products
from spanwatch_sim.physics import Joint
from spanwatch_wire import base, exact, record, summary_body
from tests.support.board_arithmetic import BoardArithmetic
from tests.support.node import DAY_S, KEY, needs_micropython, transient

G_PER_COUNT = 40 / 2**19
CLIP_COUNTS = 2**19 - 1


def window_of(samples_g, broken=False):
    counts = np.clip(np.rint(vibration.peak_window(samples_g) / G_PER_COUNT), -CLIP_COUNTS, CLIP_COUNTS)
    return Window(array("i", counts.astype(int).tolist()), 0, broken)


def summarised(samples_g, **options):
    return summary.summarise(window_of(samples_g, **options), G_PER_COUNT, CLIP_COUNTS)


@pytest.mark.parametrize("seed", range(4))
def test_coefficients_match_statsmodels(seed):
    counts = window_of(transient(seed, noise_g=0.003)).counts
    expected = -pacf_burg(np.array(counts, float), 40)[0][1:]
    assert burg.sums(counts, 40).fit().reflection == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_model_of_a_blow_is_statsmodels_fit_after_silence_and_a_fade_in(seed):
    window = window_of(transient(seed, noise_g=0.003))
    samples = np.array(window.counts, float) - np.mean(window.counts)
    ramp = np.arange(1, 17) / 16
    samples[:16] *= 3 * ramp**2 - 2 * ramp**3
    expected = -pacf_burg(np.append(np.zeros(40), samples), 40)[0][1:]
    assert summary.summarise(window, G_PER_COUNT, CLIP_COUNTS).reflection == pytest.approx(expected, abs=1e-6)


def test_steady_vibration_is_not_faded_in():
    samples_g = np.cos(0.3 * np.arange(4000)) + np.random.default_rng(0).normal(0, 0.01, 4000)
    assert summarised(samples_g).reflection == burg.sums(window_of(samples_g).counts, 40).fit().reflection


def test_lagged_products_equal_numpys_even_at_full_scale():
    values = array("i", np.random.default_rng(0).choice([-(2**20), 2**20], 4000).tolist())
    assert burg.lagged_products(values, 40) == compiled_products(values, 40)


def test_aic_under_32_bit_floats_is_that_of_the_backend():
    board = BoardArithmetic()
    rounded = board.load(exact)
    on_board = board.load(summary, burg=board.load(burg, exact=rounded), exact=rounded)
    body = board.load(summary_body, exact=rounded)
    errors = []
    for seed in range(40):
        window = window_of(transient(seed))
        # Lagged products involve no float, and emulating them would take minutes.
        made = on_board.summarise(window, G_PER_COUNT, CLIP_COUNTS, compiled_products)
        sent = body.pack(made)
        assert sent == summary.summarise(window, G_PER_COUNT, CLIP_COUNTS, compiled_products).pack_body()
        errors.append(
            abs(summary_body.unpack(sent)[0] - vibration.burg(np.array(window.counts) * G_PER_COUNT).aic)
        )
    assert max(errors) < 0.1


def test_the_emulation_does_round():
    board = BoardArithmetic()
    assert board.load(summary_body)._value(2, 3, 1) == float(np.float32(1 / 3)) != 1 / 3
    assert board.load(base).read_uint(b"\x40\0\0\0", 0, 4) and board.allocates


@needs_micropython
def test_micropython_with_a_200_kb_heap_agrees_with_the_backend():
    recordings = [transient(seed) for seed in range(20)] + [Joint(seed).record(0) for seed in range(10)]
    with open_node(1, KEY, "micropython") as node:
        assert node.runtime.startswith("MicroPython")
        for day, samples_g in enumerate(recordings):
            sent = record.decode(node.record_day(samples_g, 21.5, day * DAY_S, battery_v=3.55), KEY)
            fed_g = node.digitise(samples_g) * node.g_per_count
            start = np.abs(fed_g - fed_g.mean())[:-3999].argmax()
            expected = vibration.summarise(fed_g[start : start + 4000])
            assert sent.aic == pytest.approx(expected.aic, abs=0.1)
            assert sent.reflection == pytest.approx(expected.reflection, abs=2e-3)
            assert (sent.peak_g, sent.rms_g) == pytest.approx((expected.peak, expected.rms), rel=1e-3)
            assert (sent.temperature_c, sent.battery_v, sent.flags, sent.sequence) == (21.5, 3.55, 0, day)
            assert node.last_run["allocated_bytes"] == 0


@pytest.mark.parametrize(("hz", "share"), [(100, 0), (600, 0), (850, 0), (1150, 1), (1900, 1)])
def test_high_band_share_of_a_tone(hz, share):
    samples_g = np.sin(2 * np.pi * hz * np.arange(4000) / 4000) + np.random.default_rng(0).normal(
        0, 1e-3, 4000
    )
    assert summarised(samples_g).high_band_share == pytest.approx(share, abs=0.005)


def noise(rms_g):
    return 1 + np.random.default_rng(0).normal(0, rms_g, 4000)


@pytest.mark.parametrize(
    ("samples_g", "flags"),
    [
        (transient(1, peak_g=2), 0),
        (transient(1, peak_g=0.04, noise_g=0.001), 0),
        (transient(1, peak_g=60), record.CLIPPED),
        (noise(0.003), record.NO_VEHICLE),
        (np.ones(4000), record.FLAT),
        (1 + G_PER_COUNT * (noise(1) > 1), record.FLAT),
        (np.tile([1.0, -1.0], 2000), record.FLAT),
        (np.full(4000, 50.0), record.FLAT | record.CLIPPED),
    ],
)
def test_flags(samples_g, flags):
    result = summarised(samples_g)
    assert result.flags == flags
    assert (result.aic is None) == bool(flags & record.FLAT)


def test_a_broken_window_is_flagged():
    assert summarised(transient(1), broken=True).flags == record.OVERRUN
