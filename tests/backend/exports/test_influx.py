"""Against a real VictoriaMetrics, which takes InfluxDB 2 writes, and a stand-in for refusals."""

import contextlib
import json
import re
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from spanwatch import InputError
from spanwatch.cli.commands import export_influx
from spanwatch.exports.influx import FIELDS, InfluxExport, InfluxUnavailableError
from spanwatch.store import Store
from spanwatch.store.database import sqlite_url
from tests.support.backend import DAY_S, Clock, Sensor, at_day, collect, deliver
from tests.support.cli import run_cli
from tests.support.postgres import shared_postgres
from tests.support.servers import find_program, free_port, is_listening, wait_until

JOINT = "大橋 P1,a=b\\"


@pytest.fixture
def store(tmp_path):
    with Store(sqlite_url(tmp_path / "spanwatch.db"), clock=Clock()) as opened:
        yield opened


@contextlib.contextmanager
def victoria_metrics(folder, port, settings=("-retentionPeriod=100y",)):
    options = [f"-httpListenAddr=127.0.0.1:{port}", f"-storageDataPath={folder}", *settings]
    with subprocess.Popen([find_program("victoria-metrics"), *options], stderr=subprocess.DEVNULL) as server:
        try:
            wait_until(lambda: is_listening(port), "VictoriaMetrics")
            yield
        finally:
            server.kill()


def series(url, name, count):
    def stored():
        httpx.get(f"{url}/internal/force_flush", trust_env=False)
        answer = httpx.get(f"{url}/api/v1/export", params={"match[]": name, "start": 0}, trust_env=False)
        found = [json.loads(line) for line in answer.text.splitlines()]
        return found[0] if found and len(found[0]["values"]) >= count else None

    return wait_until(stored, f"{count} values of {name}")


def test_each_summary_arrives_once_through_an_outage(store, tmp_path):
    port = free_port()
    url, sensor = f"http://127.0.0.1:{port}", Sensor.on(store, JOINT)
    command = ("export", "influx", "--url", url, "--data", tmp_path, "--json")
    collect(store, sensor, 0, 25)
    away = run_cli(*command)
    assert (away.code, "does not answer" in away.stderr) == (2, True)
    with victoria_metrics(tmp_path / "metrics", port):
        assert run_cli(*command).json["points"] == 25
        collect(store, sensor, 25, 30)
        assert [run_cli(*command).json["points"] for _ in range(2)] == [5, 0]
        found = series(url, "spanwatch_aic", 30)
    assert found["metric"]["joint"] == "大橋 P1,a=b%5C"
    assert found["timestamps"] == [1000 * at_day(day) for day in range(30)]
    assert found["values"] == pytest.approx([row.aic for row in store.records.of_node(sensor.node_id)])


@contextlib.contextmanager
def server_answering(*answers):
    remaining, bodies = list(answers), []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            status, message = remaining.pop(0)
            self.send_response(status)
            self.end_headers()
            if message:
                self.wfile.write(json.dumps({"message": message}).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", bodies
        server.shutdown()


def test_the_cursor_moves_only_when_the_server_has_taken_what_it_can(store):
    collect(store, Sensor.on(store), 0, 3)
    answers = [(503, "busy"), (401, "bad token"), (400, "no org"), (422, "partial write: beyond retention")]
    with server_answering(*answers, (204, "")) as (url, bodies):
        export = InfluxExport(store, url, "bucket", "org", "token")
        for kind, message in ((InfluxUnavailableError, "busy"), (InputError, "401"), (InputError, "no org")):
            with pytest.raises(kind, match=message):
                export.catch_up()
        assert export.catch_up().refusals == ("partial write: beyond retention",)
        assert export.catch_up().points == 0
        export.restart()
        assert export.catch_up().points == 3
    assert len(bodies) == 5
    assert len(set(bodies)) == 1


def test_a_summary_waits_until_its_time_is_known(store):
    sensor = Sensor.on(store)
    deliver(store, sensor.days(0, 2))
    with server_answering((204, "")) as (url, bodies):
        export = InfluxExport(store, url, "bucket", "org", None)
        assert (export.catch_up().without_time, bodies) == (2, [])
        deliver(store, contacts=[sensor.contact(1)])
        assert export.catch_up().points == 2
    assert bodies[0].endswith(str(at_day(1)))


def test_the_dashboard_asks_only_for_exported_fields():
    dashboard = json.loads((Path(__file__).parents[3] / "deploy" / "grafana" / "joints.json").read_text())
    queries = [target["query"] for panel in dashboard["panels"] for target in panel["targets"]]
    asked = {re.match(r'SELECT "(\w+)" FROM "spanwatch"', query)[1] for query in queries}
    assert {"score"} < asked <= set(FIELDS)


def test_what_victoria_metrics_drops_or_doubles_by_default_is_said(store, tmp_path):
    store.clock, port = time.time, free_port()
    url, sensor = f"http://127.0.0.1:{port}", Sensor.on(store)
    deliver(store, sensor.days(40), [sensor.contact(39, time.time() - DAY_S / 2)])
    with victoria_metrics(tmp_path / "metrics", port, settings=()):
        outcome = run_cli("export", "influx", "--url", url, "--data", tmp_path, "--json")
        kept = len(series(url, "spanwatch_aic", outcome.json["points"])["values"])
    assert [outcome.json[key] for key in ("points", "dropped", "unconfirmed")] == [kept, 40 - kept, 0]
    assert "retention of 31 days" in outcome.stderr and "keeps a point twice" in outcome.stderr


def test_a_write_that_is_too_large_is_halved_and_a_login_page_is_no_delivery(store):
    collect(store, Sensor.on(store), 0, 4)
    with server_answering((200, "Sign in"), (302, ""), (413, ""), (204, ""), (204, "")) as (url, bodies):
        export = InfluxExport(store, url, "bucket", "org", None)
        for message in ("login page", "302"):
            with pytest.raises(InputError, match=message):
                export.catch_up()
        outcome = export.catch_up()
    assert (outcome.points, outcome.unconfirmed) == (4, 4)
    assert "\n".join(bodies[3:]) == bodies[2]


def test_a_running_export_outlasts_its_database(monkeypatch):
    server = shared_postgres()
    database = server.new_database()
    name = database.rpartition("/")[2]
    with Store(database, clock=Clock()) as store:
        sensor = Sensor.on(store)

    def shut():
        server.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        server.execute(
            f"SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = '{name}'"
        )

    def reopen():
        server.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        with Store(database, clock=Clock()) as store:
            collect(store, sensor, 0, 2)

    def interrupt():
        raise KeyboardInterrupt

    pauses = iter((shut, reopen, interrupt))
    monkeypatch.setattr(export_influx, "time", SimpleNamespace(sleep=lambda _: next(pauses)()))
    monkeypatch.setattr(export_influx.signal, "signal", lambda *_: None)
    with server_answering((204, "")) as (url, _):
        outcome = run_cli("export", "influx", "--url", url, "--database", database, "--every", 1)
    assert (outcome.code, outcome.stdout) == (0, "Sent 2 points.\n") and "keep trying" in outcome.stderr
