"""From a key on a slider to the last change of a chart, in Chromium."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Page

from benchmarks.harness import chromium, server, settle, visit
from benchmarks.ratios import Ratio

_MOVES = 12
_IDLE = (sys.executable, "-m", "streamlit", "run", "benchmarks/idle_page.py", "--server.headless=true", "--server.port")
_WATCH = """() => {
    document.addEventListener("keydown", () => { window.pressed = performance.now(); window.begun = 0 }, true)
    new MutationObserver(changes => {
        if (!changes.some(change => change.target.closest?.(".main-svg"))) return
        window.drawn = performance.now()
        window.begun ||= window.drawn
    }).observe(document.body, {subtree: true, childList: true})
}"""


def _move(page: Page) -> float:
    # Each press reaches a value that the server has not seen, so nothing comes from a cache.
    page.locator(".st-key-a0 input[type=range]").press("ArrowRight")
    page.wait_for_function("window.drawn > window.pressed", polling=200)
    settle(page, 700)
    return page.evaluate("window.drawn - window.pressed") / 1000


@contextmanager
def _side_by_side(preset: str) -> Iterator[tuple[Page, Page]]:
    """Explore and the idle page, each after one move to warm up."""
    # Started from the project's folder, the idle page gets the same Streamlit settings.
    with server() as app, server(_IDLE, Path(__file__).parents[1]) as idle, chromium() as browser:
        pages = visit(browser, f"{app.url}/?preset={preset}"), visit(browser, idle.url)
        for page in pages:
            page.evaluate(_WATCH)
            _move(page)
        yield pages


def ratios() -> Iterator[Ratio]:
    for preset, target in (("regression", 1.3), ("svm", 1.3), ("pcp", 3)):
        with _side_by_side(preset) as (ours, floor):
            own, least = zip(*[(_move(ours), _move(floor)) for _ in range(_MOVES)], strict=True)
        yield Ratio(f"slider to redrawn plots, {preset}", "an idle page", target, median(own), median(least), True)


def _profiled_move(page: Page) -> list[float]:
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    total, first = _move(page), page.evaluate("window.begun - window.pressed") / 1000
    spent = {metric["name"]: metric["value"] for metric in session.send("Performance.getMetrics")["metrics"]}
    session.detach()
    return [first, total - first, spent["TaskDuration"], spent["LayoutDuration"] + spent["RecalcStyleDuration"]]


def profile() -> Iterator[str]:
    """Where the time of one move goes, on the regression preset."""
    with _side_by_side("regression") as pages:
        times = np.median([[_profiled_move(page) for page in pages] for _ in range(_MOVES)], axis=0)
    yield "| one move | Explore | idle page |\n|---|---|---|"
    parts = "key to first chart", "first chart to last", "browser's main thread busy", "… with style and layout"
    for part, (own, least) in zip(parts, 1000 * times.T, strict=True):
        yield f"| {part} | {own:.0f} ms | {least:.0f} ms |"
