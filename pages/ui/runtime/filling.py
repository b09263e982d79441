"""Fills the maps that someone is looking at, in the time that pages and frames leave."""

import logging
import threading
import time
from contextlib import suppress

from mifb_core.studies.observed_map import ObservedMap
from mifb_core.studies.proved_rate import ProvedMap
from pages.ui.runtime.own_code import guarded
from pages.ui.runtime.work import BUDGET_SECONDS, OutOfTime, is_quiet

# A browser asks for its map about once a second. One that has not asked for so long has left.
_WATCHED_SECONDS = 4.0
_TURN_SECONDS = 0.25

Filled = ObservedMap | ProvedMap
_watched: dict[tuple[Filled, str], float] = {}
_lock = threading.Lock()
_filler: threading.Thread | None = None


class _Unwatched(BaseException):
    """A user's `except Exception` must not catch it."""


def watch(found: Filled, layer: str) -> bool:
    """Have this layer filled for a while. Returns whether there is more to come."""
    global _filler
    if found.done(layer) == found.total or found.has_failed:
        return False
    with _lock:
        _watched[found, layer] = time.monotonic()
        if _filler is None:
            _filler = threading.Thread(target=_fill, daemon=True)
            _filler.start()
    return True


def _is_watched(wanted: tuple[Filled, str]) -> bool:
    found, layer = wanted
    return (
        time.monotonic() - _watched[wanted] < _WATCHED_SECONDS
        and found.done(layer) < found.total
        and not found.has_failed
    )


def _take_turn(wanted: tuple[Filled, str]) -> None:
    def give_way(_: int) -> None:
        while not is_quiet():
            # The page that is waited for may want this very map.
            if time.monotonic() - _watched[wanted] > _WATCHED_SECONDS:
                raise _Unwatched
            time.sleep(0.02)

    (found, layer), until = wanted, time.monotonic() + _TURN_SECONDS
    with suppress(_Unwatched), guarded(BUDGET_SECONDS):
        while time.monotonic() < until and _is_watched(wanted):
            give_way(0)
            found.advance(layer, give_way)


def _fill() -> None:
    global _filler
    while True:
        with _lock:
            for wanted in [each for each in _watched if not _is_watched(each)]:
                del _watched[wanted]
            if not (turns := list(_watched)):
                _filler = None
                return
        for wanted in turns:
            try:
                _take_turn(wanted)
            except (Exception, OutOfTime):
                # The page then offers its button, which shows the error.
                wanted[0].has_failed = True
                logging.getLogger(__name__).info("A map could not be filled.", exc_info=True)
