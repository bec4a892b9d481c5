"""Accounts in the REST API."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import AfterValidator, Field

from spanwatch.accounts import AccountError, Role, User
from spanwatch.accounts.credentials import MAX_TOKEN_DAYS
from spanwatch.errors import Refusal
from spanwatch.messages.locale import LanguageOrNone, zone_names
from spanwatch.web.guards import Admin, Viewer
from spanwatch.web.limits import Blank, Name, RowId
from spanwatch.web.models import Input, Moment, Output
from spanwatch.web.paging import Page, Paging
from spanwatch.web.visit import Visit

router = APIRouter(tags=["accounts"])


def _known_zone(zone: str) -> str:
    if zone and zone not in zone_names():
        raise ValueError("not an IANA time zone such as Asia/Tokyo")
    return zone


Zone = Annotated[str, AfterValidator(_known_zone)]


class Account(Output):
    name: str
    role: Role
    disabled: bool = False
    language: str = ""
    zone: str = ""
    last_login_at: Moment | None = None


class NewAccount(Input):
    name: Name
    password: str
    role: Role = Role.VIEWER
    """The first account is always an admin."""


class AccountChange(Input):
    role: Role | None = None
    disabled: bool | None = None
    password: Annotated[str | None, Blank] = None


class Preferences(Input):
    language: LanguageOrNone = ""
    """Empty follows the browser."""
    zone: Zone = ""
    """An IANA time zone; empty follows the browser."""


class PasswordChange(Input):
    current_password: str
    new_password: str


class ApiToken(Output):
    id: int
    user: str
    label: str
    role: Role
    created_at: Moment
    expires_at: Moment | None
    last_used_at: Moment | None


class MadeToken(ApiToken):
    token: str
    """Send it as `Authorization: Bearer TOKEN`. It is not shown again."""


class NewToken(Input):
    label: Name = ""
    role: Role | None = None
    """Yours, unless a lower one is given."""
    days: Annotated[Annotated[int, Field(ge=1, le=MAX_TOKEN_DAYS)] | None, Blank] = None
    """Days until it expires; null for never."""


def signed_in_user(visit: Visit) -> User:
    if visit.user is None:
        raise Refusal("no_account", 409)
    return visit.user


@router.get("/me")
def get_me(visit: Viewer) -> Account:
    """Who you are, and the role that you act with."""
    return Account.of(visit.user) if visit.user else Account(name=visit.actor, role=Role.ADMIN)


@router.put("/me/preferences")
def set_preferences(visit: Viewer, preferences: Preferences) -> Account:
    """Choose the language and time zone of your pages."""
    return Account.of(visit.accounts.users.change(signed_in_user(visit).name, **preferences.model_dump()))


@router.put("/me/password", status_code=204)
def change_password(visit: Viewer, change: PasswordChange) -> None:
    """Change your password, which ends your browser sessions."""
    name = signed_in_user(visit).name
    try:
        visit.accounts.login.check(name, change.current_password, visit.address)
    except AccountError as error:
        if error.code != "bad_login":
            raise
        raise Refusal("wrong_current_password", 403) from None
    visit.accounts.users.change(name, password=change.new_password)


@router.get("/tokens")
def list_tokens(visit: Viewer, window: Paging) -> Page[ApiToken]:
    """Your API tokens; for an admin, everybody's."""
    return window.of([ApiToken.of(token) for token in visit.accounts.tokens.all(_only_owner(visit))])


@router.post("/tokens", status_code=201)
def add_token(visit: Viewer, new: NewToken) -> MadeToken:
    """Make an API token that acts for you. A token that expires cannot make others."""
    user = signed_in_user(visit)
    role = new.role or user.role
    if not user.role.covers(role):
        raise Refusal("token_role", 403)
    if visit.api_token is not None and visit.accounts.tokens.expires(visit.api_token):
        raise Refusal("token_expires", 403)
    token, secret = visit.accounts.tokens.add(user.name, new.label, role, new.days)
    return MadeToken.of(token, token=secret)


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(visit: Viewer, token_id: RowId) -> None:
    """Revoke one of your tokens; an admin may revoke anybody's."""
    if visit.user and visit.user.role != visit.accounts.users.get(visit.actor).role:
        raise Refusal("token_narrow", 403)
    visit.accounts.tokens.revoke(token_id, _only_owner(visit))


@router.get("/users")
def list_users(visit: Admin, window: Paging) -> Page[Account]:
    """All accounts, by name."""
    return window.of([Account.of(user) for user in visit.accounts.users.all()])


@router.post("/users", status_code=201)
def add_user(visit: Admin, new: NewAccount) -> Account:
    """Add an account. Once one exists, everybody must sign in."""
    return Account.of(
        visit.accounts.users.add(new.name, new.password, Role.ADMIN if visit.open else new.role)
    )


@router.patch("/users/{name:text}")
def change_user(visit: Admin, name: str, change: AccountChange) -> Account:
    """Change an account's role or password, or disable or enable it."""
    return Account.of(visit.accounts.users.change(name, **change.model_dump()))


@router.delete("/users/{name:text}", status_code=204)
def remove_user(visit: Admin, name: str) -> None:
    """Remove an account and its tokens. Histories keep the name."""
    visit.accounts.users.remove(name)


def _only_owner(visit: Visit) -> str | None:
    return None if visit.may(Role.ADMIN) else visit.actor
