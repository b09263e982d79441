"""The pages and their addresses."""

from pathlib import Path

import streamlit as st

_FOLDER = Path(__file__).resolve().parents[2]
_TITLES = {
    "explore": "Explore",
    "regions": "Regions",
    "local_rate": "Local rate",
    "compare": "Compare",
    "playground": "Playground",
    "lessons": "Lessons",
    "data": "Data",
}


def script(name: str) -> Path:
    return _FOLDER / f"{name}.py"


def _pages() -> list[st.Page]:
    # The default page lives at the root, so /explore needs a second, hidden entry.
    home = st.Page(script("explore"), title=_TITLES["explore"], url_path="home", default=True)
    return [home] + [
        st.Page(script(name), title=title, url_path=name, visibility="hidden" if name == "explore" else "visible")
        for name, title in _TITLES.items()
    ]


def run_current_page() -> None:
    # A Material icon would be fetched from the internet.
    st.set_page_config(page_icon="📉", layout="wide", initial_sidebar_state=370)
    st.session_state["navigated"] = True
    st.navigation(_pages(), position="top").run()


def ensure_navigation() -> None:
    """A cold server runs a page without app.py. Declaring the pages ends that, and the rerun goes through it."""
    if "navigated" not in st.session_state:
        st.navigation(_pages(), position="top")
        st.rerun()
