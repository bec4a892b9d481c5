import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from spanwatch.accounts import Accounts
from spanwatch.store import Store
from spanwatch.store.backup import back_up, restore
from spanwatch.store.database import sqlite_url
from spanwatch.store.schema import whole_schema
from tests.support.backend import CRACK, Sensor, collect, deliver, orders
from tests.support.cli import run_cli
from tests.support.disk import full_disk
from tests.support.postgres import shared_postgres


def contents(store):
    with store.read() as connection:
        return {
            table.name: connection.execute(table.select().order_by(*table.primary_key)).all()
            for table in whole_schema().sorted_tables
        }


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_restored_store_is_the_same_and_asks_for_what_came_since(store, database_url, target, tmp_path):
    sensor = Sensor.on(store, "J1", "B1", CRACK)
    collect(store, sensor, 0, 45)
    store.alerts.comment(store.alerts.find()[0].id, "seen", actor="engineer")
    written = run_cli("backup", tmp_path, "--database", database_url, "--json").json
    url = sqlite_url(tmp_path / "new.db") if target == "sqlite" else shared_postgres().new_database()
    assert run_cli("restore", written["file"], "--database", url, "--json").json["rows"] == written["rows"]
    with Store(url) as restored:
        assert contents(restored) == contents(store)
        deliver(restored, sensor.days(48, 50), [sensor.contact(49, acknowledged=48)])
        assert orders(restored).nodes[0].resend == [(45, 48)]


def test_a_backup_during_ingest_holds_one_moment(store, tmp_path):
    sensor = Sensor.on(store)
    with ThreadPoolExecutor(1) as pool:
        collect(store, sensor, 0, 1)
        ingest = pool.submit(lambda: [collect(store, sensor, day, day + 1) for day in range(1, 30)])
        back_up(store, tmp_path / "backup.db")
        ingest.result()
    restore(tmp_path / "backup.db", sqlite_url(tmp_path / "new.db"))
    with Store(sqlite_url(tmp_path / "new.db")) as restored:
        assert (
            restored.records.count() == restored.nodes.get(1).stored == restored.records.counters()["stored"]
        )


def test_nothing_is_overwritten_and_a_damaged_backup_is_refused(tmp_path):
    data, good = tmp_path / "data", tmp_path / "good.db"
    run_cli("node", "add", "--data", data)
    assert run_cli("backup", good, "--data", data).code == 0
    assert good.stat().st_mode & 0o077 == 0
    (tmp_path / "cut.db").write_bytes(good.read_bytes()[:30_000])
    (tmp_path / "empty.db").touch()
    for arguments, message in (
        (("backup", good, "--data", data), "exists already"),
        (("backup", tmp_path / "other.db", "--data", tmp_path / "typo"), "no store here"),
        (("restore", good, "--data", data), "is not empty"),
        (("restore", tmp_path / "cut.db", "--data", tmp_path / "new"), "not a sound Spanwatch backup"),
        (("restore", tmp_path / "empty.db", "--data", tmp_path / "new"), "not a sound Spanwatch backup"),
        (("restore", tmp_path / "absent.db", "--data", tmp_path / "new"), "absent.db: No such file"),
    ):
        outcome = run_cli(*arguments)
        assert outcome.code == 2 and message in outcome.stderr
    assert not (tmp_path / "new").exists()


def test_a_backup_to_a_full_disk_says_so_and_leaves_nothing(store, database_url, tmp_path):
    with full_disk(100_000):
        outcome = run_cli("backup", tmp_path / "backups" / "copy.db", "--database", database_url)
    assert outcome.code == 2 and "disk" in outcome.stderr.partition("Error:")[2]
    assert list((tmp_path / "backups").iterdir()) == []


def test_a_restore_dates_the_backup_and_lists_or_ends_what_is_valid_again(tmp_path):
    with Store(sqlite_url(tmp_path / "old.db")) as store:
        accounts = Accounts(store)
        accounts.users.add("ada", "a long enough password", "admin")
        accounts.tokens.add("ada", "script")
        store.nodes.add_many({"node_id": number} for number in (1, 2))
        back_up(store, file := tmp_path / "backup.db")
    plain = run_cli("restore", file, "--data", tmp_path / "plain", "--json").json
    assert (
        plain["made_at_exact"]
        and 0 <= time.time() - datetime.fromisoformat(plain["made_at"]).timestamp() < 600
    )
    assert plain["valid_again"] == {
        "accounts": [{"name": "ada", "role": "admin"}],
        "tokens": [{"id": 1, "user": "ada", "label": "script"}],
        "node_keys": [1, 2],
    }
    ending = ("--end-tokens", "--end-accounts", "--end-node", 1)
    ended = run_cli("restore", file, "--data", tmp_path / "ended", *ending, "--json").json
    assert ended["valid_again"] == {"accounts": [], "tokens": [], "node_keys": [2]}
    assert run_cli("token", "list", "--data", tmp_path / "ended", "--json").json["tokens"] == []
