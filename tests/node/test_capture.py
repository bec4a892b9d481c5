from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch_node import capture, ticks
from spanwatch_node.bench.parts import NoWatchdog
from tests.support.board_arithmetic import BoardArithmetic


class ScriptedSensor:
    """Gives `counts` in reads of the listed sizes, and is its own clock, starting just before the wrap."""

    def __init__(self, counts, sizes=(64,), overrun_at=None):
        self.counts, self.sizes, self.overrun_at = counts, sizes, overrun_at
        self.position = self.reads = self.overruns = 0

    def read(self, block):
        ready = self.counts[self.position : self.position + self.sizes[self.reads % len(self.sizes)]]
        block[: len(ready)] = array("i", ready)
        self.overruns += self.overrun_at in range(self.position, self.position + len(ready))
        self.position += len(ready)
        self.reads += 1
        return len(ready)

    def ticks_us(self):
        return (2**30 - 5000 + 1000 * self.reads) % 2**30


def captured(counts, **script):
    run, sensor = capture.Capture(len(counts), capture.new_rings()), ScriptedSensor(counts, **script)
    run.run(sensor, sensor, NoWatchdog())
    return run


@given(
    seed=st.integers(0, 10**6),
    length=st.sampled_from([4000, 4001, 7999, 8000, 8001, 13000]),
    sizes=st.lists(st.integers(0, 64), min_size=1, max_size=4).filter(lambda sizes: sum(sizes) > 20),
    level=st.integers(-200000, 200000),
    spread=st.sampled_from([2, 1000, 300000]),
)
def test_keeps_the_second_from_the_first_sample_farthest_from_the_mean(seed, length, sizes, level, spread):
    counts = level + np.random.default_rng(seed).integers(-spread, spread + 1, length)
    start = np.abs(counts * length - counts.sum())[: length - 3999].argmax()
    window = captured(counts.tolist(), sizes=sizes).window()
    assert window.start == start
    assert list(window.counts) == counts[start : start + 4000].tolist()


@pytest.mark.parametrize(("late_peak", "start"), [(8000, 8000), (8001, 100)])
def test_a_peak_counts_only_with_a_whole_second_after_it(late_peak, start):
    counts = [0] * 12000
    counts[100], counts[late_peak] = 500, -900
    assert captured(counts).window().start == start


@pytest.mark.parametrize(("overrun_at", "broken"), [(100, False), (5010, True), (8990, True), (9100, False)])
def test_an_overrun_breaks_only_the_window_that_holds_it(overrun_at, broken):
    counts = [0] * 12000
    counts[5000] = 900
    run = captured(counts, overrun_at=overrun_at)
    assert (run.overruns, run.window().broken) == (1, broken)


def test_a_sensor_that_stops_is_an_error_not_a_hang():
    sensor = ScriptedSensor([1] * 100)
    with pytest.raises(OSError, match="stopped giving samples"):
        capture.Capture(4000, capture.new_rings()).run(sensor, sensor, NoWatchdog())
    assert 500 <= sensor.reads < 510


def test_gaps_between_reads_are_measured_across_the_tick_wrap():
    assert captured([0] * 4000).longest_gap_us == 1000


@pytest.mark.parametrize("rail", [-(2**19), 2**19 - 1])
def test_the_loop_stays_within_a_boards_small_integers(rail):
    board = BoardArithmetic()
    module = board.load(capture, elapsed=board.load(ticks).elapsed)
    run = module.Capture(20000, capture.new_rings(), capture.MAX_BLOCK_SAMPLES)
    sensor = ScriptedSensor([rail] * 20000, sizes=(capture.MAX_BLOCK_SAMPLES,))
    board.reset()
    run.run(sensor, sensor, NoWatchdog())
    assert not board.allocates
    run.window()
    assert board.allocates, "the recording's sum is meant to be too wide"


def test_an_overrun_from_before_the_run_costs_only_the_samples_that_came_with_it():
    sensor, run = ScriptedSensor(list(range(4064)), overrun_at=0), capture.Capture(4000, capture.new_rings())
    run.run(sensor, sensor, NoWatchdog())
    window = run.window()
    assert (run.overruns, window.broken, list(window.counts)) == (0, False, list(range(64, 4064)))
