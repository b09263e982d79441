"""The two things that only the browser knows: how wide it is, and how a figure looks."""

from pathlib import Path

import streamlit as st

_FOLDER = Path(__file__).with_name("web")


def asset(name: str) -> str:
    """A script or style sheet. They are served inside the page, so nothing loads from elsewhere."""
    return (_FOLDER / name).read_text("utf-8")


_width = st.components.v2.component("window_width", js=asset("width.js"))
_buttons = st.components.v2.component(
    "image_buttons",
    html="<button>SVG</button><button>PNG</button>",
    css=asset("image_buttons.css"),
    js=asset("image_buttons.js"),
)


def is_narrow() -> bool:
    """Whether the window is a phone's, where two panels of one figure must be stacked."""
    known = bool(st.session_state.get("narrow"))

    def changed() -> None:
        st.session_state["narrow"] = st.session_state["window"]["narrow"]

    _width(key="window", data={"narrow": known}, on_narrow_change=changed)
    return known


def image_buttons(name: str) -> None:
    """SVG and PNG of the chart with this key, drawn by the browser as it stands, so the server needs none."""
    _buttons(data={"name": name}, width="content")
