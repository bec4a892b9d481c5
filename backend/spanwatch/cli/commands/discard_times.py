"""Disbelieve the times of a vehicle's passes, and date their records anew."""

from typing import Annotated

import typer

from spanwatch.cli.output import JsonFlag, new_app, print_json, say
from spanwatch.cli.store_options import StoreOptions, parse_time

app = new_app()


@app.command()
def discard_times(
    gateway: Annotated[str, typer.Argument(help="The gateway whose clock was wrong.")],
    since: Annotated[str, typer.Option(metavar="TIME", help="By that wrong clock.")],
    until: Annotated[str, typer.Option(metavar="TIME", help="By that wrong clock.")],
    where: StoreOptions,
    node: Annotated[int | None, typer.Option(min=0, max=2**31 - 1, help="Only at this node.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Discard, for good, the times of the passes that a gateway dated within a period. No record is lost."""
    from spanwatch.ingest import redating

    first_s, last_s = parse_time(since) or 0.0, parse_time(until) or 0.0
    with where.open() as store:
        count = redating.discard_times(store, first_s, last_s, gateway=gateway, node_id=node)
    if as_json:
        print_json({"passes": count})
    else:
        say(f"Passes whose time was discarded: {count}. Their nodes' records are dated and scored anew.")
