"""The readers' and the models' English in one visit's words."""

from typing import TypeVar

from pydantic import BaseModel

from spanwatch.errors import InputError
from spanwatch.messages.wording import Wording
from spanwatch.store import NotFoundError
from spanwatch.web.failures import refusal_detail
from spanwatch.web.visit import Visit

Result = TypeVar("Result")
_SENTENCE_FIELDS = ("error", "stage", "notes", "warnings", "reason", "rows")


def refusal_words(visit: Visit, error: InputError) -> str:
    """For a page that shows why there is no result, and keeps its form."""
    if isinstance(error, NotFoundError):
        raise error
    return refusal_detail(visit, error)


def in_words(visit: Visit, result: Result) -> Result:
    """An API answer with its errors, notes and warnings worded. Pages get the originals, and word them."""
    return _worded(result, visit.locale, False) if visit.is_api else result


def _worded(value: Result, say: Wording, is_sentence: bool) -> Result:
    if isinstance(value, BaseModel):
        return value.model_copy(
            update={name: _worded(field, say, name in _SENTENCE_FIELDS) for name, field in value}
        )
    if isinstance(value, list):
        return [_worded(item, say, is_sentence) for item in value]  # type: ignore[return-value]
    if is_sentence and isinstance(value, str):
        return say(value)  # type: ignore[return-value]
    return value
