"""Refresh the pictures in docs/, or with --all FOLDER shoot every page at both sizes, light and dark."""

import argparse
from itertools import product
from pathlib import Path

from benchmarks.harness import DESKTOP, PHONE, PROJECTOR, chromium, server, settle, visit

VIEWS = {
    "explore": "",
    "regions": "regions",
    "spectrum": "local_rate?preset=curved_pcp&drop_curvature=true",
    "locus": "local_rate?section=locus",
    "tune": "local_rate?section=tune",
    "two_phase": "local_rate?section=two_phase",
    "compare": "compare?comparison=figure1",
    "playground": "playground?plane_landscape=wells&plane_x1=-3.5&plane_x2=-2&s=1&a=0.65&tied=false&step=0.8",
    "data": "data",
    **{f"lesson_{number}": f"lessons?lesson={number}" for number in range(1, 8)},
}
IN_DOCS = ("explore", "regions", "playground")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", type=Path, metavar="FOLDER")
    folder = parser.parse_args().all
    with server() as app, chromium() as browser:
        if folder is None:
            for name in IN_DOCS:
                with visit(browser, f"{app.url}/{VIEWS[name]}") as page:
                    page.screenshot(path=Path(__file__).parents[1] / "docs" / "images" / f"{name}.png")
            return
        for (name, path), phone, scheme in product(VIEWS.items(), (False, True), ("light", "dark")):
            size = PHONE if phone else PROJECTOR if name.startswith("lesson") else DESKTOP
            with visit(browser, f"{app.url}/{path}", size, scheme) as page:
                if phone:
                    page.set_viewport_size({"width": size[0], "height": 2 * size[1]})
                    settle(page)
                page.screenshot(path=folder / f"{name}_{size[0]}_{scheme}.png")


if __name__ == "__main__":
    main()
