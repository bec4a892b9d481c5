"""Stores on both databases, and nodes whose sealed messages go straight to ingest."""

import functools
import itertools
import shutil
import tempfile
from pathlib import Path

import pytest

from spanwatch.ingest import Ingest
from spanwatch.store import Store
from spanwatch.store.database import sqlite_url
from spanwatch.vibration import summarise
from spanwatch_sim.physics import Damage, bridge_joints
from spanwatch_wire import messages, record
from tests.support.postgres import shared_postgres

DAY_S = 86400
START_S = 1_750_000_000
GATEWAY = "van"
ONSET_DAY = 40
_batches = itertools.count()


def at_day(day):
    return START_S + day * DAY_S


class Clock:
    def __init__(self, day=400):
        self.day = day

    def __call__(self):
        return float(at_day(self.day))


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """Of an empty database. For a `store` it has the tables already, which are quicker copied than made."""
    has_tables = "store" in request.fixturenames
    if request.param == "postgresql":
        return shared_postgres().new_database(_postgres_template() if has_tables else "template1")
    if has_tables:
        shutil.copytree(_sqlite_template().name, tmp_path, dirs_exist_ok=True)
    return sqlite_url(tmp_path / "spanwatch.db")


@functools.cache
def _sqlite_template():
    folder = tempfile.TemporaryDirectory()
    Store(sqlite_url(Path(folder.name) / "spanwatch.db")).close()
    return folder


@functools.cache
def _postgres_template():
    url = shared_postgres().new_database()
    Store(url).close()
    return url.rpartition("/")[2]


@pytest.fixture
def store(database_url):
    with Store(database_url, clock=Clock()) as opened:
        yield opened


@functools.cache
def _joint(index, damage):
    return bridge_joints(3, 6, {index: damage} if damage else {}, 100)[index]


@functools.cache
def measured(day, index=0, damage=None):
    """The summary fields of a simulated joint's day."""
    joint = _joint(index, damage)
    seen = summarise(joint.record(day), 4000.0)
    fields = {"aic": seen.aic, "reflection": list(seen.reflection), "peak_g": seen.peak, "rms_g": seen.rms}
    return fields | {"high_band_share": seen.high_band_share, "temperature_c": joint.temperature_c(day)}


CRACK = Damage("central-crack", ONSET_DAY)


class Sensor:
    """A node that records day N as sequence N, on a clock that reads 0 at `START_S`."""

    def __init__(self, node_id, key, damage=None):
        self.node_id, self.key, self.damage = node_id, key, damage

    @classmethod
    def on(cls, store, joint="J1", bridge=None, damage=None, route="R1", **options):
        place = {"asset_id": joint, "bridge_id": bridge, "route_id": bridge and route}
        made = store.nodes.add(**place, **options)
        return cls(made.node_id, made.key, damage)

    def seal(self, item):
        return record.encode(item, self.key)

    def summary(self, day, **changes):
        fields = {"epoch": 1, "sequence": day, "clock_s": day * DAY_S, "battery_v": 3.6}
        fields |= measured(day, (self.node_id - 1) % 6, self.damage) | changes
        return self.seal(record.Summary(self.node_id, **fields))

    def days(self, *span, **changes):
        return [self.summary(day, **changes) for day in range(*span)]

    def contact(self, day, time_s=None, **changes):
        """A pass an hour after that day's recording."""
        fields = {"epoch": 1, "sequence": day + 1, "clock_s": day * DAY_S + 3600, "first_epoch": 1} | changes
        status = self.seal(record.Status(self.node_id, **fields))
        return messages.Contact(status, at_day(day) + 3600 if time_s is None else time_s, -80)


def uplink(records=(), contacts=(), gateway=GATEWAY):
    message = messages.Uplink(f"batch-{next(_batches)}", contacts, records)
    return messages.up_topic(gateway), messages.encode(message)


def receipt_for(message):
    topic, payload = message
    receipt = messages.Receipt(messages.decode_up(payload).batch)
    return messages.down_topic(messages.gateway_of(topic)), messages.encode(receipt)


def deliver(store, records=(), contacts=()):
    message = uplink(records, contacts)
    assert Ingest(store).handle(*message) == [receipt_for(message)]


def collect(store, sensor, first, end, **changes):
    """A pass on day `end - 1` that brings the days from `first` on."""
    deliver(store, sensor.days(first, end, **changes), [sensor.contact(end - 1, acknowledged=first)])


def orders(store, **request):
    payload = messages.encode(messages.OrdersRequest(**request))
    [(_, answer)] = Ingest(store).handle(messages.up_topic(GATEWAY), payload)
    return messages.decode_down(answer)


def actions(store, alert):
    return [entry.action for entry in store.alerts.history(alert.id)]
