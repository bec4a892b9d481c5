"""Whatever goes wrong, said once: as a page to a reader, as JSON to a program."""

import logging
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from spanwatch.errors import InputError, Refusal
from spanwatch.messages.catalogues import ENGLISH, translation
from spanwatch.messages.locale import Locale
from spanwatch.store import NotFoundError
from spanwatch.store.database import DATABASE_TROUBLE, cause_of
from spanwatch.web.schema.paths import url
from spanwatch.web.shell.visit import Visit

_CODE_OF_STATUS = {404: "not_found", 405: "wrong_method"}
_BOUNDS = {"ge": "at_least", "gt": "above", "le": "at_most", "lt": "below", "max_length": "too_long"}
_MOST_FIELDS_NAMED = 5
_log = logging.getLogger(__name__)


class Failure(BaseModel):
    code: str = Field(description="Stable name of the cause, such as `not_found` or `needs_engineer`.")
    detail: str = Field(description="The cause in words, in the language of `Accept-Language`.")


def handle_failures(app: FastAPI) -> None:
    for kind in (InputError, HTTPException, RequestValidationError, *DATABASE_TROUBLE, Exception):
        app.add_exception_handler(kind, answer_failure)


def answer_failure(request: Request, error: Exception) -> Response:
    visit: Visit = request.state.visit
    refusal = _as_refusal(error, visit)
    detail = refusal_detail(visit, error)
    if refusal.code == "database":
        _log.error("the database failed a request: %s", cause_of(error))
    response: Response
    if visit.is_api or visit.is_scripted_form or visit.api_token is not None:
        response = JSONResponse(Failure(code=refusal.code, detail=detail).model_dump(), refusal.status)
        if refusal.status == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
    elif refusal.code == "sign_in" and request.method == "GET":
        response = RedirectResponse(url("/login", next=visit.here() if visit.path != "/" else None), 303)
    else:
        visit.failed = refusal.status in (500, 503)
        response = visit.page("shell/error.html", refusal.status, status=refusal.status, detail=detail)
    if "wait_minutes" in refusal.values:
        response.headers["Retry-After"] = str(60 * refusal.values["wait_minutes"])
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


def refusal_detail(visit: Visit, error: BaseException) -> str:
    """The cause in the visit's language."""
    refusal = _as_refusal(error, visit)
    if refusal.code == "not_found" and refusal.values:
        return str(refusal.values["reason"])
    return visit.locale.name("error", refusal.code, **refusal.values)


def _as_refusal(error: BaseException, visit: Visit) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, InputError):
        # Packages below the web give English, and a code where programs need to tell the cause.
        code = getattr(error, "code", "")
        if translation(ENGLISH, code, "error"):
            return Refusal(code, getattr(error, "status", 422), **getattr(error, "values", {}))
        reason = visit.locale(error.message)
        if visit.locale.language == "en":
            reason = _as_sentence(reason)
        if not isinstance(error, NotFoundError):
            return Refusal("bad_input", reason=reason)
        # In a form, what is missing is rarely the address: it is something that was typed.
        return Refusal("not_found", 404, **({} if visit.request.method == "GET" else {"reason": reason}))
    if isinstance(error, RequestValidationError):
        problems = list(error.errors())[:_MOST_FIELDS_NAMED]
        if any(problem["loc"][0] == "path" for problem in problems):
            return Refusal("not_found", 404)
        return Refusal("invalid", reason=" ".join(_field_problem(problem, visit) for problem in problems))
    if isinstance(error, HTTPException):
        if isinstance(error.__cause__, Refusal):
            return error.__cause__
        return Refusal(_CODE_OF_STATUS.get(error.status_code, "bad_request"), error.status_code)
    return Refusal("database", 503) if isinstance(error, DATABASE_TROUBLE) else Refusal("internal", 500)


def _as_sentence(reason: str) -> str:
    """The store's refusals are clauses, which a command prints after "Error:"."""
    is_clause = reason[:1].islower() and not reason.endswith(".")
    return f"{reason[0].upper()}{reason[1:]}." if is_clause else reason


def _field_problem(problem: Mapping[str, Any], visit: Visit) -> str:
    locale: Locale = visit.locale
    names = [part for part in problem["loc"] if isinstance(part, str)]
    name = names[-1][:60].encode(errors="replace").decode()
    if visit.is_api and locale.language == "en":
        return f"{name}: {problem['msg']}."
    field = name if visit.is_api else locale.name("field", name)
    if problem["type"] in ("missing", "string_too_short", "too_short"):
        return locale.name("invalid", "missing", field=field)
    for bound, message in _BOUNDS.items():
        if bound in problem.get("ctx", {}):
            limit = problem["ctx"][bound]
            shown = f"{limit:,.16g}" if isinstance(limit, float) else limit
            return locale.name("invalid", message, field=field, bound=shown)
    return locale.name("invalid", "other", field=field)
