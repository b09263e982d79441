"""A real server and a real Chromium, for the browser tests, the benchmarks and the screenshots."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from playwright.sync_api import Browser, Page, sync_playwright

_FLAGS = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]
# The headless shell then spaces its letters as the full browser does.
_FLAGS += ["--font-render-hinting=none"]
DESKTOP, PROJECTOR, PHONE = (1440, 900), (1280, 720), (390, 844)

SETTLED = """quiet => {
    const busy = document.querySelector("[data-testid=stApp]")?.dataset.testScriptState !== "notRunning"
        || !document.querySelector("[data-testid=stMain] h2, [data-testid=stException]")
        || document.querySelector("[data-stale=true], [data-testid=stSkeleton], [data-moving], [data-frame]")
        || [...document.querySelectorAll(".mifb-chart, .stPlotlyChart")].some(it => !it.querySelector(".main-svg"))
    // Polls are counted, and not milliseconds, since a busy machine can stall the page for longer than `quiet`.
    window.idlePolls = busy || window.unanswered ? 0 : window.idlePolls + 1
    return 80 * window.idlePolls > quiet
}"""
WATCH_SOCKET = """const send = WebSocket.prototype.send
WebSocket.prototype.send = function (data) {
    window.unanswered = true
    this.addEventListener("message", () => { window.unanswered = false }, {once: true})
    setTimeout(() => { window.unanswered = false }, 5000)
    send.call(this, data)
}"""


class Server(NamedTuple):
    url: str
    pid: int


def nginx_path() -> str | None:
    return shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")


def chromium_path() -> str | None:
    names = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


def free_port() -> int:
    with socket.create_server(("localhost", 0)) as probe:
        return probe.getsockname()[1]


def mifb_app(*arguments: str) -> tuple[str, ...]:
    return sys.executable, "-m", "mifb_core.cli", "app", *arguments, "--no-browser", "--port"


@contextmanager
def server(
    command: Sequence[str] = mifb_app(), folder: Path | None = None, port: int = 0, **environment: str
) -> Iterator[Server]:
    """Start `command` with a free port as its last argument. No page has been requested when this yields."""
    port = port or free_port()
    process = subprocess.Popen(
        [*command, str(port)], cwd=folder, env=os.environ | environment, stdout=subprocess.DEVNULL
    )
    try:
        for _ in range(600):
            with suppress(OSError), socket.create_connection(("localhost", port), timeout=1):
                break
            if process.poll() is not None:
                raise RuntimeError("The server stopped before it listened.")
            time.sleep(0.1)
        yield Server(f"http://localhost:{port}", process.pid)
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def nginx(behind: Server) -> Iterator[str]:
    """The configuration of docs/teaching.md, on loopback, in front of this server. Yields the dashboard's address."""
    block = (Path(__file__).parents[1] / "docs" / "teaching.md").read_text("utf-8").split("```nginx")[1].split("```")[0]
    port, theirs = free_port(), behind.url.rpartition(":")[2]
    block = block.replace("listen 8080", f"listen 127.0.0.1:{port}").replace(":8501/", f":{theirs}/")
    with tempfile.TemporaryDirectory() as folder:
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
        main = (
            f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; {paths} {block} }}"
        )
        Path(folder, "nginx.conf").write_text(main)
        # `server` appends the port, which a shell takes as its name and ignores.
        command = ("sh", "-c", f"exec {nginx_path()} -e stderr -c {folder}/nginx.conf")
        with server(command, port=port) as running:
            yield f"{running.url}/mifb"


def launch_options(*flags: str) -> dict[str, Any]:
    return {"executable_path": chromium_path(), "args": [*_FLAGS, *flags]}


@contextmanager
def chromium(*flags: str) -> Iterator[Browser]:
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(**launch_options(*flags)) as browser,
    ):
        yield browser


def settle(page: Page, quiet: int = 400) -> None:
    """Wait until the script has ended and every chart is drawn, and has been for `quiet` milliseconds."""
    page.evaluate("window.idlePolls = 0")
    page.wait_for_function(SETTLED, arg=quiet, timeout=240_000, polling=80)


def visit(browser: Browser, url: str, size: tuple[int, int] = DESKTOP, scheme: Any = "light") -> Page:
    """Open a page as a new visitor."""
    page = browser.new_page(viewport={"width": size[0], "height": size[1]}, color_scheme=scheme)
    page.set_default_timeout(60_000)
    page.goto(url)
    settle(page)
    return page


def grab(page: Page, name: str) -> Callable[[float], None]:
    """Press the mouse on a slider's thumb. Returns the function that moves it to a value."""
    slider = page.get_by_role("slider", name=name, exact=True)
    box, (low, high, now) = (
        slider.bounding_box(),
        slider.evaluate("node => [node.min, node.max, node.value].map(Number)"),
    )
    assert box is not None

    def move(value: float) -> None:
        page.mouse.move(box["x"] + 6 + (box["width"] - 12) * (value - low) / (high - low), box["y"] + box["height"] / 2)

    move(now)
    page.mouse.down()
    return move


def followed(page: Page) -> None:
    """Wait until the frame of the latest input has come."""
    page.wait_for_function("Number(document.querySelector('.mifb-headline').dataset.seq) === mifbLive.seq")
