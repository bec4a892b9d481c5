import numpy as np
import pytest

from spanwatch.detection import Settings, detect
from spanwatch.errors import InputError
from spanwatch_sim.physics import JOINT_TYPES, Damage, Joint

DAY_S = 86400.0


def sines(frequencies_hz, amplitudes=None):
    """Seconds of a sine with a little noise, which grows with it as a recorder's rounding would."""
    rng, time_s = np.random.default_rng(0), np.arange(4000) / 4000
    return [
        amplitude * (np.sin(2 * np.pi * frequency_hz * time_s) + 0.01 * rng.standard_normal(4000))
        for frequency_hz, amplitude in zip(
            frequencies_hz, amplitudes or [1] * len(frequencies_hz), strict=True
        )
    ]


@pytest.mark.parametrize("factor", [2, 3, 4])
@pytest.mark.parametrize("frequency_hz", [10, 400])
@pytest.mark.parametrize("changing", ["period", "amplitude"])
def test_the_default_rule_finds_a_sine_whose_period_or_amplitude_jumps(changing, frequency_hz, factor):
    factors = [1] * 12 + [factor] * 6
    if changing == "period":
        recordings = sines([frequency_hz / one for one in factors])
    else:
        recordings = sines([frequency_hz] * 18, factors)
    (alert,) = detect(recordings).alerts
    assert (alert.kind, alert.onset_index) == ("abrupt", 12)
    assert alert.index <= 14


def test_the_plain_rule_marks_each_jump_in_a_sines_amplitude():
    amplitudes = [1] * 12 + [2, 2, 1, 1, 3, 3, 1, 1, 4, 4, 1, 1]
    result = detect(sines([50] * 24, amplitudes), rule="delta-aic")
    assert [alert.index for alert in result.alerts] == [12, 14, 16, 18, 20, 22]
    assert result.steps[12].delta_aic == pytest.approx(8000 * np.log(2), rel=0.06)


@pytest.mark.parametrize("factor", [2, 3, 4])
def test_the_plain_rule_marks_the_second_in_which_a_sines_period_jumps(factor):
    frequency_hz = np.where(np.arange(80000) < 14.5 * 4000, 120, 120 / factor)
    wave = np.sin(2 * np.pi * np.cumsum(frequency_hz) / 4000) + 1e-3 * np.random.default_rng(0).normal(
        size=80000
    )
    assert [alert.index for alert in detect(wave.reshape(20, 4000), rule="delta-aic").alerts] == [14, 15]


def test_a_given_threshold_needs_no_baseline():
    result = detect(sines([50] * 4, [1, 1, 1.5, 1.5]), rule="delta-aic", threshold=1000)
    assert [alert.index for alert in result.alerts] == [2]


def test_too_few_recordings_still_give_aic_and_say_why_nothing_was_judged():
    result = detect(sines([50] * 3), baseline=20)
    assert [step.delta_aic is None for step in result.steps] == [True, False, False]
    assert result.steps[1].delta_aic == abs(result.steps[1].aic - result.steps[0].aic)
    assert "Too few" in result.notes[0]
    assert detect([]).alerts == []


def test_nothing_inside_a_declared_baseline_is_damage():
    recordings = [Joint(3, damage=[Damage("gap", 36)]).record(day) for day in range(42)]
    assert detect(recordings, baseline=30).alerts
    assert detect(recordings, baseline=42).alerts == []


def test_skipped_recordings_are_named_and_keep_their_places():
    """Missing values moved change points without a word in deepcharles/ruptures#122."""
    recordings = [Joint(3, damage=[Damage("gap", 20)]).record(day) for day in range(24)]
    recordings[4][100], recordings[6] = np.nan, recordings[6][:900]
    result = detect(recordings, baseline=20)
    assert {place: step.status for place, step in enumerate(result.steps) if step.status != "ok"} == {
        4: "missing",
        6: "short",
    }
    assert [(alert.kind, alert.onset_index) for alert in result.alerts] == [("sensor", 4), ("abrupt", 20)]


def test_a_recording_at_another_rate_is_not_compared():
    steps = detect(sines([50] * 3), [4000, 2000, 4000]).steps
    assert [step.status for step in steps] == ["ok", "other-rate", "ok"]


@pytest.mark.parametrize("temperature", [True, False])
def test_a_gap_of_a_season_is_silence_and_no_evidence(temperature):
    """A gap raised an alarm in thingsboard/thingsboard#14210."""
    joint, days = Joint(6, kind="rubber"), [*range(30), *range(150, 190)]
    temperatures = [joint.temperature_c(day) for day in days] if temperature else None
    result = detect(map(joint.record, days), times=[day * DAY_S for day in days], temperatures=temperatures)
    assert [(alert.kind, alert.index, alert.onset_index) for alert in result.alerts] == [("silent", 30, 29)]


def test_monthly_recordings_are_not_silence():
    assert detect(sines([50] * 5), times=[30 * DAY_S * month for month in range(5)]).alerts == []


def test_the_result_says_what_is_watched_and_when_that_is_too_little():
    ringing = detect([Joint(3, kind="rubber").record(day) for day in range(14)], baseline=12)
    assert ringing.judged == 2
    assert ringing.watched.modes_hz == pytest.approx(JOINT_TYPES["rubber"].frequencies_hz, rel=0.13)
    assert 470 < ringing.watched.band_hz[1] < 1800
    noise = detect(np.random.default_rng(0).normal(size=(14, 4000)), baseline=12)
    assert noise.watched.modes_hz == ()
    assert any("No mode" in note for note in noise.notes)


def test_oversampled_recordings_get_advice():
    assert any("Decimating" in note for note in detect(sines([20] * 12)).notes)
    assert not any("Decimating" in note for note in detect(sines([400] * 12)).notes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rule": "best"}, "no rule"),
        ({"baseline": 1}, "at least 3"),
        ({"threshold": -1}, "positive"),
        ({"false_alarms_per_year": 0}, "above 0"),
        ({"temperatures": [1.0]}, "1 temperatures were given for 3"),
        ({"rate_hz": [4000, 4000]}, "2 sampling rates"),
    ],
)
def test_impossible_options_are_refused_by_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        detect(sines([50] * 3), **options)


def test_settings_refuse_a_silence_of_no_length():
    with pytest.raises(InputError, match="silent"):
        Settings(silent_after_days=0)


def test_a_steady_tone_that_grows_again_escalates_its_alert():
    alerts = detect(sines([50] * 32, [1] * 12 + [2] * 10 + [4] * 10)).alerts
    assert [(alert.onset_index, alert.escalation) for alert in alerts] == [(12, 0), (22, 1)]
