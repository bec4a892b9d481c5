"""Copy summaries and scores to InfluxDB, for Grafana."""

import os
import signal
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spanwatch.cli import output
from spanwatch.cli.store_options import StoreOptions

if TYPE_CHECKING:
    from spanwatch.exports.influx import InfluxExport

app = output.new_app()


@app.command(help=__doc__)
def export_influx(
    url: Annotated[str, typer.Option(envvar="SPANWATCH_INFLUX_URL", help="Such as http://127.0.0.1:8086.")],
    where: StoreOptions,
    bucket: Annotated[str, typer.Option(envvar="SPANWATCH_INFLUX_BUCKET")] = "spanwatch",
    org: Annotated[str, typer.Option(envvar="SPANWATCH_INFLUX_ORG", help="Needed by InfluxDB 2.")] = "-",
    token_file: Annotated[
        Path | None, typer.Option(help="Holds the token; or set SPANWATCH_INFLUX_TOKEN.")
    ] = None,
    every: Annotated[
        float | None, typer.Option(min=1, metavar="SECONDS", help="Keep running, and ride out outages.")
    ] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Send everything again.")] = False,
    as_json: output.JsonFlag = False,
) -> None:
    from spanwatch.exports.influx import InfluxExport, InfluxUnavailableError
    from spanwatch.store.database import DATABASE_TROUBLE, cause_of

    token = (
        token_file.read_text("utf-8-sig").strip() if token_file else os.environ.get("SPANWATCH_INFLUX_TOKEN")
    )
    with where.open() as store:
        export = InfluxExport(store, url, bucket, org, token)
        if export.keeps_repeats():
            output.warn(
                "This server keeps a point twice if it is sent twice, as after --restart or a rescoring. "
                "Start it with -dedup.minScrapeInterval=1ms."
            )
        if restart:
            export.restart()
        if every is None:
            _catch_up(export, as_json, quiet=False)
            return
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            while True:
                try:
                    _catch_up(export, as_json, quiet=True)
                except InfluxUnavailableError as error:
                    output.warn(str(error))
                except DATABASE_TROUBLE as error:
                    output.warn(f"The database failed; will keep trying: {cause_of(error)}")
                time.sleep(every)
        except KeyboardInterrupt:
            return


def _catch_up(export: "InfluxExport", as_json: bool, quiet: bool) -> None:
    outcome = export.catch_up()
    for refusal in outcome.refusals:
        output.warn(f"The server dropped some points: {refusal}")
    if outcome.unconfirmed:
        output.warn(f"The server does not tell whether it kept {outcome.unconfirmed} of the points.")
    if outcome.without_time:
        output.warn(f"{outcome.without_time} summaries have no known time; they follow once they have one.")
    if quiet and not outcome.points:
        return
    if as_json:
        output.print_json(asdict(outcome))
    else:
        output.say(
            f"Sent {outcome.points} points."
            + f" {outcome.dropped} more were dropped." * bool(outcome.dropped)
        )
