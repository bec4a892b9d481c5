"""A node that goes over from one vehicle a day to several, or back. The records are the firmware's."""

import functools

import pytest

from spanwatch.detection import Detector
from spanwatch.monitoring.scoring.series import observation
from spanwatch.store import Store
from spanwatch_sim.nodes import open_node
from spanwatch_sim.physics import Damage, Joint
from spanwatch_wire import record
from tests.support.backend import Clock, Sensor, deliver

CHANGE_DAY, DAYS = 32, 76


@pytest.fixture
def store():
    with Store("sqlite://", clock=Clock()) as opened:
        yield opened


@functools.cache
def fields(day, several, cracked):
    damage = [Damage("central-crack", 0)] * cracked
    joint = Joint(6, kind="steel-finger", damage=damage, listening_s=None if several else 300)
    with open_node(1, bytes(16), windows=0) as node:
        node.provision(bytes(16), vehicles=3 if several else 1)
        made = record.parse(
            node.record_day(joint.record(day, 30 if several else 2), joint.temperature_c(day), 0)
        )
    return {name: value for name, value in vars(made).items() if name not in vars(record.Void(0, 0, 0, 0))}


def live(store, several, crack_day=DAYS, new_epoch=True):
    """`several(day)` gives the method. Each pass brings four days, so the saved state is used too."""
    sensor = Sensor.on(store)
    for first in range(0, DAYS, 4):
        epoch = 1 + (new_epoch and first >= CHANGE_DAY)
        days = range(first, first + 4)
        sealed = [
            sensor.summary(day, epoch=epoch, **fields(day, several(day), day >= crack_day)) for day in days
        ]
        deliver(store, sealed, [sensor.contact(days[-1], epoch=epoch, acknowledged=first)])
    return [row.status for row in store.records.of_node(1)]


@pytest.mark.parametrize("to_several", [True, False])
def test_the_change_raises_no_alert_and_begins_a_new_baseline(store, to_several):
    statuses = live(store, lambda day: (day >= CHANGE_DAY) == to_several)
    assert store.alerts.find() == []
    assert statuses[CHANGE_DAY - 1 : CHANGE_DAY + 1] == ["ok", "baseline"] and statuses[-1] == "ok"


def test_a_detector_that_was_not_told_would_take_it_for_damage():
    detector, raised = Detector(), []
    for day in range(DAYS):
        summary = record.Summary(1, 1, day, 0, **fields(day, day >= CHANGE_DAY, False))
        raised += [day for _ in detector.update(observation(summary, 86400.0 * day)).events]
    assert raised and raised[0] >= CHANGE_DAY


def test_an_open_alert_stays_open_though_the_new_baseline_has_the_damage_in_it(store):
    live(store, lambda day: day >= CHANGE_DAY, crack_day=26)
    [alert] = store.alerts.find(open_only=True)
    assert (alert.kind, alert.sequence < CHANGE_DAY, alert.ended_at) == ("abrupt", True, None)


def test_later_damage_is_found(store):
    live(store, lambda day: day >= CHANGE_DAY, crack_day=DAYS - 6)
    [alert] = store.alerts.find()
    assert alert.kind == "abrupt" and alert.sequence >= DAYS - 6


def test_a_quiet_day_is_no_change_of_method(store):
    statuses = live(store, lambda day: day != CHANGE_DAY, new_epoch=False)
    assert set(statuses[CHANGE_DAY:]) == {"ok"} and store.alerts.find() == []
