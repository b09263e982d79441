"""Fills the maps that someone is looking at, in the time that pages and frames leave."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mifb_core.studies.observed_map import ObservedMap
from mifb_core.studies.proved_rate import ProvedMap
from pages.ui.runtime.own_code import guarded
from pages.ui.runtime.work import BUDGET_SECONDS, OutOfTime, is_quiet
from pages.ui.runtime.workers import Workers

# A browser asks for its map about once a second. One that has not asked for so long has left.
_WATCHED_SECONDS = 4.0
_TURN_SECONDS = 0.4

Filled = ObservedMap | ProvedMap
_workers = Workers(niceness=10, module=__name__)


class _Unwatched(BaseException):
    """A user's `except Exception` must not catch it."""


def advanced(part: Filled, layer: str) -> Filled:
    """One turn, in a worker."""
    until = time.monotonic() + _TURN_SECONDS
    while time.monotonic() < until and part.done(layer) < part.total:
        part.advance(layer)
    return part


@dataclass
class _Filler:
    found: Filled
    layer: str
    is_portable: bool
    asked: float = 0.0

    @property
    def is_watched(self) -> bool:
        return time.monotonic() - self.asked < _WATCHED_SECONDS

    @property
    def is_wanted(self) -> bool:
        return self.is_watched and self.found.done(self.layer) < self.found.total

    def _give_way(self, _: int = 0) -> None:
        while not is_quiet():
            # The page that is waited for may want this very map.
            if not self.is_watched:
                raise _Unwatched
            time.sleep(0.02)

    def _fill_part(self, part: Any) -> None:
        while self.is_wanted and part.done(self.layer) < part.total:
            if (part := _workers.call(advanced, part, self.layer)) is None:
                return
            self.found.take_from(part)

    def _advance(self) -> None:
        if self.is_portable and _workers.are_ready():
            with ThreadPoolExecutor(_workers.count) as waiting:
                list(waiting.map(self._fill_part, self.found.parts(self.layer, _workers.count)))
        else:
            self._give_way()
            with guarded(BUDGET_SECONDS):
                self.found.advance(self.layer, self._give_way)

    def fill(self) -> None:
        try:
            with suppress(_Unwatched):
                while self.is_wanted:
                    self._advance()
        except (Exception, OutOfTime):
            # The page then offers its button, which shows the error.
            self.found.has_failed = True
            logging.getLogger(__name__).info("A map could not be filled.", exc_info=True)
        finally:
            with _lock:
                del _fillers[self.found, self.layer]


_fillers: dict[tuple[Filled, str], _Filler] = {}
_lock = threading.Lock()


def watch(found: Filled, layer: str, is_portable: bool) -> bool:
    """Have this layer filled for a while, by workers if it `is_portable`. Returns whether there is more to come."""
    if found.done(layer) == found.total or found.has_failed:
        return False
    with _lock:
        if filler := _fillers.get((found, layer)):
            filler.asked = time.monotonic()
        else:
            filler = _fillers[found, layer] = _Filler(found, layer, is_portable, time.monotonic())
            threading.Thread(target=filler.fill, daemon=True).start()
    return True
