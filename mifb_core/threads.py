"""NumPy and SciPy each bring a BLAS with its own threads, which spin for a while after each call.

A step calls both in turn, so each pool would wait for the cores that the other is spinning on.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import scipy.linalg
from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
_inside = 0
_callers_counts: list[int] = []


@cache
def _own_to_scipy() -> list[LibController]:
    """None where the two share one BLAS. A wheel keeps its own inside SciPy's folder, or in scipy.libs beside it."""
    folder = str(Path(scipy.__file__).resolve().parent)
    return [pool for pool in ThreadpoolController().lib_controllers if pool.filepath.startswith(folder)]


@contextmanager
def one_pool() -> Iterator[None]:
    """Inside, only NumPy's BLAS has threads. The last to leave puts the caller's setting back."""
    global _inside, _callers_counts
    with _lock:
        if not _inside:
            _callers_counts = [pool.get_num_threads() for pool in _own_to_scipy()]
            for pool in _own_to_scipy():
                pool.set_num_threads(1)
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if not _inside:
                for pool, count in zip(_own_to_scipy(), _callers_counts, strict=True):
                    pool.set_num_threads(count)
