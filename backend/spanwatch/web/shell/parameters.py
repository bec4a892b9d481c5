"""A write through the API takes no parameter that it would ignore: it might say "do not"."""

from collections.abc import Iterator
from typing import Any

from fastapi import Request

from spanwatch.errors import Refusal


async def refuse_ignored_parameters(request: Request) -> None:
    route = request.scope["route"].dependant
    ignored = request.query_params.keys() - set(_declared(route, "query_params"))
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        ignored |= (await request.form()).keys() - {"csrf", *_declared(route, "body_params")}
    if ignored:
        raise Refusal("ignored_parameter", name=min(ignored)[:60])


def _declared(dependant: Any, place: str) -> Iterator[str]:
    for parameter in getattr(dependant, place):
        yield from getattr(parameter.field_info.annotation, "model_fields", [parameter.alias])
    for needed in dependant.dependencies:
        yield from _declared(needed, place)
