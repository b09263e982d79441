"""NumPy and SciPy each bring a BLAS with its own threads, which spin for a while after each call.

A step calls both in turn, so each pool would wait for the cores that the other is spinning on.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import scipy.linalg
from threadpoolctl import ThreadpoolController

_lock, _limits = threading.Lock(), ExitStack()
_inside = 0


@cache
def _own_to_scipy() -> ThreadpoolController:
    """None where the two share one BLAS. A wheel keeps its own inside SciPy's folder, or in scipy.libs beside it."""
    found, folder = ThreadpoolController(), str(Path(scipy.__file__).resolve().parent)
    return found.select(filepath=[each["filepath"] for each in found.info() if each["filepath"].startswith(folder)])


@contextmanager
def one_pool() -> Iterator[None]:
    """Inside, only NumPy's BLAS has threads. The last to leave puts the caller's setting back."""
    global _inside
    with _lock:
        if not _inside:
            _limits.enter_context(_own_to_scipy().limit(limits=1))
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if not _inside:
                _limits.close()
