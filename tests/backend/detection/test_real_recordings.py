"""The default rule on public recordings. None is from an expansion joint."""

import numpy as np
import pytest

from spanwatch.detection import detect
from spanwatch.readers import read_recording
from spanwatch.vibration import summarise
from tests.support.cli import run_cli


@pytest.fixture(scope="module")
def pillars(real_data):
    folders = sorted((real_data / "vibration" / "concrete-knocks").iterdir())
    knocks = {folder.name: map(read_recording, sorted(folder.iterdir())) for folder in folders}
    return {name: [summarise(one.samples, one.rate_hz) for one in own] for name, own in knocks.items()}


def damage_in(recordings, *rate_hz, baseline=20, **options):
    alerts = detect(recordings, *rate_hz, baseline=baseline, **options).alerts
    return [alert for alert in alerts if alert.is_damage]


def test_a_delaminated_pillar_differs_from_a_sound_one(pillars):
    sound = [knocks for name, knocks in pillars.items() if name.startswith("sound")]
    damaged = [
        knocks[:10] for name, knocks in pillars.items() if name.startswith("delam") and len(knocks) >= 10
    ]
    found = [bool(damage_in(one + other, baseline=len(one))) for one in sound for other in damaged]
    assert len(found) == 42
    assert sum(found) >= 40


def test_shuffled_knocks_on_seven_sound_pillars_seldom_alert(pillars):
    sound = [knock for name, knocks in pillars.items() if name.startswith("sound") for knock in knocks]
    orders = [np.random.default_rng(seed).permutation(len(sound)) for seed in range(40)]
    assert sum(bool(damage_in([sound[place] for place in order])) for order in orders) <= 2


@pytest.mark.parametrize("baseline", [12, 20])
def test_a_bridge_in_service_is_quiet_through_its_earthquakes(real_data, baseline):
    channels = [np.load(path) for path in (real_data / "vibration" / "hayward-bridge").iterdir()]
    assert len(channels) == 9
    assert sum(bool(damage_in(one, 100, window="whole", baseline=baseline)) for one in channels) <= 1


@pytest.mark.parametrize(("name", "doubled"), [("bearing-3_1", 494), ("bearing-3_3", 358)])
def test_a_bearings_failure_is_reported_though_it_alerted_long_before(real_data, name, doubled):
    stored = np.load(real_data / "vibration" / "bearings" / f"{name}.npz")
    first, *later = damage_in(stored["x"], float(stored["fs"]), window="whole")
    assert first.index < doubled
    assert ("amplitude-rose", "high") in [
        (one.reason.code, one.severity) for one in later if one.index >= doubled
    ]


@pytest.mark.parametrize("baseline", [12, 20])
def test_loose_bolts_on_a_frame(real_data, baseline):
    files = sorted((real_data / "vibration" / "frame-loose-bolts").glob("*.csv"))
    (alert,) = detect(map(np.loadtxt, files), 1024, window="whole", baseline=baseline).alerts
    assert alert.kind == "abrupt"
    assert 29 <= alert.index <= 31


def test_the_command_takes_two_pillars_in_the_order_given_and_reports_the_change(real_data, tmp_path):
    folders = [real_data / "vibration" / "concrete-knocks" / name for name in ("sound-01", "delaminated-01")]
    printed = run_cli("detect", *folders, "--baseline", 20, "--report", tmp_path / "report.html").stdout
    for text in (printed, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "Possible damage from delaminated-01/00.wav on" in text
        assert "Watched: the modes at" in text
