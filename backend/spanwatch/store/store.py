"""The store: one database, and everything that may be done to it."""

import time
from types import TracebackType
from typing import Any, Self

import sqlalchemy as sa

from spanwatch.errors import InputError
from spanwatch.store import migrations, tables
from spanwatch.store.alerts import Alerts
from spanwatch.store.commands import Commands
from spanwatch.store.database import Clock, Database, cause_of, upsert
from spanwatch.store.nodes import Nodes
from spanwatch.store.records import Records
from spanwatch.store.register import Register
from spanwatch.store.waveforms import Waveforms

DRILL_SETTING = "drill"


class Store(Database):
    """Opens `sqlite:///FILE` or `postgresql://...`, migrating its tables, or with `create` making them.

    Threads may share a store. Bad input raises InputError, and changes nothing.
    """

    def __init__(self, url: str, *, clock: Clock = time.time, create: bool = True) -> None:
        # Scoring lies a floor above, and imports this package. `Store.scoring` is its released front.
        from spanwatch.store.scoring import Scoring, begin_baseline

        super().__init__(url, clock, create=create)
        try:
            migrations.upgrade(self, create=create)
        except sa.exc.DBAPIError as error:
            self.close()
            cause = cause_of(error)
            raise InputError(f"cannot open the database {self.shown_url}: {cause}") from None  # noqa: INT001
        except InputError:
            self.close()
            raise
        self.register = Register(self)
        self.nodes = Nodes(self, begin_baseline)
        self.records = Records(self)
        self.scoring = Scoring(self)
        self.alerts = Alerts(self)
        self.commands = Commands(self)
        self.waveforms = Waveforms(self)

    def setting(self, name: str, default: Any = None) -> Any:
        value = self.scalar(sa.select(tables.settings.c.value).filter_by(name=name))
        return default if value is None else value

    def set_setting(self, name: str, value: Any) -> None:
        """Keep any JSON value under a name."""
        with self.write() as connection:
            insert = upsert(connection, tables.settings).values(name=name, value=value)
            connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_={"value": value}))

    @property
    def is_drill(self) -> bool:
        """A copy made to try a backup. It takes no records and sends nothing."""
        return bool(self.setting(DRILL_SETTING))

    def answers(self) -> bool:
        try:
            self.first(tables.counters.select())
        except sa.exc.SQLAlchemyError:
            return False
        return True

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()
