"""Faulty records, the node's health, and the detector's stored state."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.detection import REASONS, Detector, Observation, Settings
from spanwatch.errors import InputError
from spanwatch_sim.physics import Damage, Joint, SensorFault
from tests.support.joints import events_of, observe, steps_of

STORED = Path(__file__).parents[2] / "fixtures" / "formats" / "detector-state"
SOUND = observe(Joint(21, kind="modular"), 60)
CRACKED = observe(Joint(21, kind="modular", damage=[Damage("central-crack", 30)]), 60)


def with_fault(fault, *damage):
    return observe(Joint(21, kind="modular", faults=[SensorFault(fault, 30)], damage=damage), 60)


@pytest.mark.parametrize("fault", ["stuck", "detached"])
def test_a_sensor_that_hears_nothing_gives_one_sensor_alert_and_no_damage(fault):
    (alert,) = events_of(with_fault(fault))
    assert (alert.kind, alert.onset_index) == ("sensor", 30)
    assert alert.reason.code in REASONS


@pytest.mark.parametrize(
    ("fault", "code"),
    [("clipping", "lasting-clipping"), ("loose", "modes-faded"), ("corrupt", "modes-drowned")],
)
def test_a_fault_that_damage_could_give_too_counts_as_damage_and_says_so(fault, code):
    (alert,) = [event for event in events_of(with_fault(fault)) if event.is_damage]
    assert (alert.reason.code, alert.onset_index, alert.index) == (code, 30, 32)
    assert "sensor" in alert.reason.text
    assert alert.severity != "low"


def test_a_weak_sensor_hides_no_damage():
    faint = [replace(item, rms=item.rms / 30, peak=item.peak / 30) for item in SOUND[25:40] + CRACKED[40:]]
    events = events_of(SOUND[:25] + faint)
    assert [(event.kind, event.onset_index // 5) for event in events] == [("sensor", 5), ("abrupt", 8)]


def test_blows_thirty_times_as_hard_are_urgent_even_under_an_alert_of_the_highest_grade():
    hard = [replace(item, rms=item.rms * 30, peak=item.peak * 30) for item in CRACKED[45:]]
    first, second = events_of(CRACKED[:45] + hard)
    assert (first.severity, second.severity, second.kind) == ("high", "high", "abrupt")
    assert (second.reason.code, second.escalation, second.onset_index) == ("amplitude-rose", 1, 45)


def test_clipping_is_urgent_only_when_it_becomes_markedly_more_frequent():
    clipped, rng = Observation(fault="clipped"), np.random.default_rng(3)
    year = [clipped if day % 3 == 2 or rng.random() < 0.1 else SOUND[day % 60] for day in range(365)]
    assert not any(event.is_damage for event in events_of(year))
    (alert,) = [event for event in events_of(year + [clipped] * 30) if event.is_damage]
    assert (alert.reason.code, alert.severity) == ("lasting-clipping", "high")


def test_clipping_from_the_first_record_is_urgent_and_ends_once_the_joint_reads_normally():
    steps = steps_of([Observation(fault="clipped")] * 4 + SOUND)
    assert [(event.kind, event.index) for step in steps for event in step.events] == [
        ("sensor", 0),
        ("abrupt", 2),
    ]
    assert [step.ended for step in steps if step.ended] == [("sensor",), ("abrupt",)]


def test_a_sensor_that_has_lost_its_sensitivity_is_reported_as_such():
    faint = [replace(item, rms=item.rms / 30, peak=item.peak / 30) for item in SOUND[30:]]
    assert [(event.kind, event.reason.code) for event in events_of(SOUND[:30] + faint)] == [
        ("sensor", "weak")
    ]


@pytest.mark.parametrize("place", [3, 19, 20, 40])
def test_one_record_that_looks_like_damage_is_not_damage_nor_hides_it(place):
    assert events_of([*SOUND[:place], CRACKED[50], *SOUND[place + 1 :]]) == []
    (alert,) = events_of([*SOUND[:place], CRACKED[50], *SOUND[place + 1 : 50], *CRACKED[50:]])
    assert 50 < alert.index <= 52


@given(st.lists(st.floats(-1, 1), min_size=40, max_size=40), st.floats(1e-6, 50), st.floats(0, 1))
def test_no_single_record_whatever_is_damage_or_spoils_the_state(reflection, rms, share):
    strange = replace(SOUND[25], reflection=reflection, rms=rms, high_band_share=share)
    steps = steps_of([*SOUND[:25], strange, *SOUND[26:30], *CRACKED[30:34]])
    assert [event.index > 30 for step in steps for event in step.events if event.is_damage] == [True]


@pytest.mark.parametrize(
    "change", [{"reflection": [np.nan] * 40}, {"reflection": [2.0] * 40}, {"reflection": []}, {"rms": np.inf}]
)
def test_impossible_numbers_are_a_corrupt_record(change):
    step = Detector().update(replace(SOUND[0], **change))
    assert (step.status, step.aic, step.events[0].kind) == ("corrupt", None, "sensor")


def test_a_sensor_alert_ends_after_a_week_of_good_records_and_damage_is_still_seen():
    steps = steps_of([*SOUND[:22], Observation(fault="flat"), Observation(fault="clipped"), *CRACKED[24:]])
    assert [(event.kind, event.index // 10) for step in steps for event in step.events] == [
        ("sensor", 2),
        ("abrupt", 3),
    ]
    assert steps[30].ended == ("sensor",)


def test_an_empty_road_is_a_fault_only_when_it_lasts():
    empty = Observation(fault="no-vehicle")
    assert events_of([empty, empty, SOUND[0], empty]) == []
    assert [(event.index, event.onset_index) for event in events_of([empty] * 5)] == [(2, 0)]


def test_a_battery_alert_ignores_one_dip_and_ends_with_a_new_cell():
    volts = [3.5, 2.9, 3.4, 2.9, 2.9, 3.05, 2.8, *[3.6] * 7]
    steps = steps_of([replace(item, battery_v=one) for item, one in zip(SOUND, volts, strict=False)])
    assert [(event.kind, event.index) for step in steps for event in step.events] == [("battery", 4)]
    assert steps[-1].ended == ("battery",)


def test_a_new_baseline_accepts_the_repaired_joint_and_watches_it():
    detector = Detector()
    for item in CRACKED[:40]:
        detector.update(item)
    detector.new_baseline()
    repaired = observe(Joint(22, kind="rubber", damage=[Damage("gap", 70)]), range(40, 80))
    (alert,) = [event for item in repaired for event in detector.update(item).events]
    assert (alert.escalation, alert.onset_index) == (0, 70)


@pytest.mark.parametrize("rule", ["sequential", "delta-aic"])
def test_restarting_after_every_record_changes_nothing(rule):
    records, settings = [*CRACKED[:25], Observation(fault="flat"), *CRACKED[25:]], Settings(rule=rule)
    state, restarted = Detector(settings).to_bytes(), []
    for record in records:
        detector = Detector.from_bytes(state, settings)
        restarted.append(detector.update(record))
        state = detector.to_bytes()
    assert restarted == steps_of(records, rule=rule)


def test_the_state_does_not_grow():
    detector, sizes = Detector(), []
    for item in SOUND * 10:
        detector.update(replace(item, time_s=None))
        sizes.append(len(detector.to_bytes()))
    assert max(sizes) - sizes[60] < 50
    assert max(sizes) < 13_000


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_state_keeps_a_sound_joint_quiet(version):
    detector = Detector.from_bytes((STORED / f"v{version}-after-30-records.bin").read_bytes())
    steps = [detector.update(item) for item in SOUND[30:]]
    assert all(step.score is not None and not step.events for step in steps)


@pytest.mark.parametrize("name", ["v1-with-a-crack", "v2-with-a-crack"])
def test_a_stored_alert_is_not_raised_again(name):
    detector = Detector.from_bytes((STORED / f"{name}.bin").read_bytes())
    steps = [detector.update(item) for item in CRACKED[40:]]
    assert not any(step.events or step.ended for step in steps)
    assert steps[-1].score > 1


def test_what_version_1_called_a_loose_sensor_is_judged_anew():
    detector = Detector.from_bytes((STORED / "v1-with-a-loose-sensor.bin").read_bytes())
    (alert,) = [event for item in with_fault("loose")[40:] for event in detector.update(item).events]
    assert alert.is_damage


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("records", [10, 30])
def test_a_stored_state_carries_on(records, version):
    detector = Detector.from_bytes((STORED / f"v{version}-after-{records}-records.bin").read_bytes())
    (alert,) = [event for item in CRACKED[records:] for event in detector.update(item).events]
    assert (alert.kind, alert.onset_index) == ("abrupt", 30)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[:4] + b"\x03" + data[5:], "version 3, newer"),
        (lambda data: data[:-9], "damaged"),
        (lambda data: data[:40] + b"?" + data[41:], "damaged"),
        (lambda data: b"", "not a detector's state"),
    ],
)
def test_unreadable_state_is_refused_by_cause(spoil, cause):
    with pytest.raises(InputError, match=cause):
        Detector.from_bytes(spoil(Detector().to_bytes()))
