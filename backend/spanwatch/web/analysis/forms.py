"""HTML forms whose fields vary with the data, turned into the models that the API takes."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError

from spanwatch.errors import Refusal

Model = TypeVar("Model", bound=BaseModel)
_GROUPED_NUMBER = re.compile(r"\d{1,3}(,\d{3})+(\.\d+)?")


class Fields:
    """A posted form's texts, without the space around them."""

    def __init__(self, texts: list[tuple[str, str]]) -> None:
        self._texts = texts

    def one(self, name: str) -> str | None:
        """None if it is empty."""
        return next(filter(None, self.all(name)), None)

    def all(self, name: str) -> list[str]:
        return [text for field, text in self._texts if field == name]

    def filled(self, *names: str) -> dict[str, str]:
        return {name: text for name in names if (text := self.one(name))}


async def _fields(request: Request) -> Fields:
    posted = (await request.form()).multi_items()
    return Fields([(name, value.strip()) for name, value in posted if isinstance(value, str)])


Posted = Annotated[Fields, Depends(_fields)]


def validated(model: type[Model], values: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise RequestValidationError([p | {"loc": ("body", *p["loc"])} for p in error.errors()]) from None


def amounts(text: str) -> list[str]:
    """Numbers with spaces between them. A comma inside one must separate thousands."""
    parts = [part for part in re.split(r",?\s+|[;、]", unicodedata.normalize("NFKC", text)) if part]
    if unclear := [part for part in parts if "," in part and not _GROUPED_NUMBER.fullmatch(part)]:
        raise Refusal("unclear_amount", text=unclear[0][:40])
    return [part.replace(",", "") for part in parts]
