"""What the server needs beyond Streamlit's own. It is imported once, before the first visitor."""

import socket

from starlette.routing import Route
from streamlit import net_util

# Visitors are threads, which can deadlock if they enter a package by different submodules while it loads.
import mifb_core.lessons  # noqa: F401
from pages.ui.frames import answer

# The prefix is for a dashboard that is served below a path.
ROUTES = [Route("/{prefix:path}_mifb/frame", answer, methods=["POST"])]


def prepare() -> None:
    """Streamlit asks the network for this machine's addresses, when it checks a foreign origin."""
    net_util.get_external_ip = lambda: None  # type: ignore[assignment]
    net_util.get_internal_ip = socket.gethostname
