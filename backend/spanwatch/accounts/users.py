"""Adding, changing and removing users."""

import re
import unicodedata
from collections.abc import Callable

from sqlalchemy import Connection, delete, insert, select, update
from sqlalchemy.exc import IntegrityError

from spanwatch.accounts import passwords
from spanwatch.accounts.model import AccountError, Role, User, name_key
from spanwatch.store import Store
from spanwatch.store.web_tables import api_tokens, login_attempts, sessions, users

MAX_NAME_LENGTH = 64
# Histories name these as actors, so no person may pass for them.
LOCAL_ACTOR = "local"
_RESERVED_NAMES = (LOCAL_ACTOR, "spanwatch", "system")
_NAME = re.compile(r"\w[\w.@ -]*")


class Users:
    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self._store, self._clock = store, clock

    def exist(self) -> bool:
        return self._store.scalar(select(users.c.id).limit(1)) is not None

    def all(self) -> list[User]:
        return [User.from_row(row) for row in self._store.rows(users.select().order_by("name_key"))]

    def get(self, name: str) -> User:
        with self._store.read() as connection:
            return find_user(connection, name)

    def add(self, name: str, password: str, role: Role | str) -> User:
        name = self.check_new_name(name)
        row = {"name": name, "name_key": name_key(name), "role": Role(role), "created_at": self._clock()}
        row["password_hash"] = passwords.hash_new(password, name)
        try:
            with self._store.write() as connection:
                connection.execute(insert(users), row)
                return find_user(connection, name)
        except IntegrityError:
            raise AccountError("user_exists", name=name) from None

    def check_new_name(self, name: str) -> str:
        """The name as it would be stored, if it is well formed and free."""
        name = " ".join(unicodedata.normalize("NFKC", name).split())
        if len(name_key(name)) > MAX_NAME_LENGTH or not _NAME.fullmatch(name):
            raise AccountError("bad_user_name", most=MAX_NAME_LENGTH)
        taken = self._store.scalar(select(users.c.id).where(users.c.name_key == name_key(name)))
        if taken is not None or name_key(name) in _RESERVED_NAMES:
            raise AccountError("user_exists", name=name)
        return name

    def change(
        self,
        name: str,
        *,
        password: str | None = None,
        role: Role | str | None = None,
        disabled: bool | None = None,
        language: str | None = None,
        zone: str | None = None,
    ) -> User:
        """Change what is given. A new password ends the user's sessions and lifts a lock on logging in."""
        given = {"role": role and Role(role), "disabled": disabled, "language": language, "zone": zone}
        if password is not None:
            given["password_hash"] = passwords.hash_new(password, name)
        changes = {column: value for column, value in given.items() if value is not None}
        with self._store.write() as connection:
            user = find_user(connection, name)
            if disabled or role not in (None, Role.ADMIN):
                _keep_an_admin(connection, user)
            if changes:
                connection.execute(update(users).where(users.c.id == user.id).values(changes))
            if disabled or password is not None:
                connection.execute(delete(sessions).where(sessions.c.user_id == user.id))
                connection.execute(delete(login_attempts).where(login_attempts.c.name_key == name_key(name)))
            return find_user(connection, name)

    def remove(self, name: str) -> None:
        """Remove the user with their sessions and tokens. Histories keep the name."""
        with self._store.write() as connection:
            user = find_user(connection, name)
            _keep_an_admin(connection, user)
            if connection.scalar(select(users.c.id).where(users.c.id != user.id).limit(1)) is None:
                raise AccountError("last_user", name=user.name)
            for table in (sessions, api_tokens):
                connection.execute(delete(table).where(table.c.user_id == user.id))
            connection.execute(delete(users).where(users.c.id == user.id))


def find_user(connection: Connection, name: str) -> User:
    row = connection.execute(users.select().where(users.c.name_key == name_key(name))).first()
    if row is None:
        raise AccountError("no_such_user", name=name)
    return User.from_row(row)


def _keep_an_admin(connection: Connection, leaving: User) -> None:
    admins = select(users.c.id).where(users.c.role == Role.ADMIN, ~users.c.disabled).with_for_update()
    if list(connection.scalars(admins)) == [leaving.id]:
        raise AccountError("last_admin", name=leaving.name)
