"""All that one visitor has made, in one plain object.

Streamlit can interrupt a page at any use of its own session state. A change to this object is never cut in two.
"""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import streamlit as st

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.storage.links import WaitingPin
from mifb_core.studies.observed_map import ObservedMap
from pages.ui.runtime.frames import OpenPage

Handler = Callable[[Any], None]


class Notice(NamedTuple):
    """It is shown for as long as the experiment is the one that it is `about`. It may `offer` another method."""

    text: str
    about: Experiment
    success: bool = False
    offer: MethodSpec | None = None


class Draft(NamedTuple):
    """A typed `text` that was refused for a `fault`. It stays while the formula is the one that it stands `beside`."""

    text: str
    fault: str
    beside: str


@dataclass(eq=False)
class Inbox:
    """The events that the browser has sent, and the handler of each control that has been drawn."""

    waiting: list[dict[str, Any]] = field(default_factory=list)
    received: int = 0
    applied: int = 0
    handlers: dict[str, Handler] = field(default_factory=dict)
    addresses: dict[int, str] = field(default_factory=dict)
    """The settings after each recent event, for a Back that comes before the browser has heard of them."""
    lock: threading.Lock = field(default_factory=threading.Lock)


@dataclass(eq=False)
class Session:
    experiment: Experiment
    waiting_pins: tuple[WaitingPin, ...] = ()
    inbox: Inbox = field(default_factory=Inbox)
    page: OpenPage = field(default_factory=OpenPage)
    linked_page: str | None = None
    """The page that a link with settings opened, or "" if none did. It is None once the course has been entered."""
    next_page: str = ""
    notice: Notice | None = None
    toast: str = ""
    lost: str = ""
    """What a link could not show, for want of uploaded data."""
    shortcut: Notice | None = None
    """What the headline says of the shortcut that led here."""
    problems: dict[str, ProblemSpec] = field(default_factory=dict)
    """The settings that each preset last had."""
    uploaded: list[Any] = field(default_factory=list)
    """The files that the page Data last read."""
    draft: Draft | None = None
    presented: Experiment | None = None
    lacks_routes: bool = False
    """Whether the host keeps back the requests below `_mifb/`."""
    going_on: int = 0
    may_tune: bool = False
    tuned_for_data: MethodSpec | None = None
    study: Hashable = None
    """The long computation that the visitor has asked for."""
    maps: dict[tuple[Hashable, ...], ObservedMap] = field(default_factory=dict)

    def ask_for(self, study: Hashable) -> None:
        self.study = study


_held: ContextVar[Session | None] = ContextVar("session", default=None)


def session() -> Session:
    return _held.get() or st.session_state["session"]


@contextmanager
def held() -> Iterator[Session]:
    """Inside, `session` does not ask Streamlit. The lock keeps out a page that is still being stopped."""
    token = _held.set(found := session())
    try:
        with found.inbox.lock:
            yield found
    finally:
        _held.reset(token)
