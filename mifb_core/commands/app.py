"""Open the dashboard."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
import webbrowser
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from mifb_core.checks import InputError

_USUAL_PORTS = range(8501, 8601)


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help="default: the first free one from 8501")
    parser.add_argument("--host", default="localhost", help="where to listen; 0.0.0.0 lets other machines in")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")


def dashboard_folder() -> Path:
    """The checkout if this is one, else the copy that a wheel carries."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "_dashboard"
    return shipped if (shipped / "app.py").is_file() else package.parent


def _free_port(host: str, ports: range) -> int:
    for port in ports:
        try:
            with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET):
                return port
        except (OSError, OverflowError) as error:
            reason = str(error)
    raise InputError(f"Cannot listen on {host}, port {ports[0]}: {reason}. Choose another --port or --host.")


def _open_when_ready(host: str, port: int) -> None:
    for _ in range(300):
        with suppress(OSError), socket.create_connection((host, port), timeout=1):
            webbrowser.open(f"http://{host}:{port}")
            return
        time.sleep(0.2)


def execute(arguments: Namespace) -> int:
    host, folder = arguments.host, dashboard_folder()
    port = _free_port(host, _USUAL_PORTS if arguments.port is None else range(arguments.port, arguments.port + 1))
    everywhere = host in ("0.0.0.0", "::")
    # Headless, because Streamlit would otherwise stop to ask for an e-mail address.
    flags = {
        "server.address": host,
        "server.port": port,
        "server.headless": "true",
        "browser.serverAddress": socket.gethostname() if everywhere else host,
        "browser.gatherUsageStats": "false",
    }
    if not arguments.no_browser:
        local = "localhost" if everywhere else host
        threading.Thread(target=_open_when_ready, args=(local, port), daemon=True).start()
    # Visitors are served by threads. glibc would give each its own heap, and BLAS its own pool.
    environment = {"MALLOC_ARENA_MAX": "2", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    command = [sys.executable, "-m", "streamlit", "run", "app.py", *(f"--{k}={v}" for k, v in flags.items())]
    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        signal.signal(signal.SIGTERM, lambda *_: server.terminate())
        try:
            return server.wait()
        except KeyboardInterrupt:
            server.terminate()
            return 0
