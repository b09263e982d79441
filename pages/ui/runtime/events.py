"""Each change is an event. The browser numbers them, and each is applied once, in order.

No control has a value on the server, so an old value cannot be taken for a change.
"""

from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.moves import moved
from pages.ui.runtime import state
from pages.ui.runtime.session import Handler, Inbox, held, session
from pages.ui.runtime.work import OUT_OF_TIME, OutOfTime

_REMEMBERED_ADDRESSES = 200


def on(name: str, handler: Handler) -> None:
    """A handler outlives its control, since a click may be on its way while the page changes.

    It must not use `st`, and must change nothing until its long work is done: an interrupted one is run again.
    """
    session().inbox.handlers[name] = handler


def receive(log: Any) -> None:
    """The browser sends every event that it has not seen confirmed, so most are known."""
    with held() as found:
        if isinstance(log, dict) and log.get("token") == found.page.token:
            for event in log["events"]:
                if event["seq"] > found.inbox.received:
                    found.inbox.waiting.append(event)
                    found.inbox.received = event["seq"]


def _go_back(entry: dict[str, Any]) -> None:
    state.go_back_to(session().inbox.addresses.get(entry.get("seq", -1), str(entry["query"])))


_ON_EVERY_PAGE: dict[str, Handler] = {
    "move": lambda changes: state.store(moved(state.current(), changes)),
    "back": _go_back,
    "no_routes": lambda _: setattr(session(), "lacks_routes", True),
    "restore": lambda query: state.restore(str(query)),
}


def _next_handler(inbox: Inbox) -> Handler | None:
    return (inbox.handlers | _ON_EVERY_PAGE).get(inbox.waiting[0]["id"]) if inbox.waiting else None


def _confirm_next(inbox: Inbox) -> None:
    inbox.applied = inbox.waiting.pop(0)["seq"]
    inbox.addresses[inbox.applied] = state.address()
    if len(inbox.addresses) > _REMEMBERED_ADDRESSES:
        del inbox.addresses[min(inbox.addresses)]


def apply_waiting() -> None:
    """A new session knows no control until it has drawn the page. An event for one waits, with those behind it."""
    with held() as found:
        while handler := _next_handler(found.inbox):
            try:
                handler(found.inbox.waiting[0].get("value"))
            except (InputError, OutOfTime) as error:
                state.notify(f"{str(error) or OUT_OF_TIME} Nothing was changed.")
            except Exception:
                # Or it would fail again at the top of every page.
                _confirm_next(found.inbox)
                raise
            _confirm_next(found.inbox)


def finish() -> None:
    """Now that the page is drawn, take up the events that waited for it."""
    with held() as found:
        waited = bool(found.inbox.waiting)
        if waited and not _next_handler(found.inbox):
            state.notify("The server was restarted, and one of your clicks no longer fits this page.")
            _confirm_next(found.inbox)
    if waited:
        st.rerun()
