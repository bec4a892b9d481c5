"""The web workplace over a small simulated network, with a client for each role.

J1 cracks on day 40, J2 is sound, J3's battery runs low, J4 falls silent and `ODD_ID`'s sensor goes flat, all
on bridge B1. No patrol has passed J5 on B2 for weeks. D1 is a deck, and node 7 is a spare.
"""

import functools
import html
import re
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from spanwatch.accounts import Accounts
from spanwatch.store import Store
from spanwatch.store.database import sqlite_url
from spanwatch.web import create_app
from spanwatch.web.shell.visit import SESSION_COOKIE
from spanwatch_sim.physics import bridge_joints
from spanwatch_wire import record, window
from tests.support.backend import CRACK, DAY_S, Clock, Sensor, collect, deliver

TODAY = 70
PASSWORD = "correct horse battery"
USERS = {"viewer": "vera", "engineer": "eiji", "admin": "ada"}
ODD_ID = "R1/J6 <b>&%2F?#"
ODD_NAME = '<script>alert("x")</script>'
_ROUTES = []


class Client(TestClient):
    """A browser without scripts."""

    def __init__(self, app, **options):
        super().__init__(app, base_url="http://127.0.0.1", **options)

    @property
    def csrf(self):
        return re.search(
            r'name="csrf" value="(\w+)"', self.get("/nowhere", headers={"Accept": "text/html"}).text
        )[1]

    def submit(self, path, files=None, **fields):
        """Post a form as its page would, and follow to the page that comes next."""
        return self.post(path, data=fields | {"csrf": self.csrf}, files=files)

    def read(self, path, **query):
        """A page's words."""
        response = self.get(path, params=query or None)
        assert response.status_code == 200, words(response)
        return words(response)

    def api(self, method, path, status=None, **options):
        response = self.request(method, f"/api/v1{path}", **options)
        assert response.status_code == status if status else response.is_success, response.text
        return response.json() if response.content else None

    def items(self, path, **query):
        return self.api("GET", path, params=query or None)["items"]


def words(response):
    body = response.text.partition("<body>")[2] or response.text
    return " ".join(html.unescape(re.sub(r"(?s)<script.*?</script>|<[^>]+>", " ", body)).split())


class Workplace:
    def __init__(self, url, **options):
        self.clock = Clock(TODAY)
        self.store = Store(url, clock=self.clock)
        self.app = create_app(self.store, **options)
        # FastAPI takes longer to prepare its routes than most tests take, and they hold no state.
        _ROUTES[:] = _ROUTES or self.app.router.routes
        self.app.router.routes[:] = _ROUTES
        self.accounts = Accounts(self.store, self.clock)

    def add_users(self):
        for role, name in USERS.items():
            self.accounts.users.add(name, PASSWORD, role)

    def browser(self, role=None, **options):
        """A client that is signed in with this role."""
        client = Client(self.app, **options)
        if role:
            client.cookies.set(SESSION_COOKIE, self.session(role), domain="127.0.0.1")
        return client

    def program(self, role):
        """A client that sends an API token."""
        _, secret = self.accounts.tokens.add(USERS[role], "test")
        return Client(self.app, headers={"Authorization": f"Bearer {secret}"})

    def session(self, role):
        return self.accounts.sessions.start(self.accounts.users.get(USERS[role]))

    def alert(self, asset_id):
        [alert] = self.store.alerts.find(asset_id=asset_id)
        return alert

    def sensor(self, node_id, damage=None):
        return Sensor(node_id, _key(node_id), damage)


def _key(node_id):
    return bytes([node_id]) * 16


def fill(workplace):
    store, joints = workplace.store, ["J1", "J2", "J3", "J4", "J5", ODD_ID]
    workplace.clock.day = 0
    store.register.save(
        routes=[{"id": "R1", "name": "Bay Route"}, {"id": "R2", "name": "山手線"}],
        bridges=[{"id": "B1", "name": "Harbour Viaduct", "route_id": "R1"}, {"id": "B2", "route_id": "R2"}],
        assets=[{"id": joint, "bridge_id": "B2" if joint == "J5" else "B1"} for joint in joints]
        + [{"id": "J1", "name": "Pier 3 north", "attributes": {"make": "finger", "built": "1987"}}]
        + [{"id": ODD_ID, "name": ODD_NAME}, {"id": "D1", "kind": "deck", "bridge_id": "B1"}],
    )
    for node_id, joint in enumerate([*joints, None], 1):
        store.nodes.add(node_id, key=_key(node_id), asset_id=joint)
    for end in range(10, TODAY + 1, 10):
        workplace.clock.day = end - 0.9
        late = {3: {"battery_v": 2.8}, 6: {"flags": record.FLAT, "aic": None}} if end > 60 else {}
        for node_id in range(1, 7):
            if end <= 40 or node_id not in (4, 5):
                sensor = workplace.sensor(node_id, CRACK if node_id == 1 else None)
                collect(store, sensor, end - 10, end, **late.get(node_id, {}))
    _deliver_waveform_and_strain(workplace)
    workplace.clock.day = TODAY


def _deliver_waveform_and_strain(workplace):
    sensor, sequence, clock_s = workplace.sensor(1), workplace.alert("J1").sequence, (TODAY - 1) * DAY_S
    samples_g = bridge_joints(3, 6, {0: CRACK}, 100)[0].record(sequence)
    start = min(abs(samples_g).argmax(), len(samples_g) - 4000)
    data = window.compress([round(sample * 1000) for sample in samples_g[start : start + 4000]], 0.001, 4000)
    pieces = [data[first : first + 60] for first in range(0, len(data), 60)]
    items = [
        record.WindowPiece(1, 1, sequence, clock_s, n, len(pieces), piece) for n, piece in enumerate(pieces)
    ]
    half_cycles = [round(2000 * 0.7**index) for index in range(20)]
    items.append(record.StrainPart(1, 1, TODAY, clock_s + 600, 5.0, 600, 0, 1, 0, half_cycles))
    deliver(workplace.store, [sensor.seal(item) for item in items])


@functools.cache
def _prepared_folder(prepare):
    folder = tempfile.TemporaryDirectory()
    if prepare:
        with prepared(folder.name) as workplace:
            prepare(workplace.store)
    else:
        workplace = Workplace(sqlite_url(Path(folder.name) / "spanwatch.db"))
        with workplace.store:
            fill(workplace)
            workplace.add_users()
    return folder


@contextmanager
def prepared(folder, prepare=None):
    """A copy of the network described above as `prepare(store)` leaves it, which runs once in a process."""
    shutil.copytree(_prepared_folder(prepare).name, folder, dirs_exist_ok=True)
    workplace = Workplace(sqlite_url(Path(folder) / "spanwatch.db"))
    with workplace.store:
        yield workplace


@pytest.fixture
def empty(tmp_path):
    """A new installation: no data and no accounts."""
    workplace = Workplace(sqlite_url(tmp_path / "empty.db"))
    with workplace.store:
        yield workplace


@pytest.fixture
def workplace(tmp_path):
    """The network described above, and the `USERS`."""
    with prepared(tmp_path / "full") as workplace:
        yield workplace
