"""When an open alert is raised a grade, and when it is left alone."""

import pytest

from spanwatch_sim.physics import Damage, Joint
from tests.support.joints import events_of, observe


def test_a_worse_joint_escalates_its_alert():
    damage = [Damage("frequency-drop", 30), Damage("central-crack", 60)]
    first, second = events_of(observe(Joint(14, kind="modular", damage=damage), 90))
    assert (second.episode, second.escalation, second.severity) == (first.index, 1, "high")
    assert 60 < second.index <= 64
    assert abs(second.onset_index - 60) <= 1


def test_wear_that_is_caught_early_is_escalated_as_it_grows():
    first, second, *_ = events_of(observe(Joint(1, damage=[Damage("wear", 25, growth_days=40)]), 85))
    assert (first.severity, second.episode, second.escalation) == ("low", first.index, 1)
    assert second.severity != "low"


@pytest.mark.parametrize("kind", ["rubber", "modular", "steel-finger"])
def test_an_open_alert_does_not_hide_a_faint_new_mode(kind):
    damage = [Damage("frequency-drop", 30, size=0.5), Damage("high-mode", 60)]
    first, second = events_of(observe(Joint(17, kind=kind, damage=damage), 80))
    assert (first.severity, second.episode, second.escalation) == ("low", first.index, 1)
    assert 60 < second.index <= 63


def test_a_drift_that_is_caught_early_is_escalated_once_by_the_time_it_reaches_4_percent():
    first, second = events_of(observe(Joint(18, damage=[Damage("frequency-drop", 30, growth_days=60)]), 110))
    assert (first.severity, second.severity, second.escalation) == ("low", "medium", 1)
    assert first.index + 15 < second.index <= 95


def test_a_steady_crack_that_rivals_an_old_mode_is_not_escalated():
    joint = Joint(64033, kind="sliding-plate", damage=[Damage("end-crack", 30)])
    assert [event.reason.code for event in events_of(observe(joint, 70))] == ["new-mode"]
