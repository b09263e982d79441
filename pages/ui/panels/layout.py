"""What every page has around its content: a title, notices, progress, errors and the menus."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from pages.ui.panels.share import Exports, share_menu
from pages.ui.runtime import browser, departures, events, live, state
from pages.ui.runtime.navigation import ensure_navigation, script
from pages.ui.runtime.own_code import guarded
from pages.ui.runtime.session import session
from pages.ui.runtime.text import GLOSSARY, markdown_text
from pages.ui.runtime.widgets import button, setting
from pages.ui.runtime.work import BUDGET_SECONDS, OUT_OF_TIME, OutOfTime, request

_STYLE = "".join(map(browser.asset, ("frames.css", "control.css", "page.css")))
_PROJECTOR = browser.asset("present.css")


def _title_row(title: str, exports: Exports, presentable: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center", key="title_row"):
        st.header(title, anchor=False, width="stretch")
        exports.actions = st.container(horizontal=True, width="content", vertical_alignment="center")
        session().presented = (session().presented or state.current()) if exports.large else None
        if exports.large:
            button("Reset", "reset", state.reset, "Back to the settings that Present began with.")
        if presentable and (exports.large or not exports.narrow):
            setting("view", "present")
        if not exports.large:
            with (
                symbols := (st.sidebar if exports.narrow else st).popover("Symbols", key="symbols", on_change="rerun")
            ):
                if symbols.open:
                    st.markdown(GLOSSARY)
        exports.menu = None if exports.large else st.popover("Share and export", key="share", on_change="rerun")


def _dismiss() -> None:
    session().lost = ""


def _notices() -> None:
    found = session()
    with st.container(key="notice", gap="xsmall"):
        if (notice := found.notice) and notice.about is found.experiment:
            (st.success if notice.success else st.warning)(markdown_text(notice.text))
            if offer := notice.offer:
                with st.container(horizontal=True, horizontal_alignment="right"):
                    button("Go there anyway", "anyway", lambda: state.set_method(offer), primary=True)
        if found.toast:
            st.toast(found.toast)
            found.toast = ""
    if found.experiment.data:
        _dismiss()
    # The container is always there, so that the charts after it keep their identity.
    with st.container(horizontal=True, vertical_alignment="center", key="lost_data"):
        if found.lost:
            lead = "Upload your data again: the server does not have it, and a link cannot carry uploaded data."
            st.warning(markdown_text(f"{lead} {found.lost}"), width="stretch")
            st.page_link(script("data"), label="Go to the Data page")
            button("Dismiss", "dismiss", _dismiss, undoable=False)


@contextmanager
def _explained(place: Any, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        place.error(markdown_text(str(error)))
    except OutOfTime:
        place.error(
            f"{OUT_OF_TIME} Choose a smaller problem or iteration budget, or save the experiment file and use the "
            "command line. What finished is kept."
        )
        place.button("Go on", key=key)


@contextmanager
def page(title: str, presentable: bool = False, on_entry: Callable[[], None] = lambda: None) -> Iterator[Exports]:
    ensure_navigation()
    try:
        with guarded(BUDGET_SECONDS):
            state.begin(title)
    except (InputError, OutOfTime) as error:
        st.header(title, anchor=False)
        st.error(markdown_text(f"{str(error) or OUT_OF_TIME} When that is mended, reload this page."))
        st.stop()
    on_entry()
    found, progress = session(), st.container(key="progress").empty()
    visitor = found.page.token
    events.receive(live.sent_log())
    with request(progress, visitor), guarded(BUDGET_SECONDS):
        events.apply_waiting()
    if found.next_page:
        name, found.next_page = found.next_page, ""
        st.switch_page(script(name))
    large = presentable and state.current().view.present
    st.html(f"<style>{_STYLE}{_PROJECTOR * large}</style>")
    with st.container(key="unseen"):
        live.connect(title)
        exports = Exports(large, *browser.screen(large))
    _title_row(title, exports, presentable)
    _notices()
    body, exports.dock = st.container(gap="xsmall"), st.container(key="dock")
    with _explained(body, "more_time"), request(progress, visitor), body, guarded(BUDGET_SECONDS):
        yield exports
    departures.note(found)
    events.finish()
    live.finish(exports.tracks)
    if exports.menu is not None and exports.menu.open:
        with (
            _explained(exports.menu, "more_for_menu"),
            request(progress, visitor),
            exports.menu,
            guarded(BUDGET_SECONDS),
        ):
            share_menu(exports)
