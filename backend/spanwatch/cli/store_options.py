"""The options by which a command finds the store, and how commands on it read and show times."""

import getpass
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spanwatch.config import Config, load_config
from spanwatch.errors import InputError

if TYPE_CHECKING:
    from spanwatch.store import Store

DataOption = Annotated[
    Path | None, typer.Option("--data", metavar="DIR", help="Folder of the SQLite store [spanwatch-data].")
]
DatabaseOption = Annotated[
    str | None,
    typer.Option("--database", metavar="URL", help="postgresql://... or sqlite:///..., not --data."),
]
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Configuration file [spanwatch.toml].")
]


def open_store(
    data: Path | None = None, database: str | None = None, config: Path | None = None, *, create: bool = True
) -> "Store":
    """The store that the options, the environment or the configuration file name."""
    from spanwatch.store import Store

    return named(Store(load_config(config, data=data, database=database).database_url, create=create))


def named(store: "Store") -> "Store":
    """Say which store a command has opened, so that the wrong one does not pass unseen."""
    print(f"Store: {store.location}", file=sys.stderr, flush=True)
    return store


@dataclass(frozen=True)
class StoreOptions:
    data: DataOption = None
    database: DatabaseOption = None
    config: ConfigOption = None

    def open(self, *, create: bool = False) -> "Store":
        return open_store(self.data, self.database, self.config, create=create)

    def settings(self, **given: Any) -> Config:
        return load_config(self.config, data=self.data, database=self.database, **given)


def command_line_actor() -> str:
    """Whom histories name for what is done from a shell."""
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):
        return "command line"


def parse_time(text: str | None) -> float | None:
    """Unix time from an ISO date or time, which without an offset is in this machine's zone."""
    try:
        return None if text is None else datetime.fromisoformat(text.strip().replace("/", "-")).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time such as 2026-04-01 or 2026-04-01T09:30+09:00") from None


def shown_time(time_s: float | None) -> str | None:
    return None if time_s is None else f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M}"
