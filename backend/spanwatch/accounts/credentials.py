"""Browser sessions and API tokens. Both are random secrets of which the store holds only a digest."""

import hashlib
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from sqlalchemy import delete, func, insert, or_, select, update

from spanwatch.accounts.model import AccountError, Role, Token, User
from spanwatch.accounts.users import find_user
from spanwatch.store import Store
from spanwatch.store.database import DATABASE_TROUBLE
from spanwatch.store.web_tables import api_tokens, sessions, users

DAY_S = 86_400
SESSION_LIFE_S = 14 * DAY_S
SESSION_IDLE_S = 12 * 3600
MAX_TOKENS_PER_USER = 50
MAX_TOKEN_DAYS = 3650
MAX_LABEL_LENGTH = 200
# Use is noted this seldom so that reading a page need not wait for the database's one writer.
_USE_NOTED_EVERY_S = 600
_TOKEN_PREFIX = "spw_"


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class _Unstored(NamedTuple):
    user_id: int
    password_hash: str
    ends_at: float


class Sessions:
    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self._store, self._clock = store, clock
        # Sessions that a full disk refused, so that pages can still be read. They end with this process.
        self._unstored: dict[str, _Unstored] = {}

    def start(self, user: User) -> str:
        secret, now_s = secrets.token_urlsafe(32), self._clock()
        row = {"digest": _digest(secret), "user_id": user.id, "created_at": now_s, "last_used_at": now_s}
        try:
            with self._store.write() as connection:
                connection.execute(delete(sessions).where(sessions.c.last_used_at < now_s - SESSION_IDLE_S))
                connection.execute(insert(sessions), row)
        except DATABASE_TROUBLE:
            password_hash = self._store.scalar(select(users.c.password_hash).filter_by(id=user.id))
            self._unstored[_digest(secret)] = _Unstored(user.id, password_hash, now_s + SESSION_IDLE_S)
        return secret

    def owner(self, secret: str) -> User | None:
        now_s, this = self._clock(), sessions.c.digest == _digest(secret)
        live = (sessions.c.created_at > now_s - SESSION_LIFE_S) & (
            sessions.c.last_used_at > now_s - SESSION_IDLE_S
        )
        query = select(users, sessions.c.last_used_at).join(sessions).where(this, live, ~users.c.disabled)
        row = self._store.first(query)
        if row is None:
            return self._owner_of_unstored(secret)
        if now_s - row.last_used_at > _USE_NOTED_EVERY_S:
            with suppress(*DATABASE_TROUBLE):
                self._store.change(update(sessions).where(this).values(last_used_at=now_s))
        return User.from_row(row)

    def end(self, secret: str) -> None:
        if self._unstored.pop(_digest(secret), None) is None:
            self._store.change(delete(sessions).where(sessions.c.digest == _digest(secret)))

    def _owner_of_unstored(self, secret: str) -> User | None:
        session = self._unstored.get(_digest(secret))
        if session is None or session.ends_at <= self._clock():
            return None
        unchanged = select(users).filter_by(id=session.user_id, password_hash=session.password_hash)
        row = self._store.first(unchanged.where(~users.c.disabled))
        return row and User.from_row(row)


class Tokens:
    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self._store, self._clock = store, clock

    def add(
        self, user_name: str, label: str, role: Role | str | None = None, days: int | None = None
    ) -> tuple[Token, str]:
        """A new token and its secret, which cannot be had again. Without `days` it does not expire."""
        secret, now_s = _TOKEN_PREFIX + secrets.token_urlsafe(32), self._clock()
        with self._store.write() as connection:
            user = find_user(connection, user_name)
            role = Role(role or user.role)
            if not user.role.covers(role):
                raise AccountError("token_role")
            held = connection.scalar(select(func.count()).where(api_tokens.c.user_id == user.id)) or 0
            if held >= MAX_TOKENS_PER_USER:
                raise AccountError("too_many_tokens", most=MAX_TOKENS_PER_USER)
            row = {"digest": _digest(secret), "user_id": user.id, "role": role, "created_at": now_s}
            row |= {"label": label, "expires_at": None if days is None else now_s + days * DAY_S}
            added = connection.execute(insert(api_tokens).returning(api_tokens), row).one()
        return _token(added, user.name), secret

    def all(self, user_name: str | None = None) -> list[Token]:
        query = select(api_tokens, users.c.name).join(users).order_by(api_tokens.c.id)
        with self._store.read() as connection:
            if user_name is not None:
                query = query.where(users.c.id == find_user(connection, user_name).id)
            return [_token(row, row.name) for row in connection.execute(query)]

    def revoke(self, token_id: int, user_name: str | None = None) -> None:
        """With `user_name`, only if the token is that user's."""
        query = delete(api_tokens).where(api_tokens.c.id == token_id)
        with self._store.write() as connection:
            if user_name is not None:
                query = query.where(api_tokens.c.user_id == find_user(connection, user_name).id)
            if not connection.execute(query).rowcount:
                raise AccountError("no_such_token", id=token_id)

    def expires(self, secret: str) -> bool:
        expires_at = self._store.scalar(select(api_tokens.c.expires_at).filter_by(digest=_digest(secret)))
        return expires_at is not None

    def owner(self, secret: str) -> User | None:
        """The token's user, with the lower of the token's role and the user's present one."""
        now_s, this = self._clock(), api_tokens.c.digest == _digest(secret)
        live = or_(api_tokens.c.expires_at.is_(None), api_tokens.c.expires_at > now_s)
        query = select(users, api_tokens.c.role.label("token_role"), api_tokens.c.last_used_at)
        row = self._store.first(query.join(api_tokens).where(this, live, ~users.c.disabled))
        if row is None:
            return None
        if row.last_used_at is None or now_s - row.last_used_at > _USE_NOTED_EVERY_S:
            with suppress(*DATABASE_TROUBLE):
                self._store.change(update(api_tokens).where(this).values(last_used_at=now_s))
        user, token_role = User.from_row(row), Role(row.token_role)
        return replace(user, role=token_role) if user.role.covers(token_role) else user


def _token(row: Any, user_name: str) -> Token:
    return Token(
        row.id, user_name, row.label, Role(row.role), row.created_at, row.expires_at, row.last_used_at
    )
