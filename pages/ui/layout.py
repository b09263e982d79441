"""What every page has around its content: a title, notices, progress, errors and the menus."""

from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from mifb_core.checks import InputError
from pages.ui import live, state
from pages.ui.browser import asset, is_narrow
from pages.ui.navigation import ensure_navigation
from pages.ui.served import guarded
from pages.ui.share import Exports, share_menu
from pages.ui.text import GLOSSARY, markdown_text
from pages.ui.widgets import setting
from pages.ui.work import BUDGET_SECONDS, OutOfTime, request

_STYLE, _PROJECTOR = (f"<style>{asset(name)}</style>" for name in ("page.css", "present.css"))
_OUT_OF_TIME = f"This needs more than the {BUDGET_SECONDS:g} s of computing that one request may take."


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
    exports = Exports(large=presentable and state.current().view.present)
    st.html(_STYLE + _PROJECTOR if exports.large else _STYLE)
    with st.container(key="unseen"):
        visitor = live.connect(title)
        exports.narrow = is_narrow()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.header(title, anchor=False, width="stretch")
        exports.actions = st.container(horizontal=True, width="content")
        if presentable:
            setting("view", "present")
        if not exports.large:
            with (symbols := st.popover("Symbols", key="symbols", on_change="rerun")):
                if symbols.open:
                    st.markdown(GLOSSARY)
        share = None if exports.large else st.popover("Share and export", key="share", on_change="rerun")
    text, success, about = st.session_state.get("notice", ("", False, None))
    with st.container(key="notice"):
        if about is state.current():
            (st.success if success else st.warning)(markdown_text(text))
        else:
            st.session_state.pop("notice", None)
    body = st.container(gap="xsmall")
    try:
        with request(st.container(key="progress").empty(), visitor), body, guarded(BUDGET_SECONDS):
            yield exports
    except InputError as error:
        body.error(markdown_text(str(error)))
    except OutOfTime:
        body.error(
            f"{_OUT_OF_TIME} Choose a smaller problem or iteration budget, or save the experiment file and use "
            "`mifb run`. What finished is kept."
        )
        body.button("Go on", key="more_time")
    live.finish(exports.tracks)
    if share is not None and share.open:
        with share:
            share_menu(exports)
