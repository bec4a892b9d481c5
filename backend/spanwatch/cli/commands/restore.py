"""Fill a new store, SQLite or PostgreSQL, from a backup."""

from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli.output import JsonFlag, new_app, print_json, say
from spanwatch.cli.store_options import StoreOptions

app = new_app()


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file written by `spanwatch backup`.")],
    where: StoreOptions,
    as_json: JsonFlag = False,
) -> None:
    """Restore into an empty store. Patrols then fetch again whatever the nodes recorded since the backup."""
    from spanwatch.store import backup

    rows = backup.restore(file, where.settings().database_url)
    if as_json:
        print_json({"file": file, "rows": rows})
    else:
        say(f"Restored. Nodes: {rows['nodes']}. Records: {rows['records']}. Alerts: {rows['alerts']}.")
