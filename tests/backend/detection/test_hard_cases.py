"""`spanwatch detect` on made-up blows with the traits of real ones."""

import pytest

from tests.support.cli import run_cli


@pytest.fixture
def cases(real_data):
    return real_data.parent / "cases" / "recordings"


def damage_in(*paths):
    alerts = run_cli("detect", *paths, "--baseline", 20, "--json").json["alerts"]
    return [alert for alert in alerts if alert["kind"] in ("abrupt", "gradual")]


def test_a_loud_new_low_mode_is_damage_and_no_loose_sensor(cases):
    (alert,) = damage_in(cases / "drum")
    assert (alert["onset"], alert["recording"], alert["severity"]) == (25, 27, "high")
    assert alert["reason"].startswith("a new mode appeared at 9")


def test_a_second_change_soon_after_the_first_is_reported_too(cases):
    assert [(alert["onset"], alert["recording"]) for alert in damage_in(cases / "loose_mutes")] == [
        (25, 27),
        (30, 32),
    ]


def test_blows_so_hard_that_they_clip_are_urgent(cases):
    (alert,) = damage_in(cases / "clipped_damage")
    assert (alert["onset"], alert["recording"], alert["severity"]) == (25, 27, "high")


def test_a_kind_of_vehicle_seen_in_the_baseline_raises_nothing_twice_in_a_row(cases):
    document = run_cli("detect", cases / "rare_vehicle", "--baseline", 20, "--json").json
    assert (document["alerts"], document["judged"]) == ([], 30)
    assert document["watched"]["modes_hz"] == pytest.approx([300, 620, 1100], rel=0.01)


@pytest.mark.parametrize("as_files", [False, True])
def test_folders_keep_the_order_given_and_their_files_are_told_apart(cases, as_files):
    folders = [cases / "order" / "healthy", cases / "order" / "damaged"]
    paths = [file for folder in folders for file in folder.iterdir()] if as_files else folders
    (alert,) = damage_in(*paths)
    assert alert["recording"] in (26, 27)
    printed = run_cli("detect", *paths, "--baseline", 20).stdout
    assert printed.index("healthy/000.wav") < printed.index("damaged/000.wav")


def test_no_alerts_is_said_only_of_recordings_that_were_judged(cases):
    printed = run_cli("detect", cases / "continuous.wav").stdout
    assert "Nothing was judged" in printed
    assert "No alerts" not in printed
    assert "No alerts. 30 of 50" in run_cli("detect", cases / "rare_vehicle", "--baseline", 20).stdout
