"""The size of the static pages, and how fast a drag is drawn on one."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import chromium
from benchmarks.ratios import Ratio
from mifb_core.experiments.experiment import FIRST_VIEW
from mifb_core.teaching.experiment_page import experiment_page

# The slider moves one stop in each animation frame, so the browser's own 60 a second is the most.
_SWEEP = """async () => {
    const [range, start] = [document.querySelector("input"), performance.now()]
    for (let i = 0; i < 240; i++) {
        range.value = Math.abs(i % 60 - 30)
        range.dispatchEvent(new Event("input"))
        await new Promise(requestAnimationFrame)
    }
    return (performance.now() - start) / 240000
}"""


def ratios() -> Iterator[Ratio]:
    text = experiment_page(FIRST_VIEW, {"a0": [0.03 * stop for stop in range(31)]})
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, browser.new_page(offline=True) as page:
        size = (path := Path(folder, "page.html")).write_bytes(text.encode())
        page.goto(path.as_uri())
        page.locator(".main-svg").first.wait_for()
        seconds = page.evaluate(_SWEEP)
    yield Ratio(
        f"a static page of {size / 1e6:.1f} MB: {1 / seconds:.0f} frames a second", "30 a second", 1, seconds, 1 / 30
    )
