"""Pages for signing in, for one's own account, and for the admin's list of users."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from spanwatch.accounts import Role, User, passwords
from spanwatch.accounts.credentials import SESSION_LIFE_S
from spanwatch.errors import Refusal
from spanwatch.messages.locale import DAY_S, Language, zone_names
from spanwatch.web.access import api
from spanwatch.web.guards import Admin, Anyone, Viewer
from spanwatch.web.limits import Name, RowId
from spanwatch.web.paging import Paging
from spanwatch.web.paths import local_path
from spanwatch.web.visit import LANGUAGE_COOKIE, SESSION_COOKIE, ZONE_COOKIE, Visit

router = APIRouter()

Text = Annotated[str, Form()]
_PREFERENCE_LIFE_S = 365 * DAY_S


class RepeatedAccount(api.NewAccount):
    repeated_password: str


class RepeatedPassword(api.PasswordChange):
    repeated_password: str


@router.get("/login")
def login_page(visit: Anyone, next: str = "/") -> Response:
    if visit.role is not None:
        return visit.done(next)
    return visit.page("access/login.html", next=local_path(next))


@router.post("/login")
def login(visit: Anyone, name: Annotated[Name, Form()], password: Text, next: Text = "/") -> Response:
    return _signed_in(visit, visit.accounts.login.check(name, password, visit.address), visit.done(next))


@router.post("/logout")
def logout(visit: Anyone) -> Response:
    visit.accounts.sessions.end(visit.session)
    response = visit.done("/login", "signed_out")
    response.delete_cookie(SESSION_COOKIE)
    return response


@router.post("/language")
def switch_language(visit: Anyone, language: Annotated[Language, Form()], next: Text = "/") -> Response:
    if visit.user:
        visit.accounts.users.change(visit.user.name, language=language)
    response = visit.done(next)
    visit.set_cookie(response, LANGUAGE_COOKIE, language, _PREFERENCE_LIFE_S)
    return response


@router.get("/account")
def account_page(visit: Viewer) -> Response:
    return _account_page(visit)


@router.post("/account/preferences")
def save_preferences(visit: Viewer, preferences: Annotated[api.Preferences, Form()]) -> Response:
    if visit.user:
        api.set_preferences(visit, preferences)
    response = visit.done("/account", "saved")
    visit.set_cookie(response, LANGUAGE_COOKIE, preferences.language, _PREFERENCE_LIFE_S)
    visit.set_cookie(response, ZONE_COOKIE, preferences.zone, _PREFERENCE_LIFE_S)
    return response


@router.post("/account/password")
def save_password(visit: Viewer, change: Annotated[RepeatedPassword, Form()]) -> Response:
    _check_repeated(change.new_password, change.repeated_password)
    api.change_password(visit, change)
    return _signed_in(visit, api.signed_in_user(visit), visit.done("/account", "password_changed"))


@router.post("/account/tokens")
def make_token(visit: Viewer, new: Annotated[api.NewToken, Form()]) -> Response:
    return _account_page(visit, api.add_token(visit, new).token)


@router.post("/account/tokens/{token_id}/revoke")
def revoke_token(visit: Viewer, token_id: RowId, next: Text = "/account") -> Response:
    api.revoke_token(visit, token_id)
    return visit.done(next, "token_revoked")


@router.get("/users")
def users_page(visit: Admin, window: Paging) -> Response:
    return visit.page("access/users.html", users=api.list_users(visit, window), **_choices(visit))


@router.post("/users")
def add_user(visit: Admin, new: Annotated[RepeatedAccount, Form()]) -> Response:
    _check_repeated(new.password, new.repeated_password)
    name = api.add_user(visit, new).name
    response = visit.done("/users", "user_added", name=name)
    return _signed_in(visit, visit.accounts.users.get(name), response) if visit.open else response


@router.get("/users/{name:text}")
def user_page(visit: Admin, name: str) -> Response:
    user, tokens = visit.accounts.users.get(name), visit.accounts.tokens.all(name)
    return visit.page("access/user.html", user=user, tokens=tokens, **_choices(visit))


@router.post("/users/{name:text}")
def save_user(visit: Admin, name: str, change: Annotated[api.AccountChange, Form()]) -> Response:
    change.disabled = bool(change.disabled)  # A form leaves an unticked box out.
    api.change_user(visit, name, change)
    return visit.done("/users", "saved")


@router.post("/users/{name:text}/remove")
def remove_user(visit: Admin, name: str) -> Response:
    api.remove_user(visit, name)
    return visit.done("/users", "removed")


def _account_page(visit: Visit, secret: str = "") -> Response:
    tokens = visit.accounts.tokens.all(visit.actor) if visit.user else []
    language = visit.user.language if visit.user else visit.request.cookies.get(LANGUAGE_COOKIE)
    values = {"tokens": tokens, "secret": secret, "language": language, "zones": sorted(zone_names())}
    return visit.page("access/account.html", **values, **_choices(visit))


def _choices(visit: Visit) -> dict[str, object]:
    return {"roles": [role.value for role in Role if visit.may(role)], "least_length": passwords.MIN_LENGTH}


def _check_repeated(password: str, repeated: str) -> None:
    if password != repeated:
        raise Refusal("passwords_differ")


def _signed_in(visit: Visit, user: User, response: Response) -> Response:
    visit.accounts.sessions.end(visit.session)
    visit.set_cookie(response, SESSION_COOKIE, visit.accounts.sessions.start(user), SESSION_LIFE_S)
    return response
