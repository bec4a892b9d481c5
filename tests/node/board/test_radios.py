import itertools

import pytest

from spanwatch_node.drivers import sx1262
from spanwatch_node.drivers.lora import Channel
from spanwatch_node.drivers.uart_link import UartLink
from spanwatch_sim.devices.rig import Line
from spanwatch_wire import serial_link
from spanwatch_wire.frames import WAKE_PERIOD_MS
from tests.support.board import new_rig, radio_on

FRAME = bytes(range(90))


def listening(**settings):
    rig = new_rig(**settings)
    radio, on_air = radio_on(rig), []
    rig.air.listeners.append(on_air.append)
    assert radio.receive(0) is None
    return rig, radio, on_air


@pytest.mark.parametrize(
    ("factor", "bandwidth_khz", "frequency_khz", "expected_ms"),
    [(7, 500, 921000, 39.7), (7, 250, 921100, 79.5), (7, 125, 920600, 159), (9, 125, 923400, 513)],
)
def test_a_frame_takes_its_air_time_on_its_channel(factor, bandwidth_khz, frequency_khz, expected_ms):
    settings = {"spreading_factor": factor, "bandwidth_khz": bandwidth_khz, "frequency_khz": frequency_khz}
    rig, radio, on_air = listening(**settings)
    assert radio.send(FRAME)
    (sent,) = on_air
    assert (sent.frame, sent.corrupt, sent.tuning) == (FRAME, False, (frequency_khz, bandwidth_khz, factor))
    assert (sent.end_us - sent.start_us) / 1000 == pytest.approx(expected_ms, rel=0.002)
    assert Channel(**settings).air_time_us(90) == sent.end_us - sent.start_us
    assert rig.radio.settings[0x8E][0] == 13
    assert bool(rig.radio.registers[0x0889] & 4) == (bandwidth_khz != 500)


@pytest.mark.parametrize(
    "settings",
    [
        {"power_dbm": 14},
        {"frequency_khz": 920600},
        {"frequency_khz": 921100},
        {"frequency_khz": 923400},
        {"frequency_khz": 868100, "bandwidth_khz": 125},
        {"spreading_factor": 12},
    ],
)
def test_settings_outside_the_rules_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Channel(**settings)


def test_every_frame_follows_a_pause_and_5_ms_of_sensing_across_the_tick_wrap():
    rig, radio, on_air = listening()
    sensed_us, level_dbm = [], rig.air.level_dbm
    rig.air.level_dbm = lambda khz: sensed_us.append(rig.clock.now_us) or level_dbm(khz)
    assert all(radio.send(FRAME) for _ in range(12))
    assert on_air[0].start_us < 500_000 < on_air[-1].start_us
    for before, sent in itertools.pairwise(on_air):
        sensing = [at for at in sensed_us if before.end_us + 50_000 <= at < sent.start_us]
        assert sensing[-1] - sensing[0] >= 5000
        assert max(b - a for a, b in itertools.pairwise(sensing)) < 200
        assert sent.start_us - sensing[-1] < 1000
        # The vehicle plans on 95 ms a frame.
        assert sent.end_us - before.end_us < 98_000


@pytest.mark.parametrize(("dbm", "waits"), [(-80, True), (-81, False)])
def test_sending_waits_for_a_signal_of_minus_80_dbm_to_end(dbm, waits):
    rig, radio, _ = listening()
    other = rig.air.send(FRAME, delay_us=4000, dbm=dbm)
    assert radio.send(b"mine")
    assert (rig.clock.now_us > other.end_us + 5000) == waits
    assert radio.receive(0) == (FRAME if waits else None)


def test_a_jammed_channel_is_given_up_on():
    rig, radio, on_air = listening()
    rig.air.jamming_dbm = -70
    assert not radio.send(FRAME)
    assert not on_air
    assert rig.clock.now_us < 500_000


def test_receiving_gives_whole_frames_with_their_strength_and_drops_the_rest():
    rig, radio, _ = listening()
    rig.air.send(b"collides", 1000)
    rig.air.send(b"collides too", 2000)
    rig.air.send(b"other channel", 30_000, tuning=(922000, 500, 7))
    rig.air.send(FRAME, 60_000, dbm=-97)
    assert (radio.receive(1000), radio.rssi_dbm) == (FRAME, -97)
    began_us = rig.clock.now_us
    assert radio.receive(700) is None
    assert rig.clock.now_us - began_us == pytest.approx(700_000, abs=3000)


def hails_caught(timer_error_ppm, preamble_symbols=None, **settings):
    caught = []
    for delay_us in range(1000, 254_000, 1900):
        rig = new_rig(**settings)
        rig.radio.timer_error_ppm = timer_error_ppm
        radio_on(rig).doze(WAKE_PERIOD_MS)
        symbols = preamble_symbols or Channel().wake_symbols(WAKE_PERIOD_MS)
        rig.clock.sleep_us(rig.air.send(b"hail", delay_us, symbols).end_us - rig.clock.now_us)
        woken = rig.lines["radio_dio1"].value()
        rig.clock.sleep_ms(300)
        caught.append(bool(woken) and radio_on(rig).receive(0) == b"hail")
    return sum(caught) / len(caught)


@pytest.mark.parametrize("timer_error_ppm", [-7000, 0, 10_000])
@pytest.mark.parametrize("oscillator", [{"tcxo_mv": 0}, {}, {"tcxo_start_us": 5000}])
@pytest.mark.parametrize("wake_on_preamble", [False, True])
def test_a_dozing_radio_catches_a_waking_hail_at_any_moment_and_keeps_it(
    timer_error_ppm, oscillator, wake_on_preamble
):
    assert hails_caught(timer_error_ppm, wake_on_preamble=wake_on_preamble, **oscillator) == 1


def test_a_dozing_radio_misses_preambles_that_are_too_short_or_too_long():
    assert hails_caught(0, preamble_symbols=500) < 0.6
    assert hails_caught(0, preamble_symbols=1200, wake_on_preamble=False) < 0.9


def test_the_short_windows_would_miss_hails_if_the_chips_timer_ran_on(monkeypatch):
    monkeypatch.setattr(sx1262, "_STOP_TIMER_ON_PREAMBLE", 0x9E)
    monkeypatch.setattr(sx1262, "_PREAMBLE", 0)
    assert 0.9 < hails_caught(0, tcxo_start_us=5000) < 1


def test_the_waking_preamble_lasts_one_period():
    _, radio, on_air = listening()
    assert radio.send(b"hail", wake=True)
    assert 250_000 <= on_air[0].preamble_end_us - on_air[0].start_us < 250_300


def test_a_radio_that_is_off_hears_nothing_and_comes_back():
    rig, radio, _ = listening()
    radio.off()
    rig.air.send(b"missed", preamble_symbols=977)
    rig.clock.sleep_ms(300)
    assert (rig.radio.mode, rig.lines["radio_dio1"].value()) == ("sleep", 0)
    rig.air.send(b"heard", 50_000)
    assert radio.receive(100) == b"heard"
    assert radio.resets == 0


def test_a_stuck_busy_line_is_cured_by_a_reset():
    rig, radio, on_air = listening()
    rig.radio.hang()
    assert radio.send(FRAME)
    assert ([sent.frame for sent in on_air], radio.resets) == ([FRAME], 1)


def test_a_radio_that_cannot_be_reset_fails_in_bounded_time():
    rig = new_rig()
    rig.lines["radio_reset"] = Line()
    rig.radio.hang()
    with pytest.raises(OSError, match="stays busy"):
        radio_on(rig).receive(10)
    assert rig.clock.now_us < 300_000


def test_self_test_names_each_fault_and_transmits_nothing():
    rig, radio, on_air = listening()
    assert radio.self_test() is None
    assert "tcxo_mv" in radio_on(rig, tcxo_mv=0).self_test()
    assert "0x20" in radio_on(rig, tcxo_start_us=500).self_test()
    rig.radio.dio1_connected = False
    assert "DIO1" in radio_on(rig).self_test()
    rig.radio.connected = False
    assert "check its wiring" in radio_on(rig).self_test()
    assert not on_air


def test_the_uart_link_survives_splits_merges_and_garbage():
    rig = new_rig()
    link = UartLink(rig.uart, rig.clock)
    stream = (
        b"boot noise" + serial_link.pack(b"one") + serial_link.pack(b"cut")[:-3] + serial_link.pack(FRAME)
    )
    rig.uart.arrived = stream[:40]
    rig.clock.call_at(30_000, lambda: setattr(rig.uart, "arrived", stream[40:] + serial_link.pack(b"two")))
    assert [link.receive(50) for _ in range(4)] == [b"one", FRAME, b"two", None]
    assert link.send(FRAME)
    assert serial_link.Unpacker().feed(rig.uart.written) == [FRAME]


def test_the_uart_link_writes_nothing_into_a_busy_modem():
    rig = new_rig()
    link = UartLink(rig.uart, rig.clock, Line())
    assert not link.send(FRAME)
    assert "AUX" in link.self_test()
    assert rig.uart.written == b""
