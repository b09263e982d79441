"""Processes for runs, the frames of drags and the cells of maps. They start when they are first wanted.

They are loky's, since a process of the standard library would begin by running whichever page Streamlit has made
the main module.
"""

import copyreg
import io
import multiprocessing
import os
import pickle
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from importlib import import_module
from typing import Any

import cloudpickle
import loky
from scipy.linalg import blas

from mifb_core.sweeps.workers import start_worker, usable_cores

_MOST = 8
_LOOK_SECONDS = 0.25
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "MIFB_CACHE_MB": "100", "STREAMLIT_LOGGER_LEVEL": "error"}
# Nothing is ever sent. The workers see this pipe close, however the server ends.
_ended, _alive = multiprocessing.Pipe(duplex=False)


def _blas_routine(name: str) -> Any:
    return getattr(blas, name)


# A run in mid-course holds such routines, which travel by their names.
copyreg.pickle(type(blas.ddot), lambda routine: (_blas_routine, (routine.__name__.split()[-1],)))


def packed_without(result: Any, shared: Sequence[Any]) -> bytes:
    """For the way back from a worker. The `shared` objects, which the server has too, travel as their numbers."""
    numbers = {id(each): number for number, each in enumerate(shared)}

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, each: Any) -> int | None:
            return numbers.get(id(each))

    Packer(packed := io.BytesIO()).dump(result)
    return packed.getvalue()


def unpacked_with(packed: bytes, shared: Sequence[Any]) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            return shared[number]

    return Unpacker(io.BytesIO(packed)).load()


def _start(ended: Any, niceness: int, module: str) -> None:
    start_worker(ended)
    if hasattr(os, "nice"):
        os.nice(niceness)
    import_module(module)


class Workers:
    """They load `module` as they start. With a higher `niceness`, they give way to more."""

    def __init__(self, niceness: int, module: str) -> None:
        self.count, self._arguments = min(usable_cores(), _MOST), (_ended, niceness, module)
        self._pool: Any = None
        self._started: Future[int] = Future()
        self._lock = threading.Lock()

    def are_ready(self) -> bool:
        """Until they are, the server does the work itself."""
        with self._lock:
            if self._pool is None and self.count > 1:
                self._pool = loky.ProcessPoolExecutor(
                    self.count, initializer=_start, initargs=self._arguments, env=_ENVIRONMENT
                )
                self._started = self._pool.submit(os.getpid)
            return self._started.done() and not self._started.exception()

    def call(self, task: Callable[..., Any], *arguments: Any, waiting: Callable[[], None] = lambda: None) -> Any:
        """None if a worker has died. All are then replaced. `waiting` is called now and then, and may raise."""
        if (pool := self._pool) is None:
            return None
        future: Future[Any] = Future()
        try:
            future = pool.submit(task, *arguments)
            while not wait([future], _LOOK_SECONDS).done:
                waiting()
            return future.result()
        except BrokenExecutor:
            with self._lock:
                if self._pool is pool:
                    self._pool, self._started = None, Future()
            return None
        finally:
            future.cancel()


FOR_RUNS = Workers(niceness=5, module="pages.ui.panels.run_page")
"""They give way to the server, which alone can put a page together."""
