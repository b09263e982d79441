"""The layer of real runs on the Regions page."""

import numpy as np
import streamlit as st

from mifb_core.experiments.slices import Slice
from mifb_core.figures.maps import observed_figure
from mifb_core.figures.theme import Chart
from mifb_core.files.tables import map_columns, to_csv
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.observed_map import ObservedMap
from mifb_core.studies.rate_map import RateMap
from pages.ui.runs import Runs
from pages.ui.share import Exports
from pages.ui.widgets import setting
from pages.ui.work import monitor

MAP_HEIGHT = 430


def observed_layer(
    exports: Exports, runs: Runs, plane: Slice, predicted: RateMap, window: Window, per_digit: bool
) -> Chart:
    place = st.container()
    with (row := st.container(horizontal=True, vertical_alignment="bottom")):
        layer = setting("view", "layer", width=170)
        count = setting("view", "resolution", "slider", width=140)
    xs, ys = (np.linspace(*span, count).round(10) for span in predicted.window)
    key = runs.key, plane.signature, xs.tobytes(), ys.tobytes(), runs.method.max_iter
    # The map lives in the session, so that a stopped one keeps its cells and can go on.
    if st.session_state.get("observed", (None,))[0] != key:
        st.session_state["observed"] = key, ObservedMap(plane, xs, ys)
    found: ObservedMap = st.session_state["observed"][1]
    with place:
        chart = observed_figure(found, layer, plane, predicted, per_digit, MAP_HEIGHT, window)
        exports.chart("observed_map", chart)
    label = "Run the rest" if found.done else "Run the grid"
    if found.done < found.total and row.button(label, "run_grid", "One real run for each cell.", type="primary"):
        # Any click interrupts the page, so the button needs no action of its own.
        row.button("Stop", help="The finished cells are kept.")

        def progress(_: int) -> None:
            monitor(f"{found.done} of {found.total} runs", found.total)(found.done)

        while found.done < found.total:
            found.advance(runs.instance.problem, runs.instance.x0, runs.method.max_iter, progress)
        st.rerun()
    if found.done:
        st.caption("Each run is measured at its own limit, and the gap is to the prediction there.")
        exports.offer("Observed map (CSV)", "observed_map.csv", lambda: to_csv(map_columns(found)))
    return chart
