"""The two things that only the browser knows: its size, and how a figure looks."""

from pathlib import Path
from typing import NamedTuple

import streamlit as st

from mifb_core.teaching.page import WEB

_FOLDER = Path(__file__).parents[1] / "web"


def asset(name: str) -> str:
    """A script or style sheet. They are served inside the page, so nothing loads from elsewhere."""
    return next(path for path in (_FOLDER / name, WEB / name) if path.is_file()).read_text("utf-8")


class Screen(NamedTuple):
    narrow: bool = False
    """Whether it is a phone's, where panels are stacked and the sliders stand below the charts."""
    height: int = 720


_screen = st.components.v2.component("screen", js=asset("screen.js"))
_buttons = st.components.v2.component(
    "image_buttons",
    html="<button>SVG</button><button>PNG</button>",
    css=asset("image_buttons.css"),
    js=asset("image_buttons.js"),
)


def screen(presenting: bool) -> Screen:
    """The browser's name is the first guess, so that a phone need not be laid out twice."""
    known: Screen = st.session_state.get("screen") or Screen("Mobi" in st.context.headers.get("User-Agent", ""))

    def changed() -> None:
        # A change of page empties it.
        if size := st.session_state["window"].get("size"):
            st.session_state["screen"] = Screen(bool(size["narrow"]), min(max(int(size["height"]), 500), 2200))

    _screen(key="window", data={"known": known._asdict(), "presenting": presenting}, on_size_change=changed)
    return known


def image_buttons(name: str) -> None:
    """SVG and PNG of the chart with this key, drawn by the browser as it stands, so the server needs none."""
    _buttons(data={"name": name}, width="content")
