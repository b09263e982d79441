"""From a key on a slider to the last change of a chart, in Chromium."""

import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from playwright.sync_api import Page

from benchmarks.harness import chromium, server, settle, visit
from benchmarks.ratios import Ratio

_MOVES = 12
_IDLE = (sys.executable, "-m", "streamlit", "run", "benchmarks/idle_page.py", "--server.headless=true", "--server.port")
_WATCH = """() => {
    document.addEventListener("keydown", () => { window.pressed = performance.now() }, true)
    new MutationObserver(changes => {
        if (changes.some(change => change.target.closest?.(".main-svg"))) window.drawn = performance.now()
    }).observe(document.body, {subtree: true, childList: true})
}"""


def _move(page: Page) -> float:
    # Each press reaches a value that the server has not seen, so nothing comes from a cache.
    page.locator(".st-key-a0 input[type=range]").press("ArrowRight")
    page.wait_for_function("window.drawn > window.pressed", polling=200)
    settle(page, 700)
    return page.evaluate("window.drawn - window.pressed") / 1000


def ratios() -> Iterator[Ratio]:
    # Started from the project's folder, the idle page gets the same Streamlit settings.
    with server() as app, server(_IDLE, Path(__file__).parents[1]) as idle, chromium() as browser:
        for preset, target in (("regression", 1.3), ("svm", 1.3), ("pcp", 3)):
            with visit(browser, f"{app.url}/?preset={preset}") as ours, visit(browser, idle.url) as floor:
                for page in (ours, floor):
                    page.evaluate(_WATCH)
                own, least = zip(*[(_move(ours), _move(floor)) for _ in range(_MOVES + 1)][1:], strict=True)
            yield Ratio(f"slider to redrawn plots, {preset}", "an idle page", target, median(own), median(least), True)
