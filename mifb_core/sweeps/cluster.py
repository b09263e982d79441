"""Running many tasks on a Dask cluster.

Dask's own executor never settles a task whose result is on its way when the scheduler is lost. So this module goes to
the client behind it, and fetches each result in the caller's thread, where a failure can be caught.
"""

import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from distributed import KilledWorker

from mifb_core.sweeps.lost import SCHEDULER_LOST, WORKER_LOST, WorkerLost

_POLL_SECONDS = 0.01


@contextmanager
def _naming_the_loss(client: Any, future: Any = None) -> Iterator[None]:
    try:
        yield
    except (KilledWorker, MemoryError) as error:
        raise WorkerLost(WORKER_LOST) from error
    except Exception as error:
        raised_by_task = future is not None and future.status == "error"
        disconnected = client.status != "running" or isinstance(error, CancelledError | OSError)
        if raised_by_task or not disconnected:
            raise
        raise WorkerLost(SCHEDULER_LOST) from error


def as_finished_on_cluster(
    task: Callable[[Any, Any], Any], shared: Any, items: Iterator[Any], executor: Any, in_flight: int
) -> Generator[tuple[Any, Any], None, None]:
    """Yield (item, task(shared, item)) in the order of finishing. `shared` is sent once."""
    client, options = executor._client, {**executor._kwargs, "pure": False}  # noqa: SLF001
    with _naming_the_loss(client), warnings.catch_warnings():
        # Unlike scattered data, a task's result outlives its workers, and can wait for the first of them.
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = client.submit(lambda: shared, **options)
    running: dict[Any, Any] = {}
    try:
        while (batch := list(islice(items, in_flight - len(running)))) or running:
            if client.status != "running":
                raise WorkerLost(SCHEDULER_LOST)
            with _naming_the_loss(client):
                for item in batch:
                    running[client.submit(task, sent, item, **options)] = item
            if not (finished := [future for future in running if future.done()]):
                time.sleep(_POLL_SECONDS)
            for future in finished:
                with _naming_the_loss(client, future):
                    result = future.result()
                yield running.pop(future), result
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.cancel([sent, *running])
