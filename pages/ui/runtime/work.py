"""Computing while a visitor waits: progress, interruption, a time budget, and a bounded shared cache."""

import os
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np
from cachetools import TTLCache
from threadpoolctl import threadpool_limits

from mifb_core.sweeps.workers import usable_cores

BUDGET_SECONDS = float(os.environ.get("MIFB_BUDGET_SECONDS", "120"))
OUT_OF_TIME = f"This needs more than the {BUDGET_SECONDS:g} s of computing that one request may take."
CACHE_BYTES = int(os.environ.get("MIFB_CACHE_MB", "600")) * 2**20
_SMALLEST_ENTRY = 2**20
_LONG_SECONDS = 3.0
FRAME_SECONDS = 0.8
_GIVE_WAY_SECONDS, _QUIET_SECONDS = 1.5, 0.3

Result = TypeVar("Result")

# Each visitor has a thread already, so BLAS gets none of its own.
threadpool_limits(1)
_long_requests = threading.BoundedSemaphore(min(max(usable_cores() // 2, 1), 4))


class OutOfTime(BaseException):
    """A request has used up its budget of time. A user's `except Exception` must not catch it."""


def held_bytes(value: Any, seen: set[int]) -> int:
    """Of the arrays in one of our objects."""
    if isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        value = value.base
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if type(value).__module__.startswith(("mifb_core", "scipy.sparse")) and hasattr(value, "__dict__"):
        value = vars(value)
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return sum(held_bytes(item, seen) for item in list(items)[:500])


# Uploaded data enters a key by its digest, so only a visitor who holds the same data can get such an entry.
_cache: TTLCache[Hashable, Any] = TTLCache(
    CACHE_BYTES, 3600, getsizeof=lambda v: _SMALLEST_ENTRY + held_bytes(v, set())
)
_cache_lock = threading.Lock()


class Request:
    """One run of a page. Updating its progress bar is what lets Streamlit interrupt it."""

    def __init__(self, slot: Any, visitor: str = "") -> None:
        self._slot, self._started, self.visitor = slot, time.thread_time(), visitor
        self._next_update, self._showing, self.is_long = time.monotonic() + 0.5, False, False

    def report(self, label: str, share: float) -> None:
        if time.monotonic() < self._next_update:
            return
        used = time.thread_time() - self._started
        if used > BUDGET_SECONDS:
            raise OutOfTime
        if used > _LONG_SECONDS:
            self.take_turn()
        self._next_update, self._showing = time.monotonic() + 0.25, True
        self._slot.progress(min(max(share, 0.0), 1.0), label)

    def take_turn(self) -> None:
        """Long requests queue, so that they leave processor time and memory for the short ones."""
        while not self.is_long:
            self.is_long = _long_requests.acquire(timeout=0.25)
            if not self.is_long:
                self._showing = True
                self._slot.progress(0.0, "Waiting for another long computation to finish")

    def clear(self) -> None:
        if self._showing:
            self._slot.empty()


_last_activity = 0.0
_recent: TTLCache[str, bool] = TTLCache(64, _LONG_SECONDS)
"""The visitors who have just asked for something."""
_local = threading.local()
_frame_lock = threading.Lock()
_pages: dict[int, tuple[str, float]] = {}
"""For each page that is being made: its visitor, and when it was begun."""


class _ShortRequest(Request):
    """One frame of a drag, or a run in a worker. It shows no progress, and gives up soon."""

    def __init__(self, seconds: float) -> None:
        super().__init__(None)
        self._seconds = seconds

    def report(self, label: str, share: float) -> None:
        if time.thread_time() - self._started > self._seconds:
            raise OutOfTime

    def take_turn(self) -> None:
        raise OutOfTime


@contextmanager
def request(slot: Any, visitor: str) -> Iterator[None]:
    _local.request = active = Request(slot, visitor)
    is_alone(visitor)
    _pages[id(active)] = visitor, time.monotonic()
    try:
        yield
    finally:
        del _pages[id(active)]
        _note_activity()
        if active.is_long:
            _long_requests.release()
        del _local.request
        active.clear()


def _note_activity() -> float:
    global _last_activity
    _last_activity = time.monotonic()
    return _last_activity


def is_alone(visitor: str) -> bool:
    """Note that this visitor asks for something. Returns whether no other has just done so."""
    with _cache_lock:
        _recent[visitor] = True
        return len(_recent) == 1


def is_quiet() -> bool:
    """Whether nobody is waiting for a page or a frame. A page that takes long anyway does not count."""
    now = time.monotonic()
    return now - _last_activity > _QUIET_SECONDS and not _frame_lock.locked() and not _others_wait("")


def _others_wait(visitor: str) -> bool:
    return any(other != visitor and time.monotonic() - since < _LONG_SECONDS for other, since in list(_pages.values()))


@contextmanager
def short_request(seconds: float) -> Iterator[None]:
    _local.request = _ShortRequest(seconds)
    try:
        yield
    finally:
        del _local.request


def has_company() -> bool:
    """Whether this is a page, and another visitor's page wants the server's one core too."""
    visitor = _local.request.visitor
    return bool(visitor) and _others_wait(visitor)


@contextmanager
def frame_request(visitor: str) -> Iterator[None]:
    """Frames take turns, and give way to other visitors' pages, which a few drags would otherwise crowd out."""
    patience = _note_activity() + _GIVE_WAY_SECONDS
    # The frame before may hang in a user's code, which must not stop everyone's drags.
    has_turn = _frame_lock.acquire(timeout=_LONG_SECONDS)
    try:
        while time.monotonic() < patience and _others_wait(visitor):
            time.sleep(0.01)
        with short_request(FRAME_SECONDS):
            yield
    finally:
        _note_activity()
        if has_turn:
            _frame_lock.release()


def monitor(label: str, total: float) -> Callable[[int], None]:
    """A callback for the core that shows `done` out of `total`."""
    return lambda done: _local.request.report(label, done / total)


def recalled(key: Hashable) -> Any:
    with _cache_lock:
        return _cache.get(key)


def remember(key: Hashable, result: Any) -> None:
    # A result larger than the whole cache is used once and not kept.
    with _cache_lock, suppress(ValueError):
        _cache[key] = result


def cached(key: Hashable, compute: Callable[[], Result], heavy: bool = False) -> Result:
    with _cache_lock, suppress(KeyError):
        return _cache[key]
    if heavy:
        _local.request.take_turn()
    remember(key, result := compute())
    return result
