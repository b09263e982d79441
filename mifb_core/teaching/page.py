"""One HTML page whose sliders step through frames that were computed beforehand."""

import base64
import gzip
import html
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from string import Template
from typing import Any

from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from mifb_core.checks import InputError
from mifb_core.figures.frames import Frame, packed

WEB = Path(__file__).with_name("web")
_SCRIPTS = "canvas", "headline", "chart", "player"
MOST_STOPS = 1000
"""A stop takes up to about 15 kB, and all of them are unpacked when the page opens."""

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Slider:
    """It opens at `values[first]`. `names`, if any, are shown in the place of the values."""

    label: str
    values: Sequence[Any]
    first: int = 0
    names: Sequence[str] = ()


def check_size(counts: Sequence[int]) -> None:
    if not 1 <= len(counts) <= 2:
        raise InputError(f"An interactive page has one or two sliders, not {len(counts)}.")
    if not 0 < prod(counts) <= MOST_STOPS:
        raise InputError(
            f"An interactive page has 1 to {MOST_STOPS:,} stops in all, since each is a stored run. "
            f"This grid has {prod(counts):,}. Take fewer values."
        )


def _stored(sliders: Sequence[Slider], frames: Callable[..., Sequence[Frame]], progress: Progress | None) -> str:
    """Every stop's frames, compressed. A trace or layout that many stops share is stored once."""
    parts: dict[str, int] = {}

    def number(part: Any) -> int:
        return parts.setdefault(to_json_plotly(part), len(parts))

    def stored(frame: Frame) -> dict[str, Any]:
        charts = {
            name: [number(chart.layout), *(number(packed(t)) for t in chart.data if t.get("meta") != "click")]
            for name, chart in frame.charts.items()
        }
        return {"charts": charts, "headline": frame.headline and frame.headline | {"remedy": None}}

    points, stops = list(product(*(slider.values for slider in sliders))), []
    for done, point in enumerate(points):
        if progress:
            progress(done, len(points))
        stops.append([stored(frame) for frame in frames(*point)])
    controls = [
        {"label": each.label, "first": each.first, "names": list(each.names or map(_name, each.values))}
        for each in sliders
    ]
    text = f'{{"sliders":{json.dumps(controls)},"stops":{json.dumps(stops)},"parts":[{",".join(parts)}]}}'
    return base64.b64encode(gzip.compress(text.encode(), mtime=0)).decode()


def _name(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _script(name: str) -> str:
    """A module's default export, as a constant. A page that is opened from a file cannot import."""
    source = (WEB / f"{name}.js").read_text("utf-8").replace("export default", "return")
    return f"const {name} = (() => {{\n{source}}})()\n"


def document(title: str, body: str) -> str:
    style = "".join((WEB / name).read_text("utf-8") for name in ("frames.css", "page.css"))
    return Template((WEB / "page.html").read_text("utf-8")).substitute(title=html.escape(title), style=style, body=body)


def interactive_page(
    title: str,
    sliders: Sequence[Slider],
    frames: Callable[..., Sequence[Frame]],
    progress: Progress | None = None,
    prose: str = "",
    links: str = "",
    plotly: str = "",
    lead: str = "",
) -> str:
    """`frames` takes a value of each slider, and gives the frame, and a second one if a phone needs another.

    `lead` above the charts, `prose` below them and `links` are HTML. `plotly` names a copy of that library beside the
    page, which otherwise holds its own.
    """
    check_size([len(slider.values) for slider in sliders])
    library = f'<script src="{plotly}"></script>' if plotly else f"<script>{get_plotlyjs()}</script>"
    return document(
        title,
        f"<header><h1>{html.escape(title)}</h1>{links}</header>{lead}"
        '<div id="top"><div class="mifb-headline"></div></div>'
        f'<div id="sliders"></div><div id="charts"></div><div id="details"><div class="mifb-details"></div></div>'
        f'{prose}<script id="stops" type="text/plain">{_stored(sliders, frames, progress)}</script>{library}'
        f"<script>{''.join(map(_script, _SCRIPTS))}player(canvas, headline, chart)</script>",
    )
