from concurrent.futures import ThreadPoolExecutor

import pytest

from spanwatch.accounts import AccountError, Accounts, Role
from spanwatch.store import web_tables
from tests.support.backend import database_url, store

__all__ = ["database_url", "store"]
PASSWORD = "correct horse battery"


@pytest.fixture
def accounts(store):
    accounts = Accounts(store, store.clock)
    accounts.users.add("Ada", PASSWORD, "admin")
    return accounts


def refusal(action, *arguments, **options):
    with pytest.raises(AccountError) as caught:
        action(*arguments, **options)
    return caught.value.code


@pytest.mark.parametrize("quick_hashes", [False])
def test_the_store_holds_no_password_session_or_token(accounts, store):
    user = accounts.login.check(" ＡＤＡ ", PASSWORD, "here")
    secrets = [PASSWORD, accounts.sessions.start(user), accounts.tokens.add("ada", "script")[1]]
    with store.read() as connection:
        tables = (web_tables.users, web_tables.sessions, web_tables.api_tokens)
        stored = repr([connection.execute(table.select()).all() for table in tables])
    assert "$argon2id$" in stored
    assert not [secret for secret in secrets if secret in stored]


def test_bad_names_and_passwords_are_refused(accounts):
    add = accounts.users.add
    assert [refusal(add, name, PASSWORD, "viewer") for name in ("ada", "Local", "spanwatch")] == [
        "user_exists"
    ] * 3
    assert {refusal(add, name, PASSWORD, "viewer") for name in ("", "a<b", "..", "x" * 65)} == {
        "bad_user_name"
    }
    assert {refusal(add, "bo", password, "viewer") for password in ("short", "abcde" * 60)} == {
        "password_length"
    }
    assert {refusal(add, "tanaka", word, "viewer") for word in ("aaaaaaaaaaaa", "Tanaka2020")} == {
        "password_weak"
    }
    assert add("田中 太郎", "橋梁点検は五年に一度です", "viewer").name == "田中 太郎"


@pytest.mark.parametrize("quick_hashes", [False])
def test_guessing_is_locked_out_for_a_quarter_of_an_hour_and_only_there(accounts, store):
    check = accounts.login.check
    with ThreadPoolExecutor(4) as pool:
        codes = list(pool.map(lambda _: refusal(check, "ada", "a wrong guess", "there"), range(8)))
    assert sorted(codes) == ["bad_login"] * 5 + ["too_many_logins"] * 3
    assert refusal(check, "ada", PASSWORD, "there") == "too_many_logins"
    assert check("ada", PASSWORD, "here").name == "Ada"
    assert refusal(check, "ada", PASSWORD, "there") == "too_many_logins"
    store.clock.day += 16 / 1440
    assert check("ada", PASSWORD, "there").name == "Ada"


def test_one_address_cannot_try_many_names(accounts, monkeypatch):
    monkeypatch.setattr("spanwatch.accounts.login.MAX_PER_ADDRESS", 2)
    codes = [refusal(accounts.login.check, name, PASSWORD, "there") for name in ("al", "bo", "ada")]
    assert codes == ["bad_login", "bad_login", "too_many_logins"]


def test_a_session_ends_when_idle_when_old_and_with_the_password(accounts, store):
    user, sessions = accounts.users.get("ada"), accounts.sessions
    idle, busy = sessions.start(user), sessions.start(user)
    for _ in range(34):
        store.clock.day += 0.4
        assert sessions.owner(busy) == user
    assert sessions.owner(idle) is None
    store.clock.day += 0.45
    assert sessions.owner(busy) is None
    fresh = sessions.start(user)
    accounts.users.change("ada", password="another long phrase")
    assert sessions.owner(fresh) is None


def test_a_token_never_outranks_or_outlives_its_user(accounts, store):
    users, tokens = accounts.users, accounts.tokens
    users.add("eiji", PASSWORD, "engineer")
    assert refusal(tokens.add, "eiji", "", "admin") == "token_role"
    (_, full), (_, reading) = tokens.add("eiji", ""), tokens.add("eiji", "", "viewer", days=1)
    assert [tokens.owner(full).role, tokens.owner(reading).role] == [Role.ENGINEER, Role.VIEWER]
    store.clock.day += 1.1
    users.change("eiji", role="viewer")
    assert (tokens.owner(full).role, tokens.owner(reading)) == (Role.VIEWER, None)
    users.change("eiji", disabled=True)
    assert tokens.owner(full) is None
    assert refusal(accounts.login.check, "eiji", PASSWORD, "here") == "bad_login"
    users.remove("eiji")
    assert tokens.all() == []


def test_the_last_admin_stays(accounts):
    users = accounts.users
    assert refusal(users.remove, "ada") == "last_admin"
    assert refusal(users.change, "ada", role="viewer") == "last_admin"
    assert refusal(users.change, "ada", disabled=True) == "last_admin"
    users.add("bo", PASSWORD, "admin")
    users.remove("ada")
    assert [user.name for user in users.all()] == ["bo"]
