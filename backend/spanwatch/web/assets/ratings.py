"""Each asset's latest inspection rating, for lists."""

import sqlalchemy as sa

from spanwatch.readers.dates import year_of
from spanwatch.store.maintenance_tables import ratings, uploads
from spanwatch.store.tables import repairs
from spanwatch.web.models import Output


class LatestRating(Output):
    state: int
    """1 is the best, and `states` the worst."""
    states: int
    year: int | None
    repaired_since: bool


def latest_ratings(connection: sa.Connection, asset_ids: list[str]) -> dict[str, LatestRating]:
    """The last inspection in any upload; of two as late, that of the newer upload."""
    rated = ratings.select().where(ratings.c.asset_id.in_(asset_ids))
    rows = [row for row in connection.execute(rated) if row.history]
    if not rows:
        return {}
    rows.sort(key=lambda row: (row.history[-1][0] or 0, row.upload_id))
    latest = {row.asset_id: row for row in rows}
    scales = sa.select(uploads.c.id, uploads.c.preview["state_labels"])
    scales = scales.where(uploads.c.id.in_({row.upload_id for row in latest.values()}))
    states = {upload_id: len(labels) for upload_id, labels in connection.execute(scales)}
    repaired = sa.select(repairs.c.asset_id, sa.func.max(repairs.c.at)).group_by(repairs.c.asset_id)
    repair_years = {
        asset_id: year_of(at)
        for asset_id, at in connection.execute(repaired.where(repairs.c.asset_id.in_(asset_ids)))
    }
    found = {}
    for asset_id, row in latest.items():
        year, state = row.history[-1]
        found[asset_id] = LatestRating(
            state=state,
            states=states[row.upload_id],
            year=None if year is None else int(year),
            repaired_since=repair_years.get(asset_id, -1) >= (year or 0),
        )
    return found
