"""The server's half of a drag. The browser's half is in web/.

While a control is held, a fragment answers each request with one frame: a real run, as traces and numbers. Only the
release changes the experiment, and reruns the page.
"""

import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import streamlit as st

from mifb_core.checks import InputError, real_number
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.settings import MAX_S
from mifb_core.experiments.slices import axis_labels
from mifb_core.figures.theme import BLUE, Chart, Trace
from mifb_core.files.links import link_query
from pages.ui import state
from pages.ui.browser import asset
from pages.ui.work import frame_request

_LESSON_CONTROLS = ("lesson_x", "lesson_y")
_DRAWN_KEYS = ("mode", "line", "fill", "fillcolor", "textposition", "textfont", "xaxis", "yaxis", "meta")


def _component(name: str, html: str | None = None) -> Any:
    return st.components.v2.component(name, html=html, js=asset(f"{name}.js"), isolate_styles=False)


_channel, _sliders, _charts = map(_component, ("channel", "sliders", "charts"))
_headline = _component("headline", '<div class="mifb-headline"></div>')


@dataclass
class Frame:
    """What follows a drag. Charts are named as on the page; the page dims those that are left out."""

    charts: dict[str, Chart] = field(default_factory=dict)
    headline: dict[str, Any] | None = None
    tracks: dict[str, Any] | None = None


def applied() -> int:
    """The number of the browser's latest input that the experiment holds."""
    return st.session_state.get("applied", 0)


def _moved(experiment: Experiment, changes: Any) -> Experiment:
    if not isinstance(changes, dict) or not changes.keys() <= {*axis_labels(MAX_S), *_LESSON_CONTROLS}:
        raise InputError("The browser sent a setting that does not exist.")
    values: dict[str, Any] = {name: real_number(value, name) for name, value in changes.items()}
    lesson = {name: values.pop(name) for name in _LESSON_CONTROLS if name in values}
    return replace(experiment, method=experiment.method.moved(values), view=replace(experiment.view, **lesson))


def _on_release() -> None:
    if not (request := st.session_state["page_channel"].get("request")):
        return
    st.session_state["received"] = request["message"]
    if request.get("cancel"):
        # The browser still holds the values of the page that is called off, and sends them with the next release.
        method, st.session_state["applied"] = st.session_state.get("finished", (state.current().method, applied()))
        state.store(replace(state.current(), method=method))
        return
    st.session_state["applied"] = request["seq"]
    try:
        if "query" in request:
            state.go_back_to(str(request["query"] or ""))
        else:
            state.store(_moved(state.current(), request["changes"]))
    except InputError as error:
        state.notify(f"{error} The setting was not changed.")


def _numbers(values: Any) -> list[float | None]:
    """JSON has no NaN, and a pixel needs few digits."""
    array = np.asarray(values, dtype=float).clip(-1e30, 1e30)
    return [None if value != value else float(f"{value:.6g}") for value in array.tolist()]


def _drawable(chart: Chart) -> list[Trace]:
    traces = []
    for trace in chart.data:
        if trace["type"] == "scatter" and trace.get("meta") != "click":
            sent = {key: trace[key] for key in _DRAWN_KEYS if key in trace}
            sent |= {"x": _numbers(trace["x"]), "y": _numbers(trace["y"])}
            if trace["mode"] == "text":
                sent["text"] = trace["text"]
            if marker := trace.get("marker"):
                sent["marker"] = marker if isinstance(marker["color"], str) else marker | {"color": BLUE}
            traces.append(sent)
    return traces


def _on_drag() -> None:
    st.session_state["wanted_frame"] = st.session_state["frames"].get("request")


@st.fragment
def _frames() -> None:
    sent = None
    if (wanted := st.session_state.pop("wanted_frame", None)) and wanted["seq"] > applied():
        sent = {"seq": wanted["seq"], "message": wanted["message"]}
        with suppress(InputError), frame_request():
            experiment = _moved(state.current(), wanted["changes"])
            frame = st.session_state.get("make_frame", lambda _: Frame())(experiment)
            sent |= {"charts": {name: _drawable(chart) for name, chart in frame.charts.items()}}
            sent |= {"headline": frame.headline, "tracks": frame.tracks, "values": experiment.method.coordinates}
    _channel(key="frames", data={"role": "frames", "frame": sent}, on_request_change=_on_drag)


def connect() -> None:
    """Open both channels. This comes first on a page, so that the browser hears of a release before any long work."""
    session = st.session_state.setdefault("session", secrets.token_hex(4))
    data = {"role": "page", "session": session, "query": link_query(state.current()), "applied": applied()}
    _channel(
        key="page_channel", data=data | {"received": st.session_state.get("received", 0)}, on_request_change=_on_release
    )
    # A frame that arrives with a whole page was asked of the page before.
    st.session_state.pop("make_frame", None)
    _frames()


def follow(make: Callable[[Experiment], Frame]) -> None:
    """Have this page follow a drag. `make` gets the experiment as it would be if the hand let go now."""
    st.session_state["make_frame"] = make


def finish(tracks: Mapping[str, Any]) -> None:
    st.session_state["finished"] = state.current().method, applied()
    _charts(key="finish", data={"applied": applied(), "tracks": tracks})


def sliders(key: str, controls: Sequence[Mapping[str, Any]]) -> None:
    """Each control has an `id` that `_moved` knows, and `label`, `help`, `low`, `high`, `step` and `value`."""
    _sliders(key=key, data={"controls": controls, "applied": applied()})


def headline(content: Mapping[str, Any]) -> None:
    _headline(key="verdict", data={"headline": content, "applied": applied()})
