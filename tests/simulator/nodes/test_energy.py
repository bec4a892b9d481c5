from dataclasses import fields, replace

import pytest

from spanwatch_sim.nodes.energy import Assumptions, count_activity, daily_charge_mah, life_years


@pytest.fixture(scope="module")
def activity():
    return count_activity(days=2, vehicles=1)


def test_the_firmware_counts_its_day(activity):
    assert (activity.recordings, activity.radio_wakes) == (1, 1)
    assert activity.sensor_s == pytest.approx(300.3, abs=0.1)
    assert 0 < activity.air_s < activity.radio_s < 15
    assert activity.other_awake_s == pytest.approx(0, abs=0.1)


def test_five_minutes_at_32_ma_cost_what_arithmetic_says(activity):
    nothing = {item.name: 0 for item in fields(Assumptions)}
    charges_mah = daily_charge_mah(activity, replace(Assumptions(**nothing), recording_processor_ma=32))
    assert sum(charges_mah.values()) == pytest.approx(32 * 5 / 60, rel=0.002)


def test_one_d_cell_lasts_five_years_under_the_listed_assumptions(activity):
    assert life_years(activity, Assumptions()) >= 5


def test_with_several_vehicles_it_lasts_seven_even_with_a_slow_oscillator():
    activity = count_activity(days=2)
    assert 8 * 4 < activity.sensor_s < 60
    assert life_years(activity, Assumptions(oscillator_start_us=5000)) >= 7
