"""A drag in Chromium, against the redraw of an idle Streamlit page."""

import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Page

from benchmarks.harness import chromium, grab, mifb_app, server, settle, visit
from benchmarks.ratios import Ratio
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.gallery import GALLERY
from mifb_core.storage.links import link_query

_TYPED = GALLERY["Rosenbrock"]
_SEARCHED = "Step γLₖ (Lₖ is searched)"
_MOVES = 15
_SECONDS = 6.0
_IDLE = (sys.executable, "-m", "streamlit", "run", "benchmarks/idle_page.py", "--server.headless=true", "--server.port")
_WATCH_CHARTS = """() => {
    document.addEventListener("keydown", () => { window.pressed = performance.now() }, true)
    new MutationObserver(changes => {
        if (changes.some(change => change.target.closest?.(".main-svg"))) window.drawn = performance.now()
    }).observe(document.body, {subtree: true, childList: true})
}"""
# A task queued from an animation frame runs just after that frame is painted.
_WATCH_FRAMES = """() => {
    window.inputs = {}; window.painted = []
    document.addEventListener("mifb:input", () => { window.inputs[window.mifbLive.seq] = performance.now() })
    document.addEventListener("mifb:frame", ({detail}) => {
        const runs = ["convergence", "paths", "trajectory", "comparison", "predicted_map", "proved_map"]
        if (runs.some(name => detail.charts?.[name]))
            requestAnimationFrame(() => setTimeout(() =>
            window.painted.push([performance.now(), performance.now() - window.inputs[detail.seq]])))
    })
}"""


def _redraw(page: Page, slider: str) -> float:
    """The median time from an arrow key until the last chart is drawn."""
    page.evaluate(_WATCH_CHARTS)
    times = []
    for _ in range(_MOVES):
        page.locator(slider).press("ArrowRight")
        page.wait_for_function("window.drawn > window.pressed", polling=200)
        settle(page, 700)
        times.append(page.evaluate("window.drawn - window.pressed") / 1000)
    return median(times)


def _dragged(page: Page, name: str, low: float, high: float) -> tuple[float, float, float]:
    """The time from one move to its paint; then, while the mouse sweeps, the runs a second and the age of each."""
    move = grab(page, name)
    for value in np.linspace(low + 0.02, high, _MOVES):
        move(float(value))
        page.wait_for_timeout(400)
    single = float(np.median(np.array(page.evaluate("window.painted"))[:, 1])) / 1000
    page.evaluate("window.painted = []")
    start, count = page.evaluate("performance.now()"), 0
    while page.evaluate("performance.now()") - start < 1000 * _SECONDS:
        for _ in range(10):
            count += 1
            move(low + (high - low) * abs(count % 80 - 40) / 40)
    times, delays = np.array(page.evaluate("window.painted")).T
    page.mouse.up()
    settle(page)
    return single, 1000 * (len(times) - 1) / float(np.ptp(times)), float(np.median(delays)) / 1000


def ratios() -> Iterator[Ratio]:
    # Started from the project's folder, the idle page gets the same Streamlit settings.
    with server() as app, server(_IDLE, Path(__file__).parents[1]) as idle, chromium() as browser:
        with visit(browser, idle.url) as page:
            floor = _redraw(page, ".st-key-a0 input[type=range]")
        with visit(browser, app.url) as page:
            release = _redraw(page, "#mifb-a0")
        yield Ratio("release of Inertia a₀: key to last chart", "an idle page's redraw", 0, release, floor, True)
        for name, low, high in (("Inertia a₀", 0.0, 0.6), ("Step γL", 0.3, 1.0)):
            with visit(browser, app.url) as page:
                page.evaluate(_WATCH_FRAMES)
                delay, rate, age = _dragged(page, name, low, high)
            yield Ratio(f"drag of {name}: input to paint", "an idle page's redraw", 0.25, delay, floor, True)
            yield Ratio(
                f"… in a sweep: {rate:.1f} runs a second, each {1000 * age:.0f} ms old", "10 a second", 1, 1 / rate, 0.1
            )
        with server(mifb_app(str(Path(__file__).parents[1] / "examples" / "lasso.py"))) as own:
            typed = f"{app.url}/playground?{link_query(Experiment(method=_TYPED.method, plane=_TYPED.plane))}"
            for what, address, name, span in (
                ("examples/lasso.py", own.url, "Inertia a₀", (0.0, 0.6)),
                ("a convex problem", f"{app.url}/?penalty=l1&step=0.9&a=1,-0.27", "Inertia a₀", (0.6, 1.2)),
                ("the proved rate", f"{app.url}/regions?regions=proved&s=1&step=1", "Inertia a₀", (0.3, 0.9)),
                ("Douglas–Rachford", f"{app.url}/?preset=douglas_rachford&a=0.3,0", "Inertia a₁", (-0.5, 0.0)),
                ("ADMM", f"{app.url}/local_rate?preset=admm&section=trajectory", "Inertia a₀", (0.0, 0.3)),
                ("primal–dual", f"{app.url}/regions?preset=primal_dual", "Inertia a₀", (0.0, 0.3)),
                ("Compare", f"{app.url}/compare?preset=douglas_rachford", "Inertia a₀", (0.0, 0.3)),
                ("a run that tunes itself", f"{app.url}/?search=true&learn=true&s=5", _SEARCHED, (0.3, 1.0)),
                ("a typed landscape", typed, "Inertia a₀", (0.5, 0.95)),
                ("its letter", typed, "c in F", (0.5, 5.0)),
            ):
                with visit(browser, address) as page:
                    page.evaluate(_WATCH_FRAMES)
                    rate = _dragged(page, name, *span)[1]
                yield Ratio(f"drag of {what}: {rate:.1f} runs a second", "10 a second", 1, 1 / rate, 0.1)
