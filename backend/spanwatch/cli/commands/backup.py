"""Copy the store to one file while the service goes on running."""

from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli.output import JsonFlag, new_app, print_json, say
from spanwatch.cli.store_options import StoreOptions

app = new_app()


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="A new file, or a folder to put a dated one in.")],
    where: StoreOptions,
    as_json: JsonFlag = False,
) -> None:
    """Write and check a backup. It holds the nodes' keys, so keep it as safe as the store."""
    from datetime import UTC, datetime

    from spanwatch.store.backup import back_up

    if file.is_dir():
        file /= f"spanwatch-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.db"
    with where.open() as store:
        rows = back_up(store, file)
    if as_json:
        print_json({"file": file, "rows": rows})
    else:
        say(f"Wrote {file}. Nodes: {rows['nodes']}. Records: {rows['records']}. Alerts: {rows['alerts']}.")
