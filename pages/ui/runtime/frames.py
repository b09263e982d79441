"""Answers each move of a dragged control with one frame: a real run, as traces and numbers.

Frames have a route of their own. Through Streamlit's socket each would make the browser render the whole page again.
"""

import asyncio
import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle
from anyio import CapacityLimiter, to_thread
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.moves import fixed_part, moved
from mifb_core.figures.frames import Frame, chart_json, paintable
from mifb_core.figures.theme import Chart
from mifb_core.lazy import cached_property
from pages.ui.runtime.own_code import guarded
from pages.ui.runtime.work import FRAME_SECONDS, OutOfTime, frame_request, is_alone
from pages.ui.runtime.workers import FOR_RUNS

_LONGEST_REQUEST = 4096


Maker = Callable[[Experiment], Frame]


@dataclass(frozen=True)
class Follower:
    """What makes a page's frames. One that `is_portable` holds no user's data or code, and so may go to a worker."""

    make: Maker
    is_portable: bool = False

    @cached_property
    def packed(self) -> bytes:
        return cloudpickle.dumps(self.make)


class OpenPage:
    """One visitor's page, as far as a frame needs it. Only their session holds it, and only their browser its token."""

    def __init__(self) -> None:
        self.token, self.title, self.experiment = secrets.token_urlsafe(24), "", Experiment()
        self.follower: Follower | None = None
        self.growing: Callable[[], tuple[Chart, bool]] | None = None
        """A chart that is still being filled, and whether more is to come."""
        self.asked, self.turn = 0, asyncio.Lock()
        _open_pages[self.token] = self

    def show(self, title: str, experiment: Experiment) -> None:
        """The way to make frames lasts while only what can be dragged has changed."""
        if title != self.title or fixed_part(experiment) != fixed_part(self.experiment):
            self.follower = None
        self.title, self.experiment, self.growing = title, experiment, None


_open_pages: WeakValueDictionary[str, OpenPage] = WeakValueDictionary()
_threads = CapacityLimiter(40)


def _frame(make: Maker, experiment: Experiment, visitor: str) -> bytes:
    with frame_request(visitor), guarded(FRAME_SECONDS):
        frame = make(experiment)
        charts = {name: paintable(chart) for name, chart in frame.charts.items()}
    values = experiment.method.sliders
    content = {"charts": charts, "headline": frame.headline, "tracks": frame.tracks, "values": values}
    return bytes(JSONResponse(content).body)


_unpacked = lru_cache(maxsize=32)(cloudpickle.loads)


def frame_in_worker(packed: bytes, experiment: Experiment) -> bytes | None:
    """None if it takes too long. Only the server has what then follows in its place."""
    with suppress(OutOfTime):
        return _frame(_unpacked(packed), experiment, "")
    return None


def _answer_move(page: OpenPage, changes: Any) -> Response:
    """An empty frame says that this page has nothing to follow with."""
    if follower := page.follower:
        with suppress(InputError, OutOfTime):
            experiment, body = moved(page.experiment, changes), None
            if not is_alone(page.token) and follower.is_portable and FOR_RUNS.are_ready():
                # A frame needs neither uploaded data, which stays in this process, nor the pins.
                bare = Experiment(method=experiment.method, plane=experiment.plane, view=experiment.view)
                body = FOR_RUNS.call(frame_in_worker, follower.packed, bare)
            return Response(body or _frame(follower.make, experiment, page.token), media_type="application/json")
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
        return await to_thread.run_sync(_answer_move, page, changes, limiter=_threads)
