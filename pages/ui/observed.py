"""The layer of real runs on the Regions page."""

from collections.abc import Callable

import numpy as np
import streamlit as st

from mifb_core.checks import Array
from mifb_core.experiments.slices import Slice
from mifb_core.figures.maps import observed_figure
from mifb_core.files.tables import map_columns, to_csv
from mifb_core.studies.observed_map import ObservedMap
from pages.ui.runs import Runs
from pages.ui.share import Exports
from pages.ui.widgets import setting
from pages.ui.work import monitor


def observed_layer(
    exports: Exports, runs: Runs, plane: Slice, ticks: tuple[Array, Array], go_to: Callable[..., None]
) -> None:
    st.subheader("Observed: real runs from x₀", anchor=False)
    with (row := st.container(horizontal=True, vertical_alignment="bottom")):
        layer = setting("view", "layer", width=190)
        count = setting("view", "resolution", "slider", width=190)
    xs, ys = (np.linspace(values[0], values[-1], count).round(10) for values in ticks)
    key = runs.key, plane.signature, xs.tobytes(), ys.tobytes(), runs.method.max_iter
    # The map lives in the session, so that a stopped one keeps its cells and can go on.
    if st.session_state.get("observed", (None,))[0] != key:
        st.session_state["observed"] = key, ObservedMap(plane, xs, ys)
    found: ObservedMap = st.session_state["observed"][1]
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
        exports.chart("observed_map", observed_figure(found, layer, plane), go_to)
        st.caption("Each run is measured at its own limit, and the gap is to the prediction there.")
        exports.offer("Observed map (CSV)", "observed_map.csv", lambda: to_csv(map_columns(found)))
