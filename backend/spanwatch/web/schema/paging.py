"""Long lists, a page at a time, the same way on pages and in the API."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query, Request
from pydantic import BaseModel, Field

from spanwatch.errors import not_found
from spanwatch.store.database import Pages
from spanwatch.web.schema.limits import MAX_ROW_ID

DEFAULT_LIMIT = 50
MAX_LIMIT = 1000
Item = TypeVar("Item")


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    total: int = Field(description="How many items match, on all pages.")
    offset: int
    limit: int
    next: str | None = Field(description="Address of the following page, or null on the last.")


@dataclass(frozen=True)
class Window:
    """The part of a list that was asked for."""

    limit: int = DEFAULT_LIMIT
    offset: int = 0
    following: str | None = None

    def page(self, items: list[Any], total: int) -> Page[Any]:
        following = self.following if self.offset + self.limit < total else None
        return Page(items=items, total=total, offset=self.offset, limit=self.limit, next=following)

    def of(self, everything: Sequence[Any]) -> Page[Any]:
        return self.page(list(everything[self.offset : self.offset + self.limit]), len(everything))

    def fetch(self, pages: Pages, build: Callable[[Any], Any]) -> Page[Any]:
        """This part of a list in the store, with `build` applied to each row."""
        rows, total = pages(self.limit, self.offset)
        return self.page([build(row) for row in rows], total)


async def _window(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=MAX_LIMIT, description="Most items to return.")] = DEFAULT_LIMIT,
    offset: Annotated[int, Query(ge=0, le=MAX_ROW_ID, description="Items to skip.")] = 0,
) -> Window:
    return Window(limit, offset, request.state.visit.here(offset=offset + limit))


Paging = Annotated[Window, Depends(_window)]


def only(pages: Pages) -> Any:
    """The one row of a list that names it."""
    if not (rows := pages(2, 0)[0]):
        raise not_found()
    return rows[0]
