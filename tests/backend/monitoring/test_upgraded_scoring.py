"""What the released detector found stands when another takes over its records."""

import gzip
import struct
from pathlib import Path

import pytest

from spanwatch.store import Store, tables
from spanwatch.store.backup import restore
from spanwatch_sim.physics import Damage
from tests.support.backend import CRACK, Clock, Sensor, actions, at_day, collect

RELEASED = Path(__file__).parents[2] / "fixtures" / "formats" / "database" / "0001.db.gz"


def stored(store):
    scores = [(row.sequence, row.status, row.score) for row in store.records.of_node(1)][:46]
    alerts, findings = (
        store.rows(table.select().filter_by(node_id=1)) for table in (tables.alerts, tables.findings)
    )
    return alerts, store.alerts.history(1), findings, scores


def as_if_released(store, findings=True):
    """Mark the saved state as the released detector's; without `findings`, as one that saw nothing."""
    state = store.first(tables.scoring_states.select()).state
    store.change(tables.scoring_states.update().values(state=struct.pack("B", 2) + state[1:21]))
    if not findings:
        for table in (tables.findings, tables.alert_history, tables.alerts):
            store.change(table.delete())


def test_new_records_and_a_new_baseline_change_nothing_that_the_release_stored(database_url, tmp_path):
    (tmp_path / "old.db").write_bytes(gzip.decompress(RELEASED.read_bytes()))
    restore(tmp_path / "old.db", database_url)
    with Store(database_url, clock=Clock(60)) as store:
        before = stored(store)
        collect(store, Sensor(1, bytes(range(16)), CRACK), 46, 55)
        assert stored(store) == before
        assert store.nodes.get(1).score > 1
        store.scoring.new_baseline("J1", at_day(56))
        assert stored(store) == before


def test_an_alert_that_the_release_raised_is_escalated_and_not_raised_again(store):
    sensor = Sensor.on(store, damage=Damage("frequency-drop", 30))
    collect(store, sensor, 0, 45)
    as_if_released(store)
    sensor.damage = CRACK
    collect(store, sensor, 45, 55)
    [alert] = store.alerts.find()
    assert actions(store, alert) == ["raised", "escalated"]


@pytest.mark.parametrize(("rescored", "sequences"), [(False, [50]), (True, [41, 42])])
def test_damage_that_the_release_missed_is_raised_at_the_next_record_or_by_rescoring(
    store, rescored, sequences
):
    sensor = Sensor.on(store, damage=CRACK)
    collect(store, sensor, 0, 50)
    as_if_released(store, findings=False)
    if rescored:
        store.scoring.rescore(None, apply=True)
    collect(store, sensor, 50, 53)
    [alert] = store.alerts.find()
    assert alert.kind in ("abrupt", "gradual")
    assert alert.sequence in sequences
