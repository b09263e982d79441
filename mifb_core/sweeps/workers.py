"""Running many tasks on any executor."""

import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack
from functools import cache, partial
from itertools import chain, islice
from typing import Any

from threadpoolctl import ThreadpoolController

from mifb_core.sweeps.lost import WORKER_LOST, WorkerLost

_IN_FLIGHT = 256


def usable_cores() -> int:
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_worker(stop: Any) -> None:
    """It ends when its parent does, or when anything happens on the pipe `stop`."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        multiprocessing.connection.wait([stop, *([parent.sentinel] if parent and parent.sentinel else [])])
        os._exit(1)

    # Ctrl-C is left to the parent, which stops the workers in order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


class LocalPool(ProcessPoolExecutor):
    """Processes that end with their parent, and at once if it leaves the `with` block by an exception."""

    def __init__(self, workers: int) -> None:
        self._stop_signal, self._stop = multiprocessing.Pipe(duplex=False)
        workers = min(workers, 60) if os.name == "nt" else workers  # Windows cannot wait on more.
        super().__init__(workers, initializer=start_worker, initargs=(self._stop_signal,))

    def __exit__(self, kind: Any, *_: Any) -> None:
        if kind is not None:
            self._stop.send(None)
        self.shutdown()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _on_one_thread(task: Callable[..., Any], *arguments: Any) -> Any:
    # The workers share the cores already, and one thread gives the same bits everywhere.
    with _thread_pools().limit(limits=1):
        return task(*arguments)


def _is_lost(future: Future[Any]) -> bool:
    return future.cancelled() or isinstance(future.exception(), BrokenExecutor | MemoryError)


def as_finished(
    task: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any], executor: Executor | None = None
) -> Generator[tuple[Any, Any], None, None]:
    """Yield (item, task(shared, item)) in the order of finishing. The default has one process per usable core."""
    waiting = iter(items)
    if not (batch := list(islice(waiting, _IN_FLIGHT))):
        return
    with ExitStack() as stack:
        # Threads of this process would otherwise restore each other's limits in the middle of a run.
        stack.enter_context(_thread_pools().limit(limits=1))
        task = partial(_on_one_thread, task)
        # A Dask client gives its own.
        executor = getattr(executor, "get_executor", lambda: executor)()
        if type(executor).__module__.startswith("distributed."):
            from mifb_core.sweeps.cluster import as_finished_on_cluster

            yield from as_finished_on_cluster(task, shared, chain(batch, waiting), executor, _IN_FLIGHT)
            return
        pool = executor or stack.enter_context(LocalPool(min(usable_cores(), len(batch))))
        running: dict[Future[Any], Any] = {}
        if not isinstance(pool, LocalPool):
            stack.callback(lambda: [future.cancel() for future in running])
        lost = False
        while (batch or running) and not lost:
            try:
                for item in batch:
                    running[pool.submit(task, shared, item)] = item
            except BrokenExecutor:
                lost = True
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                item = running.pop(future)
                if _is_lost(future):
                    lost = True
                else:
                    yield item, future.result()
            batch = list(islice(waiting, _IN_FLIGHT - len(running)))
        if lost:
            raise WorkerLost(WORKER_LOST)
