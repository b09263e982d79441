"""Refresh docs/images, or with --all FOLDER shoot every page at three sizes, light and dark."""

import argparse
import io
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import Page

from benchmarks.harness import DESKTOP, PHONE, PROJECTOR, chromium, followed, grab, mifb_app, server, visit
from mifb_core import Experiment, MethodSpec
from mifb_core.experiments.families import PRESETS
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.lessons import LESSONS
from mifb_core.storage.links import link_query

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def _counterexample() -> str:
    method = MethodSpec(0.3, s=1, a=(0.9,))
    return link_query(replace(Experiment(), method=method, plane=PlaneSpec().against(method.build(), "convex_loss")))


VIEWS = {
    "explore": "",
    "present": "?present=true&a=0.5,0.2",
    "regions": "regions?s=1&y_axis=step&a=0.5",
    "guarantees": "regions?regions=guarantees&penalty=l1&s=2&step=0.9&a=1.16,-0.27",
    "proved": "regions?regions=proved&s=1&y_axis=step&step=1&a=0.818181818182",
    "proved_in_class": "regions?regions=proved&preset=diabetes&penalty=l1&s=1&y_axis=b0&step=1&a=0.8",
    "ellipsoid": "regions?regions=guarantees&y_axis=b0&zoom=true&a=0.5,0.2",
    "automatic": "?search=true&learn=true&s=5&step=0.9",
    "present_automatic": "playground?present=true&search=true&learn=true&step=0.9",
    "present_formula": "playground?present=true&plane_landscape=formula&plane_penalty=none",
    "spectrum": "local_rate?preset=curved_pcp&drop_curvature=true",
    "locus": "local_rate?section=locus",
    "tune": "local_rate?section=tune",
    "two_phase": "local_rate?section=two_phase",
    "compare": "compare?comparison=figure1",
    "playground": "playground",
    "wells": "playground?plane_landscape=wells&plane_x1=-3.5&plane_x2=-2&s=1&a=0.65&tied=false&step=0.8",
    "counterexample": f"playground?{_counterexample()}",
    "spiral": "local_rate?preset=douglas_rachford&section=trajectory&step=1&s=2&a=0.44,-0.27",
    "formula": "playground?plane_landscape=formula&plane_penalty=none",
    "data": "data",
    "diverging": "?a=0.95,0.2",
    "restart": "?s=1&a=1&restart=true",
    "present_playground": "playground?present=true",
    "present_lesson": "lessons?lesson=9&present=true",
    **{name: f"?preset={name}" for name, preset in PRESETS.items() if preset.generator},
    **{f"lesson_{number}": f"lessons?lesson={number}" for number in LESSONS},
}
TUTORIAL = "local_rate?step=0.9&s=1&a=0.8&section=modes"
IN_DOCS = ("explore", "regions", "counterexample", "spiral")


def record_drag(page: Page, path: Path) -> None:
    """Drag a₀ from no inertia to too much and back. Each picture is one frame of the drag, shown for 0.1 s."""
    move, pictures = grab(page, "Inertia a₀"), []
    for value in np.linspace(-0.2, 0.82, 24):
        move(value)
        followed(page)
        shot = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
        pictures.append(shot.resize((shot.width * 3 // 4, shot.height * 3 // 4), Image.Resampling.LANCZOS))
    # One palette for all, so that only what moves is stored again.
    palette = pictures[len(pictures) * 2 // 3].quantize(255, Image.Quantize.FASTOCTREE)
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    first.save(path, save_all=True, append_images=rest + rest[-2::-1], duration=100, loop=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", type=Path, metavar="FOLDER")
    parser.add_argument("--only", nargs="+", choices=VIEWS, default=VIEWS, metavar="VIEW", help="with --all")
    arguments = parser.parse_args()
    with server() as app, chromium() as browser:
        if arguments.all is None:
            for name in IN_DOCS:
                with visit(browser, f"{app.url}/{VIEWS[name]}") as page:
                    # The map of work fills by itself.
                    page.wait_for_timeout(15_000 if name == "regions" else 0)
                    page.screenshot(path=IMAGES / f"{name}.png")
            with visit(browser, app.url) as page:
                record_drag(page, IMAGES / "drag.gif")
            with (
                server(mifb_app(str(IMAGES.parents[1] / "examples" / "tutorial.py"))) as own,
                visit(browser, f"{own.url}/{TUTORIAL}") as page,
            ):
                page.screenshot(path=IMAGES / "tutorial.png")
            return
        arguments.all.mkdir(parents=True, exist_ok=True)
        for name, size, scheme in product(arguments.only, (DESKTOP, PROJECTOR, PHONE), ("light", "dark")):
            with visit(browser, f"{app.url}/{VIEWS[name]}", size, scheme) as page:
                page.screenshot(path=arguments.all / f"{name}_{size[0]}_{scheme}.png")


if __name__ == "__main__":
    main()
