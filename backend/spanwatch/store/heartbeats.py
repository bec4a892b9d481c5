"""Which ingest workers serve this store, on whichever machine they run."""

import hashlib
import socket
import time
from pathlib import Path

import sqlalchemy as sa

from spanwatch.store.database import Database, upsert
from spanwatch.store.tables import heartbeats

BEAT_EVERY_S = 10
_STALE_AFTER_S = 45


class Heartbeats:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.store_id = _identity(database)
        self._own = heartbeats.select().filter_by(store=self.store_id).order_by(heartbeats.c.at.desc())

    def beat(self, worker: int, workers: int, *, is_flowing: bool) -> None:
        values = {"workers": workers, "store": self.store_id, "at": time.time(), "is_flowing": is_flowing}
        with self._database.write() as connection:
            insert = upsert(connection, heartbeats).values(worker=worker, **values)
            connection.execute(insert.on_conflict_do_update(index_elements=["worker"], set_=values))

    def any_ever(self) -> bool:
        """False for a new store, and for a copy that has not itself served."""
        return self._database.first(self._own) is not None

    def all_flow(self) -> bool:
        """Whether every worker has lately said that it takes records, and they agree on their number."""
        beats = [beat for beat in self._database.rows(self._own) if beat.is_flowing]
        fresh = {(beat.worker, beat.workers) for beat in beats if beat.at > time.time() - _STALE_AFTER_S}
        return bool(fresh) and fresh >= {(worker, beats[0].workers) for worker in range(beats[0].workers)}


def _identity(database: Database) -> str:
    """From where the store lies, since a copy has all that it holds."""
    if database.is_sqlite:
        place = f"{socket.gethostname()}:{Path(database.location).resolve()}"
    else:
        query = "SELECT system_identifier || ':' || current_database() FROM pg_control_system()"
        place = database.scalar(sa.select(sa.literal_column(f"({query})")))
    return hashlib.sha256(place.encode()).hexdigest()[:16]
