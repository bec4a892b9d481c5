"""An asset's place in the network, as every list shows it and filters by it."""

from typing import Annotated

from fastapi import Query

from spanwatch.store.views.places import place_text
from spanwatch.web.schema.limits import Name
from spanwatch.web.schema.models import Output

SearchText = Annotated[Name, Query(description="Part of an asset's or a bridge's id or name.")]


class Placed(Output):
    bridge_id: str | None
    bridge_name: str | None
    route_id: str | None
    route_name: str | None

    @property
    def place(self) -> str:
        return place_text(self)
