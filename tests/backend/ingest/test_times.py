import pytest

from tests.support.backend import DAY_S, Sensor, at_day, collect, deliver


def times(store):
    return [(row.measured_at, row.time_known) for row in store.records.of_node(1)]


def test_a_batch_keeps_its_measured_times_apart_from_the_time_received(store):
    """A batch lost its reading times in thingsboard/thingsboard#8681."""
    collect(store, Sensor.on(store), 0, 3)
    assert times(store) == [(at_day(day), True) for day in range(3)]
    assert {row.received_at for row in store.records.of_node(1)} == {store.clock()}


def test_a_clock_that_runs_fast_is_corrected_between_passes(store):
    sensor = Sensor.on(store)
    fast = {day: round(1.02 * day * DAY_S) for day in range(60)}
    for day in (0, 10, 20, 30, 40, 50):
        deliver(store, [], [sensor.contact(day, at_day(day), clock_s=fast[day])])
    deliver(store, [sensor.summary(day, clock_s=fast[day]) for day in (5, 45)])
    assert [time_s for time_s, _ in times(store)] == pytest.approx([at_day(5), at_day(45)], abs=1)


def test_an_epoch_that_no_vehicle_heard_has_unknown_times_with_a_bound(store):
    sensor = Sensor.on(store)
    after_power_cut = sensor.contact(0, at_day(9), epoch=2, sequence=3)
    deliver(store, [*sensor.days(2), sensor.summary(2, epoch=2, clock_s=0)], [after_power_cut])
    assert times(store) == [(at_day(9), False), (at_day(9), False), (at_day(9) - 3600, True)]


def test_a_late_anchor_gives_times_to_what_came_before_it(store):
    sensor = Sensor.on(store)
    deliver(store, sensor.days(2))
    assert times(store) == [(store.clock(), False)] * 2
    deliver(store, [], [sensor.contact(1)])
    assert times(store) == [(at_day(0), True), (at_day(1), True)]
    assert store.nodes.get(1).last_measured_at == at_day(1)


def test_a_vehicle_with_a_wrong_clock_anchors_nothing(store):
    sensor = Sensor.on(store)
    deliver(store, sensor.days(1), [sensor.contact(0, 1000), sensor.contact(1, at_day(900))])
    assert times(store) == [(store.clock(), False)]
    assert store.records.counters()["quarantined:wrong-clock"] == 2
    assert store.nodes.get(1).backlog == 1
