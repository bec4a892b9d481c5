import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.ingest import Ingest, intake, tally
from spanwatch.monitoring.scoring import Scorer
from spanwatch.store import Store
from spanwatch_wire import messages, record
from tests.support.backend import DAY_S, Sensor, at_day, collect, deliver, receipt_for, uplink


def test_a_record_is_stored_once_however_often_it_comes(store):
    sensor = Sensor.on(store)
    deliver(store, sensor.days(3) + sensor.days(2), [sensor.contact(2)])
    deliver(store, sensor.days(4), [sensor.contact(2)])
    assert [row.data for row in store.records.of_node(1)] == sensor.days(4)
    counts = store.records.counters()
    assert (counts["stored"], counts["duplicates"], store.nodes.get(1).stored) == (4, 5, 4)


def test_a_node_that_restarts_its_count_in_a_new_epoch_loses_nothing(store):
    sensor = Sensor.on(store)
    collect(store, sensor, 0, 3)
    deliver(store, sensor.days(2, epoch=2), [sensor.contact(1, at_day(9), epoch=2, first_epoch=2)])
    assert store.records.identities() == [(1, 1, 0), (1, 1, 1), (1, 1, 2), (1, 2, 0), (1, 2, 1)]
    assert (store.nodes.get(1).held_end, store.nodes.get(1).missing) == (2, 0)


def test_bad_records_are_quarantined_and_the_rest_of_the_batch_is_stored(store):
    sensor, stolen = Sensor.on(store), Sensor.on(store, "J2")
    store.nodes.revoke(stolen.node_id)
    good = sensor.summary(0)
    bad = {
        "bad-seal": Sensor(1, bytes(16)).summary(1),
        "unknown-node": Sensor(99, bytes(16)).summary(0),
        "revoked": stolen.summary(0),
        "bad-record": good[:5],
        "unknown-version": b"\xf0" + good[1:],
        "conflict": sensor.summary(0, peak_g=9.0),
    }
    deliver(store, [good, *bad.values(), sensor.summary(1)])
    assert [row.data for row in store.records.of_node(1)] == sensor.days(2)
    assert {row.reason: row.data for row in store.records.quarantined()} == bad
    assert all(store.records.counters()[f"quarantined:{reason}"] == 1 for reason in bad)


def test_a_status_is_no_record_and_a_record_is_no_contact(store):
    sensor = Sensor.on(store)
    deliver(store, [sensor.contact(0).status], [messages.Contact(sensor.summary(0), at_day(0))])
    assert store.records.counters()["quarantined:bad-record"] == 2
    assert (store.records.count(), store.nodes.get(1).last_contact_at) == (0, None)


def test_an_unreadable_message_gets_no_receipt_and_stalls_nothing(store):
    good = uplink(Sensor.on(store).days(1))
    rubbish = [
        (good[0], b"\xff\0{"),
        (good[0], b"[" * 100_000),
        (good[0], bytes(2_000_000)),
        ("a/b", good[1]),
    ]
    assert Ingest(store).handle_many([*rubbish, good]) == [receipt_for(good)]
    assert store.records.counters()["quarantined:bad-message"] == 4
    assert max(len(row.data) for row in store.records.quarantined()) == tally.MAX_QUARANTINED_BYTES


def test_the_quarantine_is_bounded_but_its_count_is_not(store, monkeypatch):
    monkeypatch.setattr(tally, "MAX_QUARANTINED", 5)
    for number in range(4):
        deliver(store, [bytes([number, part]) for part in range(3)])
    assert len(store.records.quarantined()) == 5
    assert store.records.quarantined()[0].data == bytes([3, 2])
    assert store.records.counters()["quarantined:bad-record"] == 12


def test_a_failed_commit_gives_no_receipt_and_leaves_nothing_behind(store, monkeypatch):
    sensor = Sensor.on(store)
    message = uplink(sensor.days(3), [sensor.contact(2)])

    def disk_full(*_):
        raise sa.exc.OperationalError("INSERT", None, OSError("disk full"))

    with monkeypatch.context() as patched:
        patched.setattr(tally.Tally, "save", disk_full)
        with pytest.raises(sa.exc.OperationalError):
            Ingest(store).handle(*message)
    assert (store.records.count(), store.nodes.get(1).stored) == (0, 0)
    assert Ingest(store).handle(*message) == [receipt_for(message)]
    assert store.records.count() == 3


def test_a_message_that_trips_our_own_code_stays_with_its_gateway(store, monkeypatch):
    first, second = uplink(Sensor.on(store).days(1)), uplink(Sensor.on(store, "J2").days(1))

    class Faulty(Scorer):
        def advance(self, node, *rest):
            assert node["id"] != 1
            super().advance(node, *rest)

    monkeypatch.setattr(intake, "Scorer", Faulty)
    assert Ingest(store).handle_many([first, second]) == [receipt_for(second)]
    assert store.records.identities() == [(2, 1, 0)]
    assert store.records.counters()["quarantined:internal-error"] == 1


def test_a_record_replaces_the_stand_in_for_it_and_not_the_reverse(store):
    sensor = Sensor.on(store)
    voids = [sensor.seal(record.Void(1, 1, sequence, 0)) for sequence in (0, 1)]
    deliver(store, [sensor.summary(0), *voids, sensor.summary(2)], [sensor.contact(2, acknowledged=3)])
    assert (store.records.count(), store.nodes.get(1).missing) == (2, 0)
    deliver(store, [sensor.summary(1)])
    assert [row.data for row in store.records.of_node(1)] == sensor.days(3)
    assert store.nodes.get(1).stored == 3


def test_strain_parts_make_one_histogram(store):
    sensor = Sensor.on(store)
    half_cycles = [1000 * (100 - index) + 1 for index in range(100)]
    runs = record.strain_parts(half_cycles)
    parts = [
        sensor.seal(record.StrainPart(1, 1, part, DAY_S, 2.5, 3600, part, len(runs), *run))
        for part, run in enumerate(runs)
    ]
    deliver(store, parts[1:], [sensor.contact(1, sequence=len(parts))])
    assert [histogram.complete for histogram in store.records.strain("J1")] == [False]
    deliver(store, parts[:1])
    [histogram] = store.records.strain("J1")
    assert histogram.complete and histogram.measured_at == at_day(1)
    assert histogram.cycles == [count / 2 for count in half_cycles]
    assert histogram.edges_microstrain[::50] == [0, 125, 250]


def test_any_bytes_that_a_node_seals_are_stored_or_quarantined():
    with Store("sqlite://") as store:
        sensor = Sensor.on(store)
        collect(store, sensor, 0, 25)
        sizes = st.sampled_from([0, 4, 11, 15, 20, 64, 64, 64])
        bodies = sizes.flatmap(lambda size: st.binary(min_size=size + 9, max_size=size + 9))

        @given(st.lists(st.tuples(st.sampled_from([0, 0, 0, 1, 2, 3, 4, 5]), bodies), max_size=6))
        def check(items):
            unsealed = [bytes([16 + kind, 0, 0, 0, 1]) + rest + bytes(8) for kind, rest in items]
            sealed = [record.reseal(data, sensor.key) for data in unsealed]
            deliver(store, sealed, [messages.Contact(data, at_day(30)) for data in sealed])

        check()
        assert store.records.count() > 25
