"""Run the backend: MQTT broker, ingest, change detection and the pages."""

from typing import Annotated

import typer

from spanwatch.cli.output import new_app
from spanwatch.cli.service_options import BrokerOption, WorkersOption, prepare_process
from spanwatch.cli.store_options import StoreOptions, named

app = new_app()


@app.command()
def serve(
    where: StoreOptions,
    port: Annotated[int | None, typer.Option(help="Port of the pages; 0 takes a free one [8000].")] = None,
    host: Annotated[str | None, typer.Option(help="Address to listen on [127.0.0.1].")] = None,
    public_url: Annotated[
        str | None, typer.Option(help="The address that users type, behind a proxy.")
    ] = None,
    broker: BrokerOption = None,
    broker_port: Annotated[int | None, typer.Option(help="Port of the embedded broker [1883].")] = None,
    workers: WorkersOption = None,
    no_ingest: Annotated[
        bool, typer.Option("--no-ingest", help="Pages only; workers run elsewhere.")
    ] = False,
) -> None:
    """Run the backend until Ctrl-C. By default it embeds a broker on loopback and stores in SQLite."""
    from spanwatch.service.parts import stopped_by_signals
    from spanwatch.service.running import run_service

    settings = where.settings(
        port=port,
        host=host,
        public_url=public_url,
        broker=broker,
        broker_port=broker_port,
        workers=workers,
        ingest=False if no_ingest else None,
    )
    prepare_process()
    with run_service(settings) as service, stopped_by_signals(service):
        print(f"Store:  {named(service.store).shown_url}")
        why_none = "this is a drill" if service.store.is_drill else "workers run elsewhere"
        print(f"Broker: {service.broker_url or f'none; {why_none}'}")
        print(f"Pages:  {service.web_url}", flush=True)
        service.wait()
