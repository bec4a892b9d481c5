"""One request: who asks, in which language and zone, and the ways to answer."""

import hashlib
import itertools
import json
import secrets
from collections.abc import Iterable
from functools import cached_property
from typing import Any
from urllib.parse import quote, unquote
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from markupsafe import Markup

from spanwatch.accounts import Role, User
from spanwatch.accounts.users import LOCAL_ACTOR
from spanwatch.messages.catalogues import LANGUAGES
from spanwatch.messages.locale import Locale, preferred_language, zone_names
from spanwatch.store import tables
from spanwatch.web.areas import Link, Section
from spanwatch.web.paths import local_path, url
from spanwatch.web.rendering import environment
from spanwatch.web.site import Site

API_PREFIX = "/api/v1"
SESSION_COOKIE = "spanwatch_session"
CSRF_COOKIE = "spanwatch_csrf"
DONE_COOKIE = "spanwatch_done"
LANGUAGE_COOKIE = "spanwatch_language"
ZONE_COOKIE = "spanwatch_zone"
BROWSER_ZONE_COOKIE = "spanwatch_browser_zone"  # Set by app.js.
_NAVIGATION_GROUPS = ("monitor", "plan", "manage")
_PLACES = {"asset": tables.assets, "bridge": tables.bridges, "route": tables.routes}


class Visit:
    """Until the first account exists, a loopback server is `open`: whoever reaches it acts as an admin."""

    def __init__(self, site: Site, request: Request) -> None:
        self.site, self.request = site, request
        self.store, self.accounts = site.store, site.accounts
        self.now_s = site.clock()
        self.user: User | None = None
        self.role: Role | None = None
        self.open = False
        self.failed = False  # The store may be the cause, so the error page must do without it.
        scheme, _, credential = request.headers.get("authorization", "").partition(" ")
        self.api_token = credential.strip() if scheme.lower() == "bearer" else None
        self.session = request.cookies.get(SESSION_COOKIE, "")
        self._browser_secret = request.cookies.get(CSRF_COOKIE) or secrets.token_urlsafe(32)

    def identify(self) -> None:
        if self.api_token is not None:
            self.user = self.accounts.tokens.owner(self.api_token)
        elif self.session:
            self.user = self.accounts.sessions.owner(self.session)
        if self.user is not None:
            self.role = self.user.role
        elif self.site.loopback_only and not self.accounts.users.exist():
            self.open, self.role = True, Role.ADMIN

    @property
    def actor(self) -> str:
        """The name under which this visit's changes are recorded."""
        return self.user.name if self.user else LOCAL_ACTOR

    @property
    def address(self) -> str:
        return self.request.client.host if self.request.client else ""

    def may(self, role: Role | str) -> bool:
        return self.role is not None and self.role.covers(Role(role))

    @property
    def csrf_token(self) -> str:
        secret = self.session if self.user else self._browser_secret
        return hashlib.sha256(f"csrf:{secret}".encode()).hexdigest()

    @property
    def is_api(self) -> bool:
        return self.request.scope["path"].startswith(f"{API_PREFIX}/")

    @property
    def is_scripted_form(self) -> bool:
        """forms.js sends forms itself, so that a refusal shows beside what was typed."""
        return self.request.headers.get("x-requested-with") == "fetch"

    @cached_property
    def chosen_zone(self) -> str:
        zone = self.user.zone if self.user else unquote(self.request.cookies.get(ZONE_COOKIE, ""))
        return zone if zone and zone in zone_names() else ""

    @cached_property
    def locale(self) -> Locale:
        cookies = self.request.cookies
        language = (self.user and self.user.language) or cookies.get(LANGUAGE_COOKIE, "")
        if language not in LANGUAGES:
            language = preferred_language(self.request.headers.get("accept-language", ""))
        zone = self.chosen_zone or unquote(cookies.get(BROWSER_ZONE_COOKIE, ""))
        return Locale(str(language), ZoneInfo(zone if zone in zone_names() else "UTC"), self.now_s)

    def t(self, text: str, /, **values: Any) -> str:
        return self.locale.t(text, **values)

    @cached_property
    def simulated(self) -> bool:
        return self.role is not None and not self.failed and bool(self.store.setting("simulated"))

    def here(self, **changes: Any) -> str:
        """This page's address with some of its query changed; None removes a parameter."""
        return url(self.path, **(dict(self.request.query_params) | changes))

    @property
    def path(self) -> str:
        return quote(self.request.scope["path"], safe="/%")

    def place_name(self, kind: str, key: str) -> str:
        """The name of an `asset`, `bridge` or `route`, or else `key` itself."""
        if (table := _PLACES.get(kind)) is None:
            return key
        with self.store.read() as connection:
            return connection.scalar(sa.select(table.c.name).filter_by(id=key)) or key

    def navigation(self) -> list[tuple[str, list[Link]]]:
        links = [link for area in self.site.areas for link in area.links if self.may(link.role)]
        links.sort(key=lambda link: link.order)
        groups = [(group, [link for link in links if link.group == group]) for group in _NAVIGATION_GROUPS]
        return [(group, members) for group, members in groups if members]

    @cached_property
    def _shared_values(self) -> dict[str, Any]:
        values = {"visit": self, "t": self.locale.t, "fmt": self.locale, "may": self.may}
        values |= {"say": self.locale, "ngettext": self.locale.ngettext, "pgettext": self.locale.pgettext}
        values["next_number"] = itertools.count(1).__next__
        return values | {"ui": environment().get_template("shell/ui.html").make_module(values)}

    def render(self, template: str, /, **values: Any) -> Markup:
        return Markup(environment().get_template(template).render(self._shared_values | values))

    def sections(self, sections: Iterable[Section], **subject: Any) -> list[tuple[Section, Markup]]:
        rendered = []
        for section in sorted(sections, key=lambda section: section.order):
            if (values := section.load(self, *subject.values())) is not None:
                rendered.append((section, self.render(section.template, **{**subject, **values})))
        return rendered

    def page(self, template: str, status: int = 200, /, **values: Any) -> Response:
        response = HTMLResponse(self.render(template, done=self._done_message(), **values), status)
        if DONE_COOKIE in self.request.cookies:
            response.delete_cookie(DONE_COOKIE)
        if not self.request.cookies.get(CSRF_COOKIE):
            self.set_cookie(response, CSRF_COOKIE, self._browser_secret)
        return response

    def done(self, address: str, message: str | None = None, /, **values: str | int) -> Response:
        """Answer a form: go to `address`, which then shows the message of that code once."""
        address = local_path(address)
        response: Response = (
            JSONResponse({"location": address}) if self.is_scripted_form else RedirectResponse(address, 303)
        )
        if message:
            self.set_cookie(response, DONE_COOKIE, json.dumps([message, values], ensure_ascii=False), 60)
        return response

    def set_cookie(self, response: Response, name: str, value: str, max_age_s: int | None = None) -> None:
        secure = self.request.scope["scheme"] == "https" or (self.site.public_url or "").startswith("https:")
        response.set_cookie(name, quote(value, safe=""), max_age_s, httponly=True, secure=secure)

    def _done_message(self) -> str:
        try:
            message, values = json.loads(unquote(self.request.cookies[DONE_COOKIE]))
            return self.locale.find("done", message, **values) or ""
        except (KeyError, TypeError, ValueError, RecursionError):
            return ""
