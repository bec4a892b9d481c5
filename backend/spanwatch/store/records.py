"""Reading stored records: by node, as strain histograms, and as a feed of changes."""

import itertools
from dataclasses import dataclass
from typing import cast

import sqlalchemy as sa

from spanwatch.errors import InputError
from spanwatch.store.database import Database
from spanwatch.store.tables import changes, counters, quarantine, records
from spanwatch_wire import record as wire

_MOST_STRAIN_PARTS = 12


@dataclass(frozen=True)
class StrainHistogram:
    """Rainflow cycles by strain range. Until it is `complete`, the bins of absent parts read 0."""

    measured_at: float
    time_known: bool
    duration_s: int
    edges_microstrain: list[float]
    cycles: list[float]
    complete: bool


class Records:
    def __init__(self, database: Database) -> None:
        self._database = database

    def count(self) -> int:
        """Records stored, not counting the stand-ins for those that a node could not read."""
        query = sa.select(sa.func.count()).select_from(records).where(records.c.kind != wire.VOID)
        with self._database.read() as connection:
            return connection.execute(query).scalar_one()

    def identities(self) -> list[tuple[int, int, int]]:
        """Node, epoch and sequence of what `count` counts, in that order."""
        columns = (records.c.node_id, records.c.epoch, records.c.sequence)
        query = sa.select(*columns).where(records.c.kind != wire.VOID).order_by(*columns)
        with self._database.read() as connection:
            return [(node_id, epoch, sequence) for node_id, epoch, sequence in connection.execute(query)]

    def of_node(self, node_id: int) -> list[sa.Row]:
        """A node's records of every kind, in the order of measurement."""
        query = sa.select(records).filter_by(node_id=node_id).order_by(records.c.epoch, records.c.sequence)
        with self._database.read() as connection:
            return list(connection.execute(query))

    def counters(self) -> dict[str, int]:
        """What ingest has seen: messages, contacts, stored, duplicates, unreadable, quarantined:REASON."""
        with self._database.read() as connection:
            return {counter.name: counter.value for counter in connection.execute(counters.select())}

    def quarantined(self, limit: int = 100) -> list[sa.Row]:
        """What was refused, newest first."""
        with self._database.read() as connection:
            return list(connection.execute(quarantine.select().order_by(quarantine.c.id.desc()).limit(limit)))

    def strain(self, asset_id: str, limit: int = 30) -> list[StrainHistogram]:
        """An asset's latest histograms, newest first."""
        query = sa.select(records).filter_by(asset_id=asset_id, kind=wire.STRAIN)
        query = query.order_by(records.c.measured_at.desc()).limit((limit + 1) * _MOST_STRAIN_PARTS)
        groups: dict[tuple[int, int, int], list[tuple[sa.Row, wire.StrainPart]]] = {}
        with self._database.read() as connection:
            for row in connection.execute(query):
                part = cast(wire.StrainPart, wire.parse(row.data))
                groups.setdefault((row.node_id, row.epoch, row.clock_s), []).append((row, part))
        return [_histogram(group) for group in itertools.islice(groups.values(), limit)]

    def changed(self, after: str | None = None, limit: int = 5000) -> tuple[list[sa.Row], str]:
        """Records stored or scored anew since a cursor, and the cursor to pass next time.

        Follows the order of commits, so no record is skipped however many workers write. A record
        comes again whenever its time or score changes. No rows means that there is nothing more for now.
        """
        position, last_id = _parse_cursor(after)
        found: list[sa.Row] = []
        with self._database.read() as connection:
            while len(found) < limit:
                later = changes.select().where(changes.c.position > position).order_by(changes.c.position)
                if (change := connection.execute(later.limit(1)).first()) is None:
                    break
                rest = records.select().where(records.c.change_id == change.change_id, records.c.id > last_id)
                found += connection.execute(rest.order_by(records.c.id).limit(limit - len(found)))
                position, last_id = (position, found[-1].id) if len(found) == limit else (change.position, 0)
        return found, f"{position}.{last_id}"


def _parse_cursor(cursor: str | None) -> tuple[int, int]:
    """The last change that was read whole, and the last record read of the next."""
    try:
        position, last_id = (cursor or "0.0").split(".")
        return int(position), int(last_id)
    except ValueError:
        raise InputError("{cursor!r} is not a cursor of this store", cursor=cursor) from None


def _histogram(group: list[tuple[sa.Row, wire.StrainPart]]) -> StrainHistogram:
    row, first = group[0]
    cycles = [0.0] * wire.STRAIN_BINS
    for _, part in group:
        for index, half_cycles in enumerate(part.half_cycles, part.first_bin):
            cycles[index] = half_cycles / 2
    edges = [first.bin_microstrain * index for index in range(wire.STRAIN_BINS + 1)]
    complete = len({part.part for _, part in group}) == first.parts
    return StrainHistogram(row.measured_at, row.time_known, first.duration_s, edges, cycles, complete)
