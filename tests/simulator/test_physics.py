import numpy as np
import pytest
from scipy.signal import welch

from spanwatch.errors import InputError
from spanwatch_sim.physics import (
    JOINT_TYPES,
    Damage,
    Joint,
    SensorFault,
    Weather,
    bridge_joints,
    random_joint_type,
)
from spanwatch_sim.physics.steady import SteadySource
from tests.support.cli import run_cli


def mean_spectrum(joint, days=range(20)):
    frequencies_hz, densities = welch(np.array([joint.record(day) for day in days]), 4000, nperseg=4000)
    return frequencies_hz, densities.mean(axis=0)


def centre_hz(joint, around_hz, days=range(20)):
    frequencies_hz, density = mean_spectrum(joint, days)
    near = np.abs(frequencies_hz / around_hz - 1) < 0.18
    return np.average(frequencies_hz[near], weights=density[near] ** 2)


def test_a_day_depends_on_the_seed_and_the_day_alone():
    joint = Joint(3)
    later, earlier = joint.record(9), joint.record(2)
    np.testing.assert_array_equal(Joint(3).record(2), earlier)
    np.testing.assert_array_equal(Joint(3, damage=[Damage("gap", 10)]).record(9), later)
    assert not np.array_equal(Joint(4).record(2), earlier)


def test_a_long_recording_comes_in_small_chunks_with_traffic_throughout():
    chunks = list(Joint(1).chunks(0, 61.5))
    assert (sum(map(len, chunks)), max(map(len, chunks))) == (246_000, 16_000)
    assert sum(np.abs(chunk).max() > 0.1 for chunk in chunks) > 10


@pytest.mark.parametrize("kind", JOINT_TYPES)
def test_a_sound_joint_rings_near_its_types_modes_with_little_above_1_khz(kind):
    frequencies_hz, density = mean_spectrum(Joint(2, kind=kind))
    strongest_hz = frequencies_hz[density.argmax()]
    assert min(abs(strongest_hz / mode_hz - 1) for mode_hz in JOINT_TYPES[kind].frequencies_hz) < 0.13
    assert density[frequencies_hz > 1000].sum() < 0.02 * density.sum()


@pytest.mark.parametrize("kind", ["central-crack", "wear", "gap"])
def test_damage_shakes_harder_with_much_above_1_khz(kind):
    (frequencies_hz, sound), (_, damaged) = (
        mean_spectrum(Joint(2, kind="steel-finger", sensor="iis3dwb", damage=damage))
        for damage in ([], [Damage(kind, 0)])
    )
    assert damaged.sum() > 1.5 * sound.sum()
    assert damaged[frequencies_hz > 1000].sum() > 0.15 * damaged.sum()


def test_rare_vehicles_come_at_their_share_and_leave_the_other_days_as_they_were():
    plain, mixed = (Joint(2, listening_s=3, rare_share=share) for share in (0, 0.1))
    changed = [not np.array_equal(plain.record(day, 1), mixed.record(day, 1)) for day in range(400)]
    assert np.mean(changed) == pytest.approx(1 - 0.9**2, abs=0.05)
    with pytest.raises(InputError, match="from 0 to 1"):
        Joint(2, rare_share=8)


def test_a_steady_source_keeps_its_level_and_one_band_rises_as_asked():
    sound, louder = (SteadySource(1, rise_db=rise_db) for rise_db in (0, 3))
    assert np.std([np.log(sound.record(day).std()) for day in range(20)]) < 0.03
    before, after = (welch(source.record(0), nperseg=256)[1] for source in (sound, louder))
    assert 10 * np.log10(after / before).max() == pytest.approx(3, abs=0.2)


def test_an_end_crack_rings_near_600_hz():
    frequencies_hz, density = mean_spectrum(Joint(2, kind="rubber", damage=[Damage("end-crack", 0)]))
    assert frequencies_hz[density.argmax()] == pytest.approx(600, abs=35)


def test_a_frequency_drop_grows_to_4_percent():
    drop = Damage("frequency-drop", 10, growth_days=60)
    assert [drop.extent(day) for day in (9, 39, 69, 200)] == [0, 0.5, 1, 1]
    sound, damaged = (centre_hz(Joint(2, kind="rubber", damage=d), 260, range(70, 220)) for d in ([], [drop]))
    assert damaged / sound == pytest.approx(0.96, abs=0.004)


def test_warmth_softens_a_joint_and_traffic_varies_its_amplitude():
    winter, summer = (Joint(2, kind="rubber", weather=Weather(1, day)) for day in (15, 200))
    assert summer.temperature_c(5) - winter.temperature_c(5) == pytest.approx(24, abs=1)
    assert 1.015 < centre_hz(winter, 260) / centre_hz(summer, 260) < 1.05
    peaks_g = [np.abs(winter.record(day)).max() for day in range(40)]
    assert max(peaks_g) > 6 * min(peaks_g)


def test_the_adxl_hears_less_above_1_khz_than_the_wide_band_sensor():
    narrow, wide = (
        mean_spectrum(Joint(2, sensor=sensor, damage=[Damage("gap", 0)]))[1][1200:].sum()
        for sensor in ("adxl357", "iis3dwb")
    )
    assert narrow < 0.25 * wide


def test_a_fault_lasts_its_days():
    joint = Joint(2, faults=[SensorFault("stuck", 3, days=2)])
    assert [np.ptp(joint.record(day)) == 0 for day in range(2, 6)] == [False, True, True, False]


def test_the_joints_of_a_bridge_share_type_and_weather_only():
    first, second = bridge_joints(5, 2, {1: Damage("gap", 3)})
    assert (first.kind, first.weather) == (second.kind, second.weather)
    assert first.seed != second.seed
    assert (len(first.damage), len(second.damage)) == (0, 1)


@pytest.mark.parametrize(
    "build",
    [lambda: Joint(1, kind="oak"), lambda: Joint(-1), lambda: Damage("rust", 0), lambda: Joint(1).record(-1)],
)
def test_nonsense_is_refused(build):
    with pytest.raises(InputError):
        build()


def test_simulated_recordings_can_be_given_to_detect(tmp_path):
    made = run_cli(
        "simulate", "recordings", tmp_path / "joint", "--days", 24, "--damage", "gap", "--json"
    ).json
    found = run_cli("detect", made["recordings"], "--temperature", made["temperature"], "--json").json
    assert [recording["status"] for recording in found["recordings"]] == ["ok"] * 24
    assert [(alert["kind"], 0 < alert["recording"] - made["onset"] < 3) for alert in found["alerts"]] == [
        ("abrupt", True)
    ]


def test_the_command_overwrites_nothing_and_checks_before_writing(tmp_path):
    (tmp_path / "mine.csv").write_text("1")
    assert "not empty" in run_cli("simulate", "recordings", tmp_path).stderr
    assert run_cli("simulate", "recordings", tmp_path / "new", "--damage", "rust").code == 2
    assert [path.name for path in tmp_path.iterdir()] == ["mine.csv"]


@pytest.mark.parametrize("seed", range(3))
def test_a_joint_of_a_random_type_rings_at_one_of_that_types_modes(seed):
    kind = random_joint_type(seed)
    assert kind == random_joint_type(seed) != random_joint_type(seed + 1)
    frequencies_hz, density = mean_spectrum(bridge_joints(seed, 2, kind=kind)[0])
    assert min(abs(frequencies_hz[density.argmax()] / mode_hz - 1) for mode_hz in kind.frequencies_hz) < 0.13


def test_listening_keeps_nearly_the_hardest_blow_of_the_long_recording():
    brief, long = Joint(5, listening_s=60), Joint(5)
    ratios = [np.abs(brief.record(day)).max() / np.abs(long.record(day, 60)).max() for day in range(12)]
    assert np.median(ratios) == pytest.approx(1, abs=0.15)
