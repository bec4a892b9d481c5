"""Checking a password, a limited number of times."""

import math
import threading
from collections.abc import Callable
from functools import cached_property

from sqlalchemy import Connection, delete, insert, select, update

from spanwatch.accounts import passwords
from spanwatch.accounts.model import AccountError, User, name_key
from spanwatch.accounts.users import MAX_NAME_LENGTH
from spanwatch.store import Store
from spanwatch.store.database import DATABASE_TROUBLE, Database
from spanwatch.store.web_tables import login_attempts, users

WINDOW_S = 15 * 60
# The tight limit is per name and address, so that one stranger cannot lock an engineer out.
MAX_PER_NAME_AND_ADDRESS = 5
MAX_PER_ADDRESS = 30
MAX_PER_NAME = 50


class Login:
    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self._store, self._clock = store, clock
        self._counting = threading.Lock()

    def check(self, name: str, password: str, address: str) -> User:
        """The user whose password this is. Unknown names are refused and counted like wrong passwords."""
        key, address, now_s = name_key(name)[: MAX_NAME_LENGTH + 1], address[:64], self._clock()
        # Counted before the slow check, so that guesses sent at once do not all get through.
        with self._counting:
            try:
                _count_attempt(self._store, key, address, now_s)
            except DATABASE_TROUBLE:
                _count_attempt(self._spare, key, address, now_s)
        row = self._store.first(users.select().where(users.c.name_key == key, ~users.c.disabled))
        if not passwords.matches(row.password_hash if row else None, password) or row is None:
            raise AccountError("bad_login")
        renewed_hash = passwords.renewed(row.password_hash, password)
        forget_attempts = delete(login_attempts).filter_by(name_key=key, address=address)
        try:
            with self._store.write() as connection:
                unchanged = update(users).filter_by(id=row.id, password_hash=row.password_hash)
                if not connection.execute(
                    unchanged, {"last_login_at": now_s, "password_hash": renewed_hash}
                ).rowcount:
                    raise AccountError("bad_login")
                connection.execute(forget_attempts)
        except DATABASE_TROUBLE:
            self._spare.change(forget_attempts)
        return User.from_row(row)

    @cached_property
    def _spare(self) -> Database:
        """Counts attempts in memory while the disk is full, so that signing in neither stops nor is free."""
        spare = Database("sqlite://", self._clock)
        login_attempts.create(spare.engine)
        return spare


def _count_attempt(database: Database, key: str, address: str, now_s: float) -> None:
    with database.write() as connection:
        connection.execute(delete(login_attempts).where(login_attempts.c.at <= now_s - WINDOW_S))
        _refuse_if_too_many(connection, key, address, now_s)
        connection.execute(insert(login_attempts), {"name_key": key, "address": address, "at": now_s})


def _refuse_if_too_many(connection: Connection, key: str, address: str, now_s: float) -> None:
    same_name, same_address = login_attempts.c.name_key == key, login_attempts.c.address == address
    limits = (
        (same_name & same_address, MAX_PER_NAME_AND_ADDRESS),
        (same_address, MAX_PER_ADDRESS),
        (same_name, MAX_PER_NAME),
    )
    newest_first = select(login_attempts.c.at).order_by(login_attempts.c.at.desc())
    blocking = [
        connection.scalar(newest_first.where(same).offset(most - 1).limit(1)) for same, most in limits
    ]
    if times_s := [at_s for at_s in blocking if at_s is not None]:
        raise AccountError("too_many_logins", wait_minutes=math.ceil((max(times_s) + WINDOW_S - now_s) / 60))
