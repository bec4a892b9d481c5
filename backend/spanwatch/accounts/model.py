"""Roles, users, tokens, and the ways a request about them is refused."""

import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from spanwatch.errors import InputError


class Role(StrEnum):
    """Each role may do all that the ones before it may."""

    VIEWER = "viewer"
    ENGINEER = "engineer"
    ADMIN = "admin"

    def covers(self, other: "Role") -> bool:
        return _RANKS[self] >= _RANKS[other]


_RANKS = {role: rank for rank, role in enumerate(Role)}


@dataclass(frozen=True)
class User:
    """An empty `language` or `zone` follows the browser."""

    id: int
    name: str
    role: Role
    language: str
    zone: str
    disabled: bool
    created_at: float
    last_login_at: float | None

    @classmethod
    def from_row(cls, row: Any) -> "User":
        return cls(
            row.id, row.name, Role(row.role), row.language, row.zone, row.disabled, row.created_at,
            row.last_login_at,
        )  # fmt: skip


@dataclass(frozen=True)
class Token:
    id: int
    user: str
    label: str
    role: Role
    created_at: float
    expires_at: float | None
    last_used_at: float | None


_REFUSALS = {
    "bad_login": (401, "The name or the password is wrong."),
    "bad_user_name": (422, "A user name has 1 to {most} letters, digits, spaces or . _ @ - and no others."),
    "last_admin": (409, "{name} is the only admin. Make someone else an admin first."),
    "last_user": (409, "{name} is the only account. Without one the workplace would be open to all."),
    "no_such_token": (404, "There is no token {id}."),
    "no_such_user": (404, "There is no user named {name}."),
    "password_length": (422, "A password has {least} to {most} characters."),
    "password_weak": (422, "The password is too easy to guess: it is mostly the user name or a repetition."),
    "token_role": (422, "A token cannot have a higher role than its user."),
    "too_many_logins": (429, "Too many wrong passwords. Try again in {wait_minutes} min."),
    "too_many_tokens": (409, "A user may have {most} tokens. Revoke one first."),
    "user_exists": (409, "The name {name} is taken."),
}


class AccountError(InputError):
    """`code` and `values` let the pages say it in any language; `status` is its HTTP status."""

    def __init__(self, code: str, **values: Any) -> None:
        self.code, self.values = code, values
        self.status, wording = _REFUSALS[code]
        super().__init__(wording.format_map(values))


def name_key(name: str) -> str:
    """Names that differ only in case, spacing or character width are the same name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def iso_time(at: float | None) -> str | None:
    return None if at is None else datetime.fromtimestamp(at, UTC).isoformat(timespec="seconds")
