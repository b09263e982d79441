"""The layer of real runs on the Regions page."""

import numpy as np
import streamlit as st

from mifb_core.checks import Array
from mifb_core.experiments.slices import Slice
from mifb_core.figures.maps import observed_figure
from mifb_core.figures.theme import Chart
from mifb_core.files.tables import map_columns, to_csv
from mifb_core.studies.comparison import inertia_text
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.observed_map import ObservedMap
from mifb_core.studies.rate_map import RateMap
from pages.ui.runs import Runs
from pages.ui.session import session
from pages.ui.share import Exports
from pages.ui.widgets import setting
from pages.ui.work import monitor

MAP_HEIGHT = 450
_KEPT_MAPS = 8


def _kept(runs: Runs, plane: Slice, xs: Array, ys: Array) -> ObservedMap:
    """Maps live in the session, so that a stopped one can go on, and a finished one is there on coming back."""
    maps, key = session().maps, (runs.key, plane.signature, xs.tobytes(), ys.tobytes(), runs.method.max_iter)
    found = maps.pop(key, None) or ObservedMap(plane, xs, ys)
    session().maps = dict([item for item in maps.items() if item[1].done][-_KEPT_MAPS:]) | {key: found}
    return found


def _latest(runs: Runs, plane: Slice) -> ObservedMap | None:
    """Of this problem, on these axes."""
    maps = reversed(session().maps.items())
    return next((each for key, each in maps if each.done and (key[0], each.plane.axes) == (runs.key, plane.axes)), None)


def _made_with(found: ObservedMap) -> str:
    method = found.plane.method
    return f"around γL = {method.step:g}, {inertia_text(method)}, {'with' if method.restart else 'without'} restart"


def observed_layer(
    exports: Exports, runs: Runs, plane: Slice, predicted: RateMap, window: Window, per_digit: bool
) -> Chart:
    place = st.container()
    with (row := st.container(horizontal=True, vertical_alignment="bottom")):
        layer = setting("view", "layer", width=170)
        count = setting("view", "resolution", "slider", width=140)
    xs, ys = (np.linspace(*span, count).round(10) for span in predicted.window)
    wanted = _kept(runs, plane, xs, ys)
    found = wanted if wanted.done else _latest(runs, plane) or wanted
    with place:
        chart = observed_figure(found, layer, plane, predicted, per_digit, MAP_HEIGHT, window)
        exports.chart("observed_map", chart)
    if found is not wanted:
        st.caption(f"This map was made {_made_with(found)}. Run the grid for one of the present settings.")
    shown, found = found, wanted
    label = "Run the rest" if found.done else "Run the grid"
    if found.done < found.total and row.button(label, "run_grid", "One real run for each cell.", type="primary"):
        # Any click interrupts the page, so the button needs no action of its own.
        row.button("Stop", help="The finished cells are kept.")

        def progress(_: int) -> None:
            monitor(f"{found.done} of {found.total} runs", found.total)(found.done)

        while found.done < found.total:
            found.advance(runs.instance.problem, runs.instance.x0, runs.method.max_iter, progress)
        st.rerun()
    if shown.done:
        st.caption("Each run is measured at its own limit, and the gap is to the prediction there.")
        exports.offer("Observed map (CSV)", "observed_map.csv", lambda: to_csv(map_columns(shown)))
    return chart
