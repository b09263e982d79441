"""The page's side of the charts and sliders that follow a drag. Their scripts are in web/."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from mifb_core.figures.frames import chart_json
from mifb_core.figures.theme import Chart
from pages.ui.runtime import events, plotly_js, state
from pages.ui.runtime.browser import asset
from pages.ui.runtime.frames import Follower, Maker
from pages.ui.runtime.session import session


def component(name: str, html: str | None = None, script: str = "") -> Any:
    return st.components.v2.component(name, html=html, js=asset(f"{script or name}.js"), isolate_styles=False)


_channel, _sliders, _charts, _canvas, _handles = map(component, ("channel", "sliders", "charts", "canvas", "handles"))
_growing, _plotly = component("growing"), component("plotly")
_headline = component("headline", '<div class="mifb-headline"></div>')
_chart = component("chart", '<div class="mifb-chart"><div></div></div>')
_details = component("details", '<div class="mifb-details"></div>', "headline")


def applied() -> int:
    """The number of the browser's latest input that the experiment holds."""
    return session().inbox.applied


def sent_log() -> Any:
    return st.session_state.get("channel", {}).get("log")


def connect(page: str) -> None:
    """This comes first on a page, so that the browser hears what was applied before any long work."""
    opened = session().page
    opened.show(page, state.current())
    data = {"token": opened.token, "page": page, "query": state.address(), "applied": applied()}
    _channel(key="channel", data=data, on_log_change=lambda: events.receive(sent_log()))
    _canvas(key="canvas")
    _handles(key="handles")
    if session().lacks_routes:
        _plotly(key="plotly", data=plotly_js.compressed())


def on_drag(make: Maker, is_portable: bool) -> None:
    """Have this page follow a drag. `make` gets the experiment as it would be if the hand let go now.

    It is called outside Streamlit, so it must use neither `st` nor the session's state.
    """
    session().page.follower = Follower(make, is_portable)


def finish(tracks: Mapping[str, Any]) -> None:
    # Anything that was packed while the page was being made is incomplete.
    opened = session().page
    opened.follower = opened.follower and replace(opened.follower)
    _charts(key="finish", data={"applied": applied(), "tracks": tracks})


def sliders(key: str, controls: Sequence[Mapping[str, Any]]) -> None:
    """Each control has an `id` that `moved` knows, and `label`, `help`, `low`, `high`, `step` and `value`."""
    _sliders(key=key, data={"controls": controls, "applied": applied()})


def chart(name: str, figure: Chart, clicked: Callable[[float, float], None] | None = None, grows: bool = False) -> None:
    """`clicked` gets the coordinates of the point that was clicked."""
    if clicked:
        events.on(name, lambda point: clicked(*map(float, point)))
    data: dict[str, Any] = {"figure": chart_json(figure), "label": name.replace("_", " "), "event": clicked and name}
    data |= {"seq": applied(), "plotly": plotly_js.PATH}
    _chart(key=name, data=data, height=figure.layout["height"])
    if grows:
        _growing(key=f"growing_{name}", data={"name": name, "applied": applied()})


def headline(content: Mapping[str, Any]) -> None:
    _headline(key="verdict", data={"headline": content, "applied": applied()})


def details(content: Mapping[str, Any]) -> None:
    _details(key="details_of_run", data={"headline": content, "applied": applied()})
