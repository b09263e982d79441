"""What every page has around its content: a title, notices, progress, errors and the menus."""

from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from mifb_core.checks import InputError
from pages.ui import state
from pages.ui.navigation import ensure_navigation
from pages.ui.share import Exports, share_menu
from pages.ui.text import GLOSSARY, markdown_text
from pages.ui.work import BUDGET_SECONDS, OutOfTime, request

_STYLE = """<style>
[data-testid=stMainBlockContainer] { padding: 4rem clamp(1rem, 2.5vw, 2.5rem) 3rem }
[data-testid=stSidebarHeader] { height: 2rem; margin-bottom: 0 }
[data-testid=stSidebarUserContent] [data-testid=stVerticalBlock] { gap: 0.6rem }
[data-testid=stMainBlockContainer] h2 { padding: 0 }
[data-testid=stPopoverBody] { max-width: min(36rem, 94vw) }
[data-testid=stTable] { overflow-x: auto }
[data-testid=stTable] p { word-break: normal }
/* Lessons are read from the back of a room. */
.st-key-lesson_text [data-testid=stMarkdown] p, .st-key-finding p { font-size: 1.15rem; line-height: 1.45 }
.st-key-lesson_text h3 { font-size: 1.35rem; padding: 0.3rem 0 }
/* Progress floats, so that the plots do not jump when it appears. */
.st-key-progress { position: fixed; bottom: 1rem; right: 1rem; width: min(22rem, 90vw); z-index: 99 }
.st-key-progress [data-testid=stProgress] {
    padding: 0.6rem 0.9rem; border-radius: 0.5rem; background: #8a8f9840; backdrop-filter: blur(12px)
}
:has(> .st-key-progress), .st-key-window { position: absolute }
</style>"""


@contextmanager
def page(title: str) -> Iterator[Exports]:
    ensure_navigation()
    state.current()
    state.write_address()
    st.html(_STYLE)
    with st.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.header(title, anchor=False, width="stretch")
            with (symbols := st.popover("Symbols", key="symbols", on_change="rerun")):
                if symbols.open:
                    st.markdown(GLOSSARY)
            share = st.popover("Share and export", key="share", on_change="rerun")
        text, success, about = st.session_state.get("notice", ("", False, None))
        if about is state.current():
            (st.success if success else st.warning)(markdown_text(text))
        else:
            st.session_state.pop("notice", None)
    exports = Exports()
    try:
        with request(st.container(key="progress").empty()):
            yield exports
    except InputError as error:
        st.error(markdown_text(str(error)))
    except OutOfTime:
        st.error(
            f"This needs more than the {BUDGET_SECONDS:g} s of computing that one request may take. Choose a smaller "
            "problem or iteration budget, or save the experiment file and use `mifb run`. What finished is kept."
        )
        st.button("Go on")
    if share.open:
        with share:
            share_menu(exports)
