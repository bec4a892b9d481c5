"""A patrol vehicle: the real gateway on an outbox in memory, which can fill up, restart or be lost."""

import sqlite3
from collections.abc import Sequence

from spanwatch_gateway.core import Gateway
from spanwatch_gateway.courier import CourierSettings
from spanwatch_gateway.outbox import DiskError, Outbox
from spanwatch_sim.radio import Pass
from spanwatch_sim.soak.faults import Faults
from spanwatch_sim.soak.site import Identity
from spanwatch_wire import record
from spanwatch_wire.messages import Contact

_EVERYTHING = 1 << 30


class _WatchedOutbox(Outbox):
    """Notes every record that reached the disk, for the checker."""

    def __init__(self, database: sqlite3.Connection, faults: Faults) -> None:
        super().__init__(database)
        self._faults = faults
        self.taken: set[Identity] = set()

    def add(self, contacts: Sequence[Contact], records: Sequence[bytes]) -> None:
        try:
            super().add(contacts, records)
        except DiskError:
            self._faults.counts["full-disk"] += 1
            if self._faults.breakage != "early-acknowledgement":
                raise
        else:
            self.taken |= _queued(records)


class Vehicle:
    def __init__(self, name: str, faults: Faults, true_times: dict[float, float]) -> None:
        """`true_times` gets the truth behind each wrong time that it gives."""
        self.name = name
        self._true_times = true_times
        self._faults = faults
        self._settings = CourierSettings(batch_items=faults.rng.choice((25, 500, 500)))
        self._database = sqlite3.connect(":memory:")
        # Small pages, so that a disk without room for another refuses the next few records.
        self._database.execute("PRAGMA page_size = 512")
        self.outbox = _WatchedOutbox(self._database, faults)
        self.offline_until_s = 0.0
        self.clock_error_s = 0.0
        self.restart()

    def restart(self) -> None:
        self.gateway = Gateway(self.outbox, self._settings, random_bytes=self._faults.rng.randbytes)

    def carrying(self) -> set[Identity]:
        return _queued(self.outbox.oldest(_EVERYTHING)[2])

    def exchange(self, passing: Pass, power_fails: bool) -> None:
        heard = passing.exchange(self.gateway.next_request())
        if power_fails:
            self.restart()
        else:
            if self.clock_error_s:
                self._true_times[passing.time_s + self.clock_error_s] = passing.time_s
            self.gateway.hear(heard, passing.time_s + self.clock_error_s)

    def set_disk_full(self, full: bool) -> None:
        if full:
            self._database.execute("VACUUM")
        # SQLite takes a limit below the present size to mean the present size.
        self._database.execute(f"PRAGMA max_page_count = {1 if full else _EVERYTHING}")


def _queued(records: Sequence[bytes]) -> set[Identity]:
    return {record.identity(data) for data in records if data[0] & 15 != record.WINDOW_PIECE}
