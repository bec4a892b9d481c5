"""Runs independent tasks in this process, on local processes, or on a Dask cluster."""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from spanwatch.errors import InputError

Runner: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`: results come in the order of the items."""

_TASKS_AHEAD_PER_WORKER = 3
_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 60
_CHECK_WORKERS_EVERY_S = 2


@contextmanager
def open_runner(cluster: str | None = None, jobs: int | None = None) -> Iterator[Runner]:
    """A runner on the Dask scheduler at `cluster`, or else on `jobs` local processes (one a core)."""
    if cluster:
        with _dask_client(cluster) as client:
            threads = sum(client.nthreads().values())
            yield partial(
                _in_order, client.get_executor(pure=False), threads, partial(_require_worker, client)
            )
        return
    processes = jobs or os.cpu_count() or 1
    if processes == 1:
        yield map
        return
    # Forking a process that has threads can leave a lock held for ever.
    pool = ProcessPoolExecutor(processes, mp_context=multiprocessing.get_context("spawn"))
    try:
        yield partial(_in_order, pool, processes, lambda: None)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_order(
    executor: Executor,
    workers: int,
    check_workers: Callable[[], None],
    task: Callable[[Any], Any],
    items: Iterable[Any],
) -> Iterator[Any]:
    """Only a few items are under way at once, so memory does not grow with the archive."""
    pending: deque[Future[Any]] = deque()

    def next_result() -> Any:
        while not wait([pending[0]], _CHECK_WORKERS_EVERY_S).done:
            check_workers()
        return pending.popleft().result()

    for item in items:
        pending.append(executor.submit(task, item))
        if len(pending) >= _TASKS_AHEAD_PER_WORKER * workers:
            yield next_result()
    while pending:
        yield next_result()


@contextmanager
def _dask_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask. Install it from a clone: pip install '.[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        _require_worker(client)
        yield client


def _require_worker(client: Any) -> None:
    """A scheduler without workers keeps its tasks for ever, and says nothing."""
    try:
        client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
    except TimeoutError:
        address = client.scheduler.address
        raise InputError(f"The scheduler at {address} has had no worker for {_WORKER_TIMEOUT_S} s.") from None
