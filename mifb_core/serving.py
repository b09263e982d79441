"""The dashboard's server, as a process that ends with the one that started it; and `explore`."""

import atexit
import html
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

from mifb_core.checks import InputError
from mifb_core.experiments.own_problem import OwnProblem

HANDOVER = "MIFB_PARENT"
"""Set for the server. Its standard input then holds the user's problem, if any, and closes when its parent ends."""

_PROXY_HINT = (
    "<small>If Jupyter runs on another machine, install jupyter-server-proxy where its server is, and restart "
    "that.</small>"
)
_USUAL_PORTS = range(8501, 8601)


def dashboard_folder() -> Path:
    """The checkout if this is one, else the copy that a wheel carries."""
    package = Path(__file__).resolve().parent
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


def _proxying_jupyter(port: int) -> str | None:
    """The base of the kernel's server, if that has the proxy. It is asked, since it may have another environment."""
    if (parent := os.environ.get("JPY_PARENT_PID")) is None:
        return None
    from jupyter_core.paths import jupyter_runtime_dir

    with suppress(OSError):
        server = json.loads(Path(jupyter_runtime_dir(), f"jpserver-{parent}.json").read_bytes())
        try:
            build_opener(ProxyHandler({})).open(f"{server['url']}proxy/{port}/_stcore/health", timeout=5).close()
        except HTTPError as refusal:
            if refusal.code == HTTPStatus.NOT_FOUND:
                return None
        return str(server["base_url"])
    return None


def _through_jupyter(url: str) -> str:
    """The browser may be on another machine than the kernel. jupyter-server-proxy then leads to the kernel's ports."""
    port = urlsplit(url).port or 80
    # On a hub nothing else can work.
    base = os.environ.get("JUPYTERHUB_SERVICE_PREFIX") or _proxying_jupyter(port)
    return url if base is None else f"{base.rstrip('/')}/proxy/{port}/"


@dataclass(eq=False)
class Dashboard:
    """A running dashboard at `url`. In Jupyter it shows inline."""

    url: str
    process: subprocess.Popen[bytes] = field(repr=False)

    def stop(self) -> None:
        """End the server. It also ends with the process that started it."""
        self.process.terminate()
        with suppress(OSError):
            assert self.process.stdin is not None
            self.process.stdin.close()
        self.process.wait()
        atexit.unregister(self.stop)

    def _repr_html_(self) -> str:
        url = html.escape(_through_jupyter(self.url))
        frame = f'<iframe src="{url}" title="MiFB Explorer" style="width:100%;height:820px;border:0"></iframe>'
        return f'<a href="{url}" target="_blank">{url}</a> {_PROXY_HINT}{frame}'


def serve(own: OwnProblem | None, host: str = "localhost", port: int | None = None, **process: Any) -> Dashboard:
    """Start the server, and return when it listens. `process` goes to Popen."""
    import cloudpickle

    port = _free_port(host, _USUAL_PORTS if port is None else range(port, port + 1))
    everywhere = host in ("0.0.0.0", "::")
    try:
        handed = cloudpickle.dumps(sys.path if own and not own.path else []) + cloudpickle.dumps(own)
    except Exception as error:
        raise InputError(
            f"The problem cannot be sent to the server: {error}. Put it in a file for `mifb app`."
        ) from None
    # Headless, because Streamlit would otherwise stop to ask for an e-mail address.
    flags = {
        "server.address": host,
        "server.port": port,
        "server.headless": "true",
        "browser.serverAddress": socket.gethostname() if everywhere else host,
        "browser.gatherUsageStats": "false",
    }
    # Visitors are served by threads. glibc would give each its own heap, and BLAS its own pool.
    environment = {"MALLOC_ARENA_MAX": "2", "OPENBLAS_NUM_THREADS": "1"}
    # The server ends abruptly. That its workers' locks are then cleaned up for it is no news.
    environment |= {"PYTHONWARNINGS": "ignore:resource_tracker:UserWarning", **os.environ, HANDOVER: "1"}
    # It runs in the user's folder, where their code finds its files. -P keeps those from shadowing any module.
    command = [sys.executable, "-P", "-m", "streamlit", "run", str(dashboard_folder() / "app.py")]
    server = subprocess.Popen(
        [*command, *(f"--{k}={v}" for k, v in flags.items())], env=environment, stdin=subprocess.PIPE, **process
    )
    local = "localhost" if everywhere else host
    dashboard = Dashboard(f"http://{f'[{local}]' if ':' in local else local}:{port}", server)
    atexit.register(dashboard.stop)
    with suppress(BrokenPipeError):
        assert server.stdin is not None
        server.stdin.write(handed)
        server.stdin.flush()
    while server.poll() is None:
        with suppress(OSError), socket.create_connection((local, port), timeout=1):
            return dashboard
        time.sleep(0.05)
    raise InputError("The dashboard's server stopped before it listened. Its reason is on the terminal.")


def explore(problem: Any, x0: Any = None) -> Dashboard:
    """Serve the whole dashboard on your own problem, on localhost, while this process goes on.

    Parameters
    ----------
    problem : Problem or callable
        Or a function that returns one, or one and its start. Its keyword arguments become controls.
    x0 : array_like, optional
        The start, in the place of the function's own. Zero by default.

    Returns
    -------
    Dashboard
        With `url` and `stop()`. Jupyter shows it inline. It ends with this process at the latest.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> A, y, truth = mifb.regression_data()
    >>> dashboard = mifb.explore(lambda mu=3.0: mifb.sparse_regression(A, y, mu))
    >>> dashboard.url.startswith("http://localhost:")
    True
    >>> dashboard.stop()
    """
    own = OwnProblem("your script or notebook", given=problem, start=x0)
    own.build({})
    # Its own session, so that interrupting a notebook's cell does not end it.
    return serve(own, stdout=subprocess.DEVNULL, start_new_session=True)
