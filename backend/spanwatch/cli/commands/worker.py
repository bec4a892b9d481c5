"""Run one ingest worker, for a backend spread over several machines."""

import os
import threading
from collections.abc import Callable
from typing import Annotated

import typer

from spanwatch.cli.output import new_app
from spanwatch.cli.service_options import BrokerOption, WorkersOption, prepare_process
from spanwatch.cli.store_options import StoreOptions, named

app = new_app()


@app.command()
def worker(
    number: Annotated[int, typer.Argument(help="This worker's number, from 0.")],
    where: StoreOptions,
    workers: WorkersOption = None,
    broker: BrokerOption = None,
    until_input_ends: Annotated[bool, typer.Option("--until-input-ends", hidden=True)] = False,
) -> None:
    """Store and score the nodes whose id modulo --workers is NUMBER. Receipts need every worker running."""
    from spanwatch.service.parts import stopped_by_signals
    from spanwatch.service.running import run_worker

    settings = where.settings(workers=workers, broker=broker)
    prepare_process()
    with run_worker(settings, number) as service, stopped_by_signals(service):
        named(service.store)
        if until_input_ends:
            threading.Thread(target=_after_input, args=(service.stop,), daemon=True).start()
        print(f"Worker {number} of {settings.workers}: {service.broker_url}", flush=True)
        service.wait()


def _after_input(action: Callable[[], None]) -> None:
    while os.read(0, 4096):
        pass
    action()
