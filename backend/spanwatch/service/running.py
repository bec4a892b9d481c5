"""Starts the parts of the backend in order, and stops them in reverse."""

import dataclasses
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from spanwatch.config import Config
from spanwatch.errors import InputError
from spanwatch.service.consumer import Consumer
from spanwatch.service.parts import Service
from spanwatch.service.workers import WorkerProcesses
from spanwatch.store import Store
from spanwatch.store.database import Clock


@contextmanager
def run_service(config: Config, *, web: bool = True, clock: Clock = time.time) -> Iterator[Service]:
    """Run the store, the embedded broker unless one is named, the ingest workers and the pages.

    Inside the block ingest is subscribed, unless a named broker is away, and the pages answer.
    A drill's store gets only the pages.
    """
    with ExitStack() as running:
        store = running.enter_context(Store(config.database_url, clock=clock))
        shares_broker, is_drill = config.broker is not None, store.is_drill
        elsewhere = not config.ingest and not is_drill
        service = Service(store, shares_broker=shares_broker, has_workers_elsewhere=elsewhere)
        if web:
            from spanwatch.service.web_server import web_server

            service.web_url, service._web_thread = running.enter_context(web_server(service, config))
        if config.ingest and not is_drill:
            if config.broker is None:
                from spanwatch.service.broker import embedded_broker

                config = dataclasses.replace(
                    config, broker=running.enter_context(embedded_broker(config.broker_port))
                )
            service.consumer = running.enter_context(Consumer(store, config, owns_broker=not shares_broker))
            service.broker_url = str(service.consumer.address)
            if config.workers > 1:
                service._children = running.enter_context(WorkerProcesses(config))
        yield service


@contextmanager
def run_worker(config: Config, worker: int) -> Iterator[Service]:
    """Run one of the configuration's ingest workers, and nothing else."""
    if config.broker is None:
        raise InputError("a worker needs the broker's address: give --broker, or set it in the configuration")
    if not 0 <= worker < config.workers:
        raise InputError(
            f"workers is {config.workers}, so a worker's number is from 0 to {config.workers - 1}"
        )
    with Store(config.database_url) as store, Consumer(store, config, worker) as consumer:
        service = Service(store)
        service.consumer, service.broker_url = consumer, str(consumer.address)
        yield service
