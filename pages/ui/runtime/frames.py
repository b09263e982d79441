"""Answers each move of a dragged control with one frame: a real run, as traces and numbers.

Frames have a route of their own. Through Streamlit's socket each would make the browser render the whole page again.
"""

import asyncio
import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

from anyio import CapacityLimiter, to_thread
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.moves import fixed_part, moved
from mifb_core.figures.frames import Frame, chart_json, paintable
from mifb_core.figures.theme import Chart
from pages.ui.runtime.own_code import guarded
from pages.ui.runtime.work import FRAME_SECONDS, OutOfTime, frame_request

_LONGEST_REQUEST = 4096


class OpenPage:
    """One visitor's page, as far as a frame needs it. Only their session holds it, and only their browser its token."""

    def __init__(self) -> None:
        self.token, self.title, self.experiment = secrets.token_urlsafe(24), "", Experiment()
        self.make: Callable[[Experiment], Frame] | None = None
        self.growing: Callable[[], tuple[Chart, bool]] | None = None
        """A chart that is still being filled, and whether more is to come."""
        self.asked, self.turn = 0, asyncio.Lock()
        _open_pages[self.token] = self

    def show(self, title: str, experiment: Experiment) -> None:
        """The way to make frames lasts while only what can be dragged has changed."""
        if title != self.title or fixed_part(experiment) != fixed_part(self.experiment):
            self.make = None
        self.title, self.experiment, self.growing = title, experiment, None


_open_pages: WeakValueDictionary[str, OpenPage] = WeakValueDictionary()
_threads = CapacityLimiter(8)


def _frame(page: OpenPage, changes: Any) -> Response:
    """An empty frame says that this page has nothing to follow with."""
    if make := page.make:
        with suppress(InputError, OutOfTime), frame_request(page.token), guarded(FRAME_SECONDS):
            experiment = moved(page.experiment, changes)
            frame = make(experiment)
            charts = {name: paintable(chart) for name, chart in frame.charts.items()}
            values = experiment.method.sliders
            return JSONResponse(
                {"charts": charts, "headline": frame.headline, "tracks": frame.tracks, "values": values}
            )
    return JSONResponse({})


def _growing(page: OpenPage) -> Response:
    if not (make := page.growing):
        return JSONResponse({})
    chart, has_more = make()
    return JSONResponse({"figure": chart_json(chart), "more": has_more})


async def answer(request: Request) -> Response:
    body, is_frame = b"", request.url.path.endswith("frame")
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > _LONGEST_REQUEST:
                return Response("The request is too long.", 413, {"Connection": "close"})
        wanted = json.loads(body)
        page, changes = _open_pages[wanted["token"]], wanted["changes"] if is_frame else None
    except (KeyError, TypeError, ValueError, RecursionError, ClientDisconnect):
        return Response("No open page has asked for this frame.", 404)
    if not is_frame:
        return await to_thread.run_sync(_growing, page, limiter=_threads)
    page.asked = number = page.asked + 1
    # Each visitor has one frame in the making. Of those that wait meanwhile, only the latest is made.
    async with page.turn:
        if number < page.asked or await request.is_disconnected():
            return JSONResponse({})
        return await to_thread.run_sync(_frame, page, changes, limiter=_threads)
