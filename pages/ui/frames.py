"""Answers each move of a held control with one frame: a real run, as traces and numbers.

Frames have a route of their own. Through Streamlit's socket each would make the browser render the whole page again.
"""

import base64
import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from anyio import CapacityLimiter, to_thread
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response

from mifb_core.checks import InputError, real_number
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.slices import axis_labels
from mifb_core.figures.theme import BLUE, Chart, Trace
from mifb_core.settings import MAX_S
from pages.ui.served import guarded
from pages.ui.work import FRAME_SECONDS, OutOfTime, frame_request

_LESSON_CONTROLS = ("lesson_x", "lesson_y")
_DRAWN_KEYS = ("mode", "line", "fill", "fillcolor", "textposition", "textfont", "xaxis", "yaxis", "meta")
_LONGEST_REQUEST = 4096


@dataclass
class Frame:
    """What follows a drag. Charts are named as on the page; the page dims those that are left out."""

    charts: dict[str, Chart] = field(default_factory=dict)
    headline: dict[str, Any] | None = None
    tracks: dict[str, Any] | None = None


class Follower:
    """One visitor's page, as far as a frame needs it. Only their session holds it, and only their browser its token."""

    def __init__(self) -> None:
        self.token, self.page, self.experiment = secrets.token_urlsafe(24), "", Experiment()
        self.make: Callable[[Experiment], Frame] | None = None
        _followers[self.token] = self

    def show(self, page: str, experiment: Experiment) -> None:
        """The way to make frames lasts while only what can be dragged has changed."""
        old = self.experiment
        if page != self.page or _held(experiment) != _held(old):
            self.make = None
        self.page, self.experiment = page, experiment


_followers: WeakValueDictionary[str, Follower] = WeakValueDictionary()
_threads = CapacityLimiter(8)


def _held(experiment: Experiment) -> tuple[Any, ...]:
    view, method = replace(experiment.view, lesson_x=None, lesson_y=None), experiment.method
    return experiment.problem, experiment.data, experiment.own, experiment.plane, view, method.s, method.tied


def moved(experiment: Experiment, changes: Any) -> Experiment:
    """The experiment with the values that a browser sent."""
    if not isinstance(changes, dict) or not changes.keys() <= {*axis_labels(MAX_S), *_LESSON_CONTROLS}:
        raise InputError("The browser sent a setting that does not exist.")
    values: dict[str, Any] = {name: real_number(value, name) for name, value in changes.items()}
    lesson = {name: values.pop(name) for name in _LESSON_CONTROLS if name in values}
    return replace(experiment, method=experiment.method.moved(values), view=replace(experiment.view, **lesson))


def _packed(values: Any) -> str:
    """Single precision, which is finer than a pixel and can hold NaN."""
    return base64.b64encode(np.asarray(values, dtype=float).clip(-1e30, 1e30).astype("<f4").tobytes()).decode()


def _drawable(chart: Chart) -> list[Trace]:
    traces = []
    for trace in chart.data:
        if trace["type"] == "scatter" and trace.get("meta") != "click":
            sent = {key: trace[key] for key in _DRAWN_KEYS if key in trace}
            sent |= {"x": _packed(trace["x"]), "y": _packed(trace["y"])}
            if trace["mode"] == "text":
                sent["text"] = trace["text"]
            if marker := trace.get("marker"):
                sent["marker"] = marker if isinstance(marker["color"], str) else marker | {"color": BLUE}
            traces.append(sent)
    return traces


def _frame(follower: Follower, changes: Any) -> Response:
    """An empty frame says that nothing can follow."""
    if make := follower.make:
        with suppress(InputError, OutOfTime), frame_request(follower.token), guarded(FRAME_SECONDS):
            experiment = moved(follower.experiment, changes)
            frame = make(experiment)
            charts = {name: _drawable(chart) for name, chart in frame.charts.items()}
            values = experiment.method.coordinates
            return JSONResponse(
                {"charts": charts, "headline": frame.headline, "tracks": frame.tracks, "values": values}
            )
    return JSONResponse({})


async def answer(request: Request) -> Response:
    try:
        if int(request.headers["content-length"]) > _LONGEST_REQUEST:
            return Response("The request is too long.", 413)
        wanted = json.loads(await request.body())
        follower, changes = _followers[wanted["token"]], wanted["changes"]
    except (KeyError, TypeError, ValueError, RecursionError, ClientDisconnect):
        return Response("No open page has asked for this frame.", 404)
    return await to_thread.run_sync(_frame, follower, changes, limiter=_threads)
