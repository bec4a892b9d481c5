"""A day's summary of several vehicles."""

import numpy as np
import pytest
from scipy import signal
from statsmodels.tsa.stattools import levinson_durbin

from spanwatch import vibration
from spanwatch_node import burg, setup, state
from spanwatch_node.bench.parts import FedHardware
from spanwatch_node.node import Node
from spanwatch_sim.nodes import open_node
from spanwatch_sim.nodes.memory import MemoryFiles
from spanwatch_wire import record, window
from tests.support.node import KEY, needs_micropython

NOISE_G = 0.003
MODES_HZ = (210, 640)
ODD_HZ = 1100
SLOT_SAMPLES = 16384


def road(peaks_g, odd=(), seed=0):
    """A vehicle, or none for a peak of 0, early in every stretch. The `odd` ones ring a further mode."""
    rng, time_s = np.random.default_rng(seed), np.arange(3000) / 4000
    samples_g = 1 + rng.normal(0, NOISE_G, SLOT_SAMPLES * len(peaks_g))
    for index, peak_g in enumerate(peaks_g):
        modes_hz = MODES_HZ + (ODD_HZ,) * (index in odd)
        blow = sum(np.exp(-0.06 * hz * time_s) * np.sin(2 * np.pi * hz * time_s) for hz in modes_hz)
        samples_g[SLOT_SAMPLES * index + 2000 :][:3000] += peak_g * blow / np.abs(blow).max()
    return samples_g


def day(samples_g, runtime="cpython", **settings):
    with open_node(7, KEY, runtime, windows=0) as node:
        node.provision(KEY, **settings)
        return record.decode(node.record_day(samples_g, 15, 0), KEY), node.last_run["samples"]


def level_db(summary, hz):
    polynomial = np.ones(1)
    for k in summary.reflection:
        polynomial = np.append(polynomial, 0) + k * np.append(0, polynomial[::-1])
    noise = summary.rms_g**2 * np.prod(1 - np.square(summary.reflection))
    return 10 * np.log10(noise * np.abs(signal.freqz(1, polynomial, np.atleast_1d(hz), fs=4000)[1]) ** 2)


def test_it_stops_after_eight_vehicles_and_keeps_the_strongest_blows_peak_and_aic():
    samples_g = road([1, 0, 0.5, 3, 1, 0, 2, 1, 0.7, 1, 9, 1])
    several, heard = day(samples_g)
    strongest = vibration.summarise(samples_g[: 10 * SLOT_SAMPLES])
    assert (several.vehicles, several.flags, heard) == (8, 0, 10 * SLOT_SAMPLES)
    assert several.peak_g == pytest.approx(strongest.peak, rel=1e-3)
    assert several.aic == pytest.approx(strongest.aic, abs=1)
    assert several.rms_g < strongest.rms / 2
    for hz in MODES_HZ:
        near_hz = np.arange(hz - 30, hz + 30, 0.5)
        assert near_hz[level_db(several, near_hz).argmax()] == pytest.approx(hz, rel=0.01)
    assert level_db(several, 1800) == pytest.approx(20 * np.log10(NOISE_G), abs=2)


def test_odd_lorries_are_the_record_of_one_vehicle_but_not_of_several():
    peaks_g = [1, 0.8, 4, 1.2, 0.6, 1, 3, 0.9]
    rise_db = {}
    for vehicles in (1, 8):
        plain, odd = (day(road(peaks_g, odd), vehicles=vehicles)[0] for odd in ((), (2, 6)))
        rise_db[vehicles] = level_db(odd, ODD_HZ) - level_db(plain, ODD_HZ)
    assert rise_db[1] > 30 and abs(rise_db[8]) < 2
    everyone = day(road(peaks_g, range(8)))[0]
    assert level_db(everyone, ODD_HZ) - level_db(plain, ODD_HZ) > 20


@pytest.mark.parametrize("peaks_g", [[0, 2, 0], [2, 0]])
def test_a_lone_vehicle_gives_the_record_that_it_always_did(peaks_g):
    assert day(road(peaks_g))[0].pack_body() == day(road(peaks_g), vehicles=1)[0].pack_body()


def test_an_empty_road_is_heard_out_and_flagged():
    summary, heard = day(road([0, 0, 0]))
    assert (summary.flags, summary.vehicles, heard > 3 * SLOT_SAMPLES - 4000) == (record.NO_VEHICLE, 0, True)


def test_a_clipped_blow_gives_its_peak_and_spoils_nothing_else():
    summary = day(road([1, 60, 2, 1]))[0]
    assert (summary.flags, summary.vehicles, summary.peak_g > 38) == (0, 3, True)
    assert summary.aic == day(road([1, 0, 2, 1]))[0].aic
    assert day(road([60, 70]))[0].flags == record.CLIPPED


def test_a_blow_at_the_end_of_a_stretch_is_heard_whole_and_kept_as_the_raw_window(tmp_path):
    samples_g = np.roll(road([3, 0, 1, 0]), SLOT_SAMPLES - 2100)
    with open_node(7, KEY, folder=tmp_path) as node:
        assert record.parse(node.record_day(samples_g, 15, 0)).vehicles == 2
        counts = node.digitise(samples_g)
    kept = window.decompress((tmp_path / "spanwatch" / "windows" / "00000000").read_bytes())[0]
    assert kept == counts[np.abs(samples_g - 1).argmax() :][:4000].tolist()


@needs_micropython
def test_micropython_with_a_200_kb_heap_gives_the_same_record():
    samples_g = road([1, 0.8, 4, 1.2, 0.6, 1, 3, 0.9], odd=(2,))
    assert day(samples_g, "micropython") == day(samples_g)


def test_the_fit_of_faded_blows_is_levinsons_in_statsmodels():
    counts = np.rint(1e4 * (road([2])[1900:5000] - 1)).astype(int)
    products = [int(counts[lag:] @ counts[: len(counts) - lag]) for lag in range(41)]
    expected = -levinson_durbin(np.array(products, float), 40, isacov=True)[2][1:]
    assert burg.fit_faded(products, len(counts)).reflection == pytest.approx(expected, abs=1e-6)


def test_a_new_node_takes_several_and_a_released_one_keeps_one_until_told():
    files = MemoryFiles()
    setup.provision(7, KEY, files=files)
    assert setup.describe(files)["vehicles"] == 8
    released = state.load(files)
    del released.vehicles
    released.save(files, True)
    setup.provision(7, KEY, files=files, duration_s=120)
    assert setup.describe(files)["vehicles"] == 1
    for bad in (0, 17):
        with pytest.raises(ValueError, match="1 to 16 vehicles"):
            setup.provision(7, KEY, files=files, vehicles=bad)


def test_only_a_change_of_method_begins_a_new_epoch():
    files, hardware, epochs = MemoryFiles(), FedHardware(None), []
    for vehicles in (8, 6, 1, 1, 2):
        setup.provision(7, KEY, files=files, vehicles=vehicles)
        epochs.append(Node(hardware, files).epoch())
    assert np.sign(np.diff(epochs)).tolist() == [0, 1, 0, 1]
