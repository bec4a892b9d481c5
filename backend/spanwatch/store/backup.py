"""Backups of a running store. A backup is one SQLite file whichever database made it, and fits either."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from spanwatch.errors import InputError
from spanwatch.store.database import DATABASE_TROUBLE, Database, cause_of, lock_shared_tables, sqlite_url
from spanwatch.store.schema import whole_schema
from spanwatch.store.store import DRILL_SETTING, Store
from spanwatch.store.tables import heartbeats

_ROWS_PER_INSERT = 1000
_DATED = (
    *(("gateways", "last_seen_at"), ("nodes", "added_at"), ("alert_history", "at")),
    *(("users", "created_at"), ("api_tokens", "created_at"), ("sessions", "last_used_at")),
)


def back_up(store: Store, path: Path) -> dict[str, int]:
    """Write one moment of the store to a new file, and count its rows by table. Ingest may go on."""
    if path.exists():
        raise InputError(f"{path}: exists already; a backup never replaces a file")
    try:
        return _write_backup(store, path)
    except (*DATABASE_TROUBLE, sqlite3.OperationalError) as error:
        raise InputError(f"{path}: no backup was written: {cause_of(error)}") from None


def _write_backup(store: Store, path: Path) -> dict[str, int]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as folder:
        partial = Path(folder) / "backup.db"
        partial.touch(0o600)
        if store.is_sqlite:
            with store.read() as connection:
                connection.exec_driver_sql("VACUUM INTO ?", (str(partial),))
        with Store(sqlite_url(partial)) as copy:
            if not store.is_sqlite:
                _copy_rows(store, copy)
            counts = _row_counts(copy)
        with closing(sqlite3.connect(partial)) as plain:
            plain.execute("PRAGMA journal_mode=DELETE")  # one file, readable on read-only media
            plain.execute(f"PRAGMA user_version = {int(store.clock() // 60)}")  # minutes, to fit 31 bits
        _check(partial, path)
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        partial.rename(path)
    return counts


def restore(path: Path, url: str, *, drill: bool = False) -> dict[str, int]:
    """Fill an empty store from a backup of this or an earlier release, all or nothing."""
    with tempfile.TemporaryDirectory() as folder:
        # Opening migrates, and the backup must stay as it is.
        working = Path(shutil.copyfile(path, Path(folder) / "backup.db"))
        if Path(f"{path}-wal").exists():
            raise InputError(f"{path}: is a store in use, not a backup; make one with `spanwatch backup`")
        _check(working, path)
        try:
            source = Store(sqlite_url(working))
        except InputError as error:
            raise InputError(str(error).replace(sqlite_url(working), str(path))) from None
        with source, Store(url) as target:
            if any(_row_counts(target).values()):
                raise InputError(f"{target.shown_url} is not empty; restore into a new folder or database")
            if drill:
                source.set_setting(DRILL_SETTING, True)  # so that the rows never stand without it
            _copy_rows(source, target)
            return _row_counts(target)


def made_at(path: Path) -> tuple[float | None, bool]:
    """When a backup was made and True; for one of the first release, its latest entry and False."""
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as backup:
        if minutes := backup.execute("PRAGMA user_version").fetchone()[0]:
            return 60.0 * minutes, True
        times = " UNION ALL ".join(f"SELECT MAX({column}) AS at FROM {table}" for table, column in _DATED)
        return backup.execute(f"SELECT MAX(at) FROM ({times})").fetchone()[0], False


def _check(file: Path, shown: Path) -> None:
    try:
        with closing(sqlite3.connect(file)) as connection:
            verdict = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
            connection.execute("SELECT version_num FROM alembic_version")
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict != "ok":
        raise InputError(f"{shown}: not a sound Spanwatch backup ({verdict})")


def _copy_rows(source: Database, target: Database) -> None:
    with source.snapshot() as reading, target.write() as writing:
        lock_shared_tables(writing)
        for table in whole_schema().sorted_tables:
            if table is heartbeats:  # no worker serves the copy
                continue
            rows = reading.execute(table.select().execution_options(yield_per=_ROWS_PER_INSERT)).mappings()
            for some in rows.partitions():
                writing.execute(table.insert(), [dict(row) for row in some])
            if not target.is_sqlite and (column := table.autoincrement_column) is not None:
                sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
                following = sa.func.coalesce(sa.func.max(column), 0) + 1
                writing.execute(sa.select(sa.func.setval(sequence, following, False)))


def _row_counts(database: Database) -> dict[str, int]:
    with database.read() as connection:
        return {
            table.name: connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()
            for table in whole_schema().sorted_tables
        }
