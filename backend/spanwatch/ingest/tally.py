"""What one transaction counted and refused."""

import hashlib
import statistics
from collections import Counter, defaultdict
from typing import Any

import sqlalchemy as sa

from spanwatch.store.database import upsert
from spanwatch.store.strangers import note_strangers
from spanwatch.store.tables import counters, gateways, quarantine

# A flood of rubbish must not fill the disk. The counters go on counting.
MAX_QUARANTINED = 10_000
MAX_QUARANTINED_BYTES = 4096


class Tally:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.gateways: set[str] = set()
        self.clock_errors_s: dict[str, list[float]] = defaultdict(list)
        self.strangers: dict[int, str] = {}
        self._refused: dict[bytes, dict[str, Any]] = {}

    def refuse(
        self, reason: str, detail: str, data: bytes, gateway: str | None = None, node_id: int | None = None
    ) -> None:
        self.counts[f"quarantined:{reason}"] += 1
        kept = bytes(data[:MAX_QUARANTINED_BYTES])
        digest = hashlib.sha256(reason.encode() + kept).digest()
        row = {"reason": reason, "detail": detail, "gateway": gateway, "node_id": node_id}
        self._refused[digest] = row | {"digest": digest, "data": kept}

    def save(self, connection: sa.Connection, now: float) -> None:
        """The caller holds the lock on the shared tables."""
        if rows := [{"name": name, "value": value} for name, value in self.counts.items() if value]:
            insert = upsert(connection, counters)
            total = {"value": counters.c.value + insert.excluded.value}
            connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=total), rows)
        if self.gateways:
            seen = {"last_seen_at": now}
            insert = upsert(connection, gateways).on_conflict_do_update(index_elements=["id"], set_=seen)
            connection.execute(insert, [seen | {"id": gateway} for gateway in self.gateways])
        for gateway, errors_s in self.clock_errors_s.items():
            error = {"clock_error_s": statistics.median_low(errors_s)}
            insert = upsert(connection, gateways).on_conflict_do_update(index_elements=["id"], set_=error)
            connection.execute(insert, error | {"id": gateway, "last_seen_at": now})
        if self.strangers:
            note_strangers(connection, now, self.strangers)
        if self._refused:
            insert = upsert(connection, quarantine).on_conflict_do_nothing()
            connection.execute(insert, [row | {"received_at": now} for row in self._refused.values()])
            newest_first = sa.select(quarantine.c.id).order_by(quarantine.c.id.desc())
            if (surplus := connection.scalar(newest_first.offset(MAX_QUARANTINED).limit(1))) is not None:
                connection.execute(quarantine.delete().where(quarantine.c.id <= surplus))
