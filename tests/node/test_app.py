import random

import pytest

from spanwatch_node import app, selftest, setup
from spanwatch_node.files import FolderFiles
from spanwatch_node.node import Node
from spanwatch_node.state import StateError
from spanwatch_sim.nodes.lifetime import Lifetime, Patrol
from spanwatch_sim.nodes.memory import MemoryFiles, PowerCut
from spanwatch_wire import commands, frames, record, window
from spanwatch_wire.keys import link_key
from spanwatch_wire.messages import NodeOrders
from tests.support.link import collected, memory_gateway
from tests.support.node import DAY_S, KEY, START_S, transient

SAMPLES_G = transient(3, peak_g=2, noise_g=0.003)
HOUR_S = 3600
LINK_KEYS = (link_key(KEY),)


@pytest.fixture
def life():
    files = MemoryFiles()
    setup.provision(7, KEY, files=files, duration_s=2)
    return Lifetime(files, SAMPLES_G, START_S)


def queued(life):
    node = Node(life, life.files)
    return [record.parse(node.read(number)) for number in range(node.storage.sequence)]


def patrol(life, after_s, duration_s=9, loss=0, link_keys=LINK_KEYS, **tasks):
    """Runs the node until two minutes after the patrol; returns what the vehicle collected."""
    gateway, outbox = memory_gateway([NodeOrders(7, list(link_keys), **tasks)], seed=after_s)
    life.radio.patrols.append(Patrol(gateway, START_S + after_s, duration_s, loss, random.Random(after_s)))
    life.run_until(START_S + after_s + duration_s + 120)
    return collected(outbox)


def order(command):
    return [commands.seal(command, 7, KEY)]


def test_records_ten_minutes_after_power_up_and_then_daily_and_sleeps_between(life):
    life.run_until(START_S + 30 * DAY_S)
    assert [item.clock_s for item in queued(life)] == pytest.approx(
        [600 + day * DAY_S for day in range(30)], abs=2
    )
    assert {item.epoch for item in queued(life)} == {1}
    assert life.activity["awake_ms"] < 30 * 6000
    assert life.radio.dozing and not life.sensor.running


def test_a_hail_wakes_it_and_the_next_vehicle_gets_only_what_is_new(life):
    first = patrol(life, 3 * DAY_S)
    second = patrol(life, 5 * DAY_S, loss=0.2, duration_s=30)
    assert sorted(record.decode(data, KEY).sequence for data in first + second) == [0, 1, 2, 3, 4]
    assert [record.identity(data)[2] for data in patrol(life, 5 * DAY_S + 300, resend=[(1, 3)])] == [1, 2]


def test_a_parked_vehicle_does_not_keep_it_awake(life):
    patrol(life, DAY_S, duration_s=HOUR_S)
    assert life.activity["awake_ms"] < 0.05 * HOUR_S * 1000


@pytest.mark.parametrize("frame", [b"noise", frames.pack_hail(frames.Hail(b"abcd", 1, 8000, []))])
def test_endless_frames_from_a_stranger_end_in_a_rest(life, frame):
    def receive(timeout_ms):
        life.clock.sleep_ms(100)
        return frame

    life.radio.receive, life.power.by_radio = receive, True
    app.run(life, life.files)
    assert life.clock.time_s - START_S < 31
    assert not life.power.wake_on_radio and not life.radio.dozing


def test_setting_the_clock_moves_recordings_to_the_hour_without_skipping_a_day(life):
    patrol(life, DAY_S + 1800, commands=order(commands.SetClock(1)))
    life.run_until(START_S + 4 * DAY_S)
    expected = [600, DAY_S + 600, 2 * DAY_S + HOUR_S, 3 * DAY_S + HOUR_S]
    assert [item.clock_s for item in queued(life)] == pytest.approx(expected, abs=3)


def test_a_new_schedule_is_kept_through_loss_of_power(life):
    patrol(life, HOUR_S, commands=order(commands.SetSchedule(1, 6 * HOUR_S, 2 * HOUR_S, 1)))
    life.run_until(START_S + 15 * HOUR_S)
    life.cut_power()
    life.run_until(START_S + 22 * HOUR_S)
    assert [item.epoch for item in queued(life)] == [1, 1, 1, 1, 2, 2]
    expected = [600, 2 * HOUR_S, 8 * HOUR_S, 14 * HOUR_S, 600, 600 + 6 * HOUR_S]
    assert [item.clock_s for item in queued(life)] == pytest.approx(expected, abs=3)


def test_records_made_under_the_old_key_arrive_under_the_new(life):
    new_key = bytes(16)
    keys = (link_key(KEY), link_key(new_key))
    haul = patrol(life, 2 * DAY_S, link_keys=keys, commands=order(commands.ReplaceKey(1, new_key)))
    assert [record.decode(data, new_key).sequence for data in haul] == [0, 1]


def test_the_raw_window_arrives_unchanged(life):
    haul = patrol(life, HOUR_S, duration_s=60, loss=0.1, windows=[(0, 0)])
    pieces = sorted(
        (item.index, item.data) for item in map(record.parse, haul) if item.kind == record.WINDOW_PIECE
    )
    counts, g_per_count, _ = window.decompress(b"".join(data for _, data in pieces))
    start = abs(SAMPLES_G - SAMPLES_G.mean()).argmax()
    assert [count * g_per_count for count in counts] == pytest.approx(SAMPLES_G[start:][:4000], abs=4e-5)


@pytest.mark.parametrize("fault", [OSError("no answer"), MemoryError()])
def test_a_failed_recording_is_reported_and_the_sensor_switched_off(life, fault):
    life.sensor.fault = fault
    (sent,) = map(record.parse, patrol(life, HOUR_S))
    assert (sent.flags, sent.aic, sent.battery_v) == (record.SENSOR_ERROR, None, 3.6)
    assert not life.sensor.running


def test_a_recording_that_crashes_the_node_waits_for_the_next_day(life):
    life.sensor.fault = KeyError("a bug")
    with pytest.raises(KeyError):
        life.run_until(START_S + HOUR_S)
    life.sensor.fault = None
    life.run_until(START_S + 2 * DAY_S)
    assert [item.clock_s // DAY_S for item in queued(life)] == [1]


def test_a_dead_radio_stops_neither_recording_nor_sleep(life):
    def stuck(*_):
        raise OSError("BUSY stays high")

    life.radio.doze = life.radio.receive = stuck
    life.run_until(START_S + 2 * DAY_S)
    assert len(queued(life)) == 2
    assert life.activity["awake_ms"] < 0.002 * 2 * DAY_S * 1000


class CountingStrain:
    def __init__(self):
        self.polls = 0

    def poll(self):
        self.polls += 1

    def take(self):
        return 2.0, 600, [self.polls] * 100


def test_a_node_with_a_strain_gauge_stays_awake_and_sends_its_histogram_in_one_pass(life):
    life.strain = CountingStrain()
    parts = [item for item in map(record.parse, patrol(life, 700)) if item.kind == record.STRAIN]
    half_cycles = [count for part in parts for count in part.half_cycles]
    assert len(half_cycles) == 100 and half_cycles[0] == pytest.approx(600 * 200, rel=0.02)
    assert life.activity["boots"] == 1


def test_a_conversation_spans_the_wrap_of_the_millisecond_ticks(life):
    patrol(life, 2 * DAY_S, link_keys=[bytes(16)])
    gateway, outbox = memory_gateway([NodeOrders(7, [link_key(KEY)])])
    life.radio.patrols.append(Patrol(gateway, life.clock.time_s))
    life.clock.booted_s = life.clock.time_s - 2**30 / 1000 + 0.4
    life.watchdog.fed_s = life.clock.time_s
    node = Node(life, life.files)
    before_ms = node.activity["radio_ms"]
    assert app.converse(node, None)
    assert len(collected(outbox)) == 2
    assert life.clock.ticks_ms() < node.activity["radio_ms"] - before_ms < 3000


def test_an_unprovisioned_node_says_so(tmp_path):
    with pytest.raises(StateError, match="spanwatch flash"):
        app.run(Lifetime(MemoryFiles(), SAMPLES_G, START_S), FolderFiles(str(tmp_path / "none")))


@pytest.mark.parametrize(
    ("spoil", "failed"),
    [
        (lambda life: None, []),
        (lambda life: life.files.contents.clear(), ["identity"]),
        (lambda life: setattr(life.files, "capacity_bytes", 0), ["flash"]),
        (lambda life: setattr(life.sensor, "self_test", lambda: "no deflection"), ["sensor"]),
        (lambda life: setattr(life.sensor, "fault", OSError("no answer")), ["recording"]),
        (lambda life: life.sensor._counts.fill(5), ["recording"]),
        (lambda life: setattr(life.radio, "self_test", lambda: "chip error"), ["radio"]),
        (lambda life: setattr(life.power, "reading_v", 2.7), ["battery"]),
    ],
)
def test_the_self_test_names_what_is_wrong(life, spoil, failed):
    life = Lifetime(life.files, transient(0, peak_g=0.001, noise_g=0.003), START_S)
    spoil(life)
    assert [name for name, passed, _ in selftest.run(life, life.files) if not passed] == failed


def test_acknowledgements_are_saved_once_and_after_the_last_answer(life):
    node = Node(life, life.files)
    node.queue([record.Void(0, 0, 0, 0) for _ in range(40)], 0)
    life.run_until(START_S + 100)
    writes, send, at_each_frame = life.files.writes, life.radio.send, []
    life.radio.send = lambda frame: at_each_frame.append(life.files.writes) or send(frame)
    assert len(patrol(life, 200)) == 40
    assert set(at_each_frame) == {writes} and life.files.writes == writes + 1
    assert Node(life, life.files).status().acknowledged == 40


def test_a_cut_before_that_save_loses_nothing_and_the_records_come_again(life):
    life.run_until(START_S + 2 * DAY_S)
    life.files.cut_power_at_write(1)
    with pytest.raises(PowerCut):
        patrol(life, 2 * DAY_S + 100)
    life.radio.patrols.clear()
    life.cut_power()
    assert [record.identity(data)[2] for data in patrol(life, 2 * DAY_S + 300)] == [0, 1]


@pytest.mark.parametrize(("booted_ms", "answers"), [(300, 1), (700, 0)])
def test_the_waking_hail_is_answered_only_if_the_vehicle_may_still_be_listening(life, booted_ms, answers):
    waiting = [frames.pack_hail(frames.Hail(b"abcd", 3, 47, []))]
    life.radio.receive, life.power.by_radio = lambda timeout_ms: waiting.pop() if waiting else None, True
    life.clock.sleep_ms(booted_ms)
    app.run(life, life.files)
    assert life.activity["frames_sent"] == answers


def test_a_noisy_channel_puts_the_radio_on_long_windows_until_the_next_recording(life):
    def wake(by_radio):
        life.power.by_radio, life.radio.wake_on_preamble = by_radio, True
        app.run(life, life.files)
        return life.radio.wake_on_preamble

    assert [wake(True) for _ in range(101)] == [True] * 99 + [False] * 2
    assert not wake(False) and life.radio.dozing
    life.clock.time_s = life.watchdog.fed_s = START_S + HOUR_S
    assert wake(False)
