"""What the server needs beyond Streamlit's own. It is imported once, before the first visitor."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import scipy.optimize  # noqa: F401
import uvicorn
from starlette.routing import Route
from streamlit import net_util

# Visitors are threads, which can deadlock if they enter a package by different submodules while it loads.
# So these, and SciPy's optimisers above, are loaded now.
import mifb_core.teaching.course
import mifb_core.teaching.experiment_page  # noqa: F401
from pages.ui.runtime import departures, frames, plotly_js
from pages.ui.runtime.own_code import receive

# The prefix is for a dashboard that is served below a path.
ROUTES = [
    Route("/{prefix:path}_mifb/frame", frames.answer, methods=["POST"]),
    Route("/{prefix:path}_mifb/growing", frames.answer, methods=["POST"]),
    Route("/{prefix:path}" + plotly_js.PATH, plotly_js.answer),
]

_startup = uvicorn.Server.startup


def _as_tcp(listener: socket.socket) -> socket.socket:
    if listener.family not in (socket.AF_INET, socket.AF_INET6):
        return listener
    return socket.fromfd(listener.fileno(), listener.family, listener.type, socket.IPPROTO_TCP)


async def _startup_without_delay(self: uvicorn.Server, sockets: list[socket.socket] | None = None) -> None:
    """asyncio turns Nagle's algorithm off only for a socket that is declared as TCP, which Streamlit's is not.

    With it on, the body of each frame waits 40 ms for the acknowledgement of its headers.
    """
    await _startup(self, sockets and [_as_tcp(listener) for listener in sockets])


@asynccontextmanager
async def lifespan(_: object) -> AsyncIterator[None]:
    watching = asyncio.create_task(departures.watch())
    yield
    watching.cancel()


def prepare() -> None:
    receive()
    uvicorn.Server.startup = _startup_without_delay  # type: ignore[method-assign]
    # Streamlit asks the network for this machine's addresses, when it checks a foreign origin.
    net_util.get_external_ip = lambda: None  # type: ignore[assignment]
    net_util.get_internal_ip = socket.gethostname
