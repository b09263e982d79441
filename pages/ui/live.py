"""The page's side of the live controls, whose scripts are in web/. Only a release changes the experiment."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.figures.frames import Frame, chart_json
from mifb_core.figures.theme import Chart
from mifb_core.files.links import link_query
from pages.ui import plotly_js, state
from pages.ui.browser import asset
from pages.ui.frames import OpenPage, moved


def _component(name: str, html: str | None = None, script: str = "") -> Any:
    return st.components.v2.component(name, html=html, js=asset(f"{script or name}.js"), isolate_styles=False)


_channel, _sliders, _charts, _canvas, _handles = map(_component, ("channel", "sliders", "charts", "canvas", "handles"))
_headline = _component("headline", '<div class="mifb-headline"></div>')
_chart = _component("chart", '<div class="mifb-chart"><div></div></div>')
_details = _component("details", '<div class="mifb-details"></div>', "headline")


def applied() -> int:
    """The number of the browser's latest input that the experiment holds."""
    return st.session_state.get("applied", 0)


def _on_release() -> None:
    # Across a change of page the component can be gone. The browser then sends its request again.
    if not (request := st.session_state.get("channel", {}).get("request")) or request["seq"] <= applied():
        return
    st.session_state["applied"] = request["seq"]
    try:
        if request.get("query") is not None:
            state.go_back_to(str(request["query"]), bool(request.get("lost")))
        experiment = moved(state.current(), request["changes"])
        (state.take_shortcut if "restart" in request["changes"] else state.store)(experiment)
    except InputError as error:
        state.notify(f"{error} The setting was not changed.")


def connect(page: str) -> str:
    """This comes first on a page, so that the browser hears of a release before any long work. Returns the token."""
    if "open_page" not in st.session_state:
        st.session_state["open_page"] = OpenPage()
    opened: OpenPage = st.session_state["open_page"]
    opened.show(page, state.current())
    data = {"token": opened.token, "page": page, "query": link_query(state.current()), "applied": applied()}
    _channel(key="channel", data=data, on_request_change=_on_release)
    _canvas(key="canvas")
    _handles(key="handles")
    return opened.token


def on_drag(make: Callable[[Experiment], Frame]) -> None:
    """Have this page follow a drag. `make` gets the experiment as it would be if the hand let go now.

    It is called outside Streamlit, so it must use neither `st` nor the session's state.
    """
    st.session_state["open_page"].make = make


def finish(tracks: Mapping[str, Any]) -> None:
    _charts(key="finish", data={"applied": applied(), "tracks": tracks})


def sliders(key: str, controls: Sequence[Mapping[str, Any]]) -> None:
    """Each control has an `id` that `moved` knows, and `label`, `help`, `low`, `high`, `step` and `value`."""
    _sliders(key=key, data={"controls": controls, "applied": applied()})


def chart(name: str, figure: Chart, clicked: Callable[[float, float], None] | None = None) -> None:
    """`clicked` gets the coordinates of the point that was clicked."""

    def on_click() -> None:
        if clicked and (point := st.session_state.get(name, {}).get("click")):
            clicked(*map(float, point))

    data = {"figure": chart_json(figure), "label": name.replace("_", " "), "clickable": bool(clicked)}
    data |= {"seq": applied(), "plotly": plotly_js.PATH}
    _chart(key=name, data=data, height=figure.layout["height"], on_click_change=on_click)


def headline(content: Mapping[str, Any]) -> None:
    _headline(key="verdict", data={"headline": content, "applied": applied()})


def details(content: Mapping[str, Any]) -> None:
    _details(key="details_of_run", data={"headline": content, "applied": applied()})
