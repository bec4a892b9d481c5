import io

import pytest

from spanwatch import config
from spanwatch.cli.store_options import open_store
from tests.support.backend import CRACK, Sensor, collect
from tests.support.cli import run_cli
from tests.support.postgres import shared_postgres
from tests.support.servers import closed_port


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def add_and_collect(days, damage=None):
    added = run_cli("node", "add", "--joint", "J1", "--bridge", "B1", "--route", "R1", "--json").json
    with open_store() as store:
        collect(store, Sensor(added["node_id"], bytes.fromhex(added["key"]), damage), 0, days)


def fleet():
    return [(n["node_id"], n["joint"], n["state"]) for n in run_cli("node", "list", "--json").json["nodes"]]


def test_a_nodes_life_from_the_command_line(monkeypatch):
    add_and_collect(3)
    monkeypatch.setattr("sys.stdin", io.StringIO("ab" * 16 + "\n"))
    second = run_cli("node", "add", 20, "--joint", "J1", "--replace", "--key-stdin", "--json").json
    assert second == {"node_id": 20, "key": "ab" * 16, "first_epoch": 1, "joint": "J1"}
    assert fleet() == [(1, None, "unmounted"), (20, "J1", "mounted")]
    for words in (("retire", 20), ("move", 1, "J1"), ("replace-key", 1), ("revoke", 20)):
        assert run_cli("node", *words).code == 0
    assert fleet() == [(1, "J1", "mounted"), (20, None, "revoked")]
    assert run_cli("node", "reprovision", 20, "--json").json["first_epoch"] > 1
    assert "2025-06-17 16:06" in run_cli("node", "list").stdout


def test_commands_are_queued_listed_and_cancelled():
    add_and_collect(3)
    run_cli("node", "command", 1, "set-schedule", "--interval-s", 43200)
    run_cli("node", "command", 1, "upload-window", "--sequence", 1)
    assert "interval_s=43200" in run_cli("node", "command", 1).stdout
    listed = run_cli("node", "command", 1, "--cancel", 1, "--json").json
    assert [command["state"] for command in listed["commands"]] == ["cancelled"]
    assert [(waveform["sequence"], waveform["state"]) for waveform in listed["waveforms"]] == [
        (1, "requested")
    ]


def test_rescore_changes_nothing_until_applied():
    add_and_collect(45, CRACK)
    for _ in range(2):
        assert "withdrawn" in run_cli("rescore", "--baseline", 100).stdout
    assert run_cli("rescore", "--baseline", 100, "--apply", "--json").json["applied"]
    assert run_cli("rescore", "--json").json["changes"] == []
    back = run_cli("rescore", "--reset", "--json").json
    assert [(change["action"], change["asset_id"]) for change in back["changes"]] == [("raised", "J1")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("node list --data elsewhere", "no store here"),
        ("node list --database sqlite:///typo.db", "no store here"),
        ("node list --database postgresql://me:a@b@127.0.0.1:{port}/x", "as %40"),
        ("node add --joint ..", "cannot be an id"),
        ("node add --joint J2 --bridge .", "cannot be an id"),
        ("node add 1", "another key"),
        ("node add 9999999999", "from 0 to 2147483647"),
        ("node add --bridge B2", "needs a joint"),
        ("node retire 1 --since yesterday", "not a time"),
        ("node revoke 5", "no node 5"),
        ("node command 1 upload-window --sequence 9", "no summary 9"),
        ("node command 1 upload-window --first 9", "--first belongs"),
        ("rescore --rule magic", "no rule 'magic'"),
        ("rescore --joint J9", "no joint or deck 'J9'"),
        ("worker 0", "needs the broker"),
        ("worker 2 --workers 2 --broker mqtt://127.0.0.1:{port}", "from 0 to 1"),
        ("worker 0 --broker http://127.0.0.1:{port}", "must be mqtt://"),
    ],
)
def test_bad_input_exits_with_two_and_the_cause(words, message):
    add_and_collect(1)
    with closed_port() as port:
        outcome = run_cli(*words.format(port=port).split())
    assert (outcome.code, outcome.stdout) == (2, "") and message in outcome.stderr


def test_a_shell_on_a_deployed_server_uses_its_store_and_names_it(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "SYSTEM_FILE", tmp_path / "system.toml")
    config.SYSTEM_FILE.write_text('data = "deployed"')
    for words in (("node", "add"), ("backup", "copy.db"), ("user", "list")):
        assert run_cli(*words).stderr == f"Store: {tmp_path / 'deployed' / 'spanwatch.db'}\n"
    assert not (tmp_path / "spanwatch-data").exists()


def test_reading_makes_no_tables_and_shows_no_password():
    url = shared_postgres().new_database() + "?password=hunter2"
    outcomes = [run_cli("node", word, "--database", url) for word in ("list", "list", "add", "list")]
    assert [outcome.code for outcome in outcomes] == [2, 2, 0, 0]
    assert all(
        url.partition("@")[2].partition("?")[0] in one.stderr and "hunter2" not in one.stderr
        for one in outcomes
    )


def test_a_database_that_is_not_in_unicode_is_refused():
    server = shared_postgres()
    server.execute("CREATE DATABASE plain ENCODING SQL_ASCII TEMPLATE template0")
    outcome = run_cli("node", "add", "--database", server.url("plain"))
    assert outcome.code == 2 and "encoding SQL_ASCII" in outcome.stderr
