"""What every page has around its content: a title, notices, progress, errors and the menus."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from pages.ui import browser, live, state
from pages.ui.navigation import ensure_navigation, script
from pages.ui.own_code import guarded
from pages.ui.share import Exports, share_menu
from pages.ui.text import GLOSSARY, markdown_text
from pages.ui.widgets import setting
from pages.ui.work import BUDGET_SECONDS, OutOfTime, request

_STYLE, _PROJECTOR = browser.asset("frames.css") + browser.asset("page.css"), browser.asset("present.css")
_OUT_OF_TIME = f"This needs more than the {BUDGET_SECONDS:g} s of computing that one request may take."


def _title_row(title: str, exports: Exports, presentable: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center", key="title_row"):
        st.header(title, anchor=False, width="stretch")
        exports.actions = st.container(horizontal=True, width="content", vertical_alignment="center")
        if exports.large:
            opening = st.session_state.setdefault("presented", state.current())
            st.button(
                "Reset", on_click=state.reset, args=(opening,), help="Back to the settings that Present began with."
            )
        else:
            st.session_state.pop("presented", None)
        if presentable and (exports.large or not exports.narrow):
            setting("view", "present")
        if not exports.large:
            with (
                symbols := (st.sidebar if exports.narrow else st).popover("Symbols", key="symbols", on_change="rerun")
            ):
                if symbols.open:
                    st.markdown(GLOSSARY)
        exports.menu = None if exports.large else st.popover("Share and export", key="share", on_change="rerun")


def _notices() -> None:
    text, success, about = st.session_state.get("notice", ("", False, None))
    with st.container(key="notice"):
        if about is state.current():
            (st.success if success else st.warning)(markdown_text(text))
        else:
            st.session_state.pop("notice", None)
    if state.current().data:
        st.session_state.pop("lost", None)
    # The container is always there, so that the charts after it keep their identity.
    with st.container(horizontal=True, vertical_alignment="center", key="lost_data"):
        if lost := st.session_state.get("lost"):
            lead = "Upload your data again: the server does not have it, and a link cannot carry uploaded data."
            st.warning(markdown_text(f"{lead} {lost}"), width="stretch")
            st.page_link(script("data"), label="Go to the Data page")
            st.button("Dismiss", on_click=st.session_state.pop, args=("lost", None))


@contextmanager
def _explained(place: Any, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        place.error(markdown_text(str(error)))
    except OutOfTime:
        place.error(
            f"{_OUT_OF_TIME} Choose a smaller problem or iteration budget, or save the experiment file and use the "
            "command line. What finished is kept."
        )
        place.button("Go on", key=key)


@contextmanager
def page(title: str, presentable: bool = False) -> Iterator[Exports]:
    ensure_navigation()
    try:
        with guarded(BUDGET_SECONDS):
            state.begin()
    except (InputError, OutOfTime) as error:
        st.header(title, anchor=False)
        st.error(markdown_text(f"{str(error) or _OUT_OF_TIME} Mend the file, and reload this page."))
        st.stop()
    large = presentable and state.current().view.present
    st.html(f"<style>{_STYLE}{_PROJECTOR * large}</style>")
    with st.container(key="unseen"):
        visitor = live.connect(title)
        exports = Exports(large, *browser.screen(large))
    _title_row(title, exports, presentable)
    _notices()
    body, exports.dock = st.container(gap="xsmall"), st.container(key="dock")
    progress = st.container(key="progress").empty()
    with _explained(body, "more_time"), request(progress, visitor), body, guarded(BUDGET_SECONDS):
        yield exports
    live.finish(exports.tracks)
    if exports.menu is not None and exports.menu.open:
        with (
            _explained(exports.menu, "more_for_menu"),
            request(progress, visitor),
            exports.menu,
            guarded(BUDGET_SECONDS),
        ):
            share_menu(exports)
