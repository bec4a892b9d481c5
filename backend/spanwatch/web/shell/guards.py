"""Who may call a route. Every route takes one of `Anyone`, `Viewer`, `Engineer` or `Admin` as its visit."""

import hmac
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.routing import APIRoute

from spanwatch.accounts import Role
from spanwatch.errors import Refusal
from spanwatch.web.shell.parameters import refuse_ignored_parameters
from spanwatch.web.shell.visit import Visit

_READING_METHODS = ("GET", "HEAD", "OPTIONS")


async def anyone(request: Request) -> Visit:
    return await _admit(request, None)


async def viewer(request: Request) -> Visit:
    return await _admit(request, Role.VIEWER)


async def engineer(request: Request) -> Visit:
    return await _admit(request, Role.ENGINEER)


async def admin(request: Request) -> Visit:
    return await _admit(request, Role.ADMIN)


Anyone = Annotated[Visit, Depends(anyone)]
Viewer = Annotated[Visit, Depends(viewer)]
Engineer = Annotated[Visit, Depends(engineer)]
Admin = Annotated[Visit, Depends(admin)]
_ROLE_OF_GUARD: dict[object, Role | None] = {
    anyone: None,
    viewer: Role.VIEWER,
    engineer: Role.ENGINEER,
    admin: Role.ADMIN,
}


def role_of(route: APIRoute) -> Role | None:
    """The least role that a route admits; None if it is public. Raises ValueError if it has no guard."""
    guards = [needed.call for needed in route.dependant.dependencies if needed.call in _ROLE_OF_GUARD]
    if len(guards) != 1:
        raise ValueError(f"{route.path} must take exactly one guarded visit")
    return _ROLE_OF_GUARD[guards[0]]


async def _admit(request: Request, role: Role | None) -> Visit:
    visit: Visit = request.state.visit
    if role is not None:
        if visit.role is None:
            raise Refusal("sign_in" if visit.api_token is None else "bad_token", 401)
        if not visit.may(role):
            raise Refusal(f"needs_{role}", 403)
    if request.method not in _READING_METHODS:
        await _check_not_forged(visit, request)
        if visit.is_api:
            await refuse_ignored_parameters(request)
    return visit


async def _check_not_forged(visit: Visit, request: Request) -> None:
    if visit.user and visit.api_token is not None:
        return  # A browser never adds this header by itself.
    if _comes_from_another_site(visit):
        raise Refusal("forged", 403)
    if visit.open and visit.is_api and "origin" not in request.headers:
        return  # A script on this machine: browsers name the origin of every write.
    given = request.headers.get("x-csrf-token") or (await request.form()).get("csrf")
    if not (isinstance(given, str) and hmac.compare_digest(given.encode(), visit.csrf_token.encode())):
        raise Refusal("forged", 403)


def _comes_from_another_site(visit: Visit) -> bool:
    headers = visit.request.headers
    if fetch_site := headers.get("sec-fetch-site"):
        return fetch_site not in ("same-origin", "none")
    if "origin" not in headers:
        return False
    ours = {headers.get("host"), urlsplit(visit.site.public_url or "").netloc} - {""}
    return headers["origin"].partition("://")[2] not in ours
