"""The map of real runs on the Regions page."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.slices import Slice
from mifb_core.exports.tables import map_columns, to_csv
from mifb_core.figures.maps import observed_figure, subtitle
from mifb_core.figures.theme import Chart
from mifb_core.studies.arrivals import suits_arrivals
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.observed_map import RATE_LAYERS, ObservedMap
from mifb_core.studies.outcome import common_tolerance
from mifb_core.studies.rate_map import Fastest, RateMap
from mifb_core.studies.run_table import inertia_text
from pages.ui.panels import shortcuts
from pages.ui.panels.share import Exports
from pages.ui.runtime import filling, state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.widgets import setting
from pages.ui.runtime.work import cached, monitor

MAP_HEIGHT = 420
_KEPT_MAPS = 8


def _kept(runs: Runs, plane: Slice, window: Window, count: int) -> ObservedMap:
    """Visitors share a map through the cache. The session holds on to it too, so that it is there on coming back."""
    xs, ys = (np.linspace(*span, count).round(10) for span in window)
    budget, tolerance = runs.method.max_iter, common_tolerance(runs.baseline)
    key: tuple[Hashable, ...] = runs.key, plane.signature, window, count, budget, tolerance
    maps, instance = session().maps, runs.instance
    found = maps.get(key) or cached(
        ("observed", key), lambda: ObservedMap(instance.problem, instance.x0, budget, plane, xs, ys, tolerance)
    )
    others = [item for item in maps.items() if item[0] != key and item[1].done("work")]
    session().maps = dict(others[-_KEPT_MAPS:]) | {key: found}
    return found


def _earlier(runs: Runs, wanted: ObservedMap, layer: str) -> ObservedMap | None:
    """The latest finished map of this problem on these axes."""
    for (problem, *_), found in reversed(session().maps.items()):
        if (problem, found.plane.axes) == (runs.key, wanted.plane.axes) and found.done(layer) == found.total:
            return found
    return None


def _but_for_restart(plane: Slice) -> Hashable:
    return plane.through(replace(plane.method, restart=False)).signature


def _shown(wanted: ObservedMap, earlier: ObservedMap | None, layer: str) -> ObservedMap:
    """A finished map stays until the new one has begun. If only restart or the zoom differ, until that is done."""
    if earlier is None:
        return wanted
    needed = wanted.total if _but_for_restart(earlier.plane) == _but_for_restart(wanted.plane) else 1
    return wanted if wanted.done(layer) >= needed else earlier


def _run_buttons(wanted: ObservedMap, layer: str) -> None:
    label = "Run the rest" if wanted.done(layer) else "Run the grid"
    if not st.button(label, "run_grid", "One real run for each cell, from coarse to fine.", type="primary"):
        return
    # Any click interrupts the page, so the button needs no action of its own.
    st.button("Stop", help="The finished cells are kept.")

    def progress(_: int) -> None:
        monitor(f"{wanted.done(layer):,} of {wanted.total:,} runs", wanted.total)(wanted.done(layer))

    while wanted.done(layer) < wanted.total:
        progress(0)
        wanted.advance(layer, progress)
    st.rerun()


def observed_layer(
    exports: Exports,
    runs: Runs,
    plane: Slice,
    predicted: RateMap,
    window: Window,
    fastest: Fastest | None,
) -> None:
    place, view, anchor = st.container(), state.current().view, runs.anchor
    layers = list(runs.instance.problem.words.layers)
    layer = view.layer if view.layer in layers else layers[0]
    wanted = _kept(runs, plane, predicted.window, view.resolution)
    earlier, fills_itself = (
        _earlier(runs, wanted, layer),
        runs.quick and not (wanted.has_failed or session().lacks_routes),
    )

    def drawn() -> Chart:
        found = _shown(wanted, earlier, layer)
        chart = observed_figure(
            found, layer, plane, predicted, anchor, fastest, view.colour == "digits", MAP_HEIGHT, window
        )
        if found is not wanted:
            method = found.plane.method
            restart = "with restart" if method.restart else "no restart"
            made = f"{plane.step_symbol} = {method.step:g}, {inertia_text(method)}, {restart}"
            subtitle(chart, f"made at {made}{'' if method.constant else ', varying with k'}")
        return chart

    def grown() -> tuple[Chart, bool]:
        has_more = filling.watch(wanted, layer, runs.is_portable)
        return drawn(), has_more

    def go_to_least_work() -> None:
        found = _shown(wanted, earlier, layer)
        if found.done("work") < found.total:
            raise InputError("The map is still coarse, so it has no fewest steps yet.")
        if (least := found.least_work(anchor)) is None:
            raise InputError("No run of the map has reached a limit as good as this one.")
        shortcuts.take(state.current().method.following(found.plane.scheduled_at(*least[:2])))

    session().page.growing = grown if fills_itself else None
    with place:
        exports.chart("observed_map", drawn(), grows=fills_itself and wanted.done(layer) < wanted.total)
    exports.offer("Observed map (CSV)", "observed_map.csv", lambda: to_csv(map_columns(_shown(wanted, earlier, layer))))
    exports.figures["observed_map"] = drawn
    with st.container(horizontal=True, vertical_alignment="bottom"):
        setting("view", "layer", options=layers, width=170)
        if layer == "work":
            shortcuts.button(
                "Go to the fewest steps", "least_work", go_to_least_work, "The diamond of the finished map."
            )
        if not fills_itself and wanted.done(layer) < wanted.total:
            _run_buttons(wanted, layer)
    st.caption(_caption(layer, runs, fills_itself))


def _caption(layer: str, runs: Runs, fills_itself: bool) -> str:
    schedule = "" if runs.method.build().constant else " and with your rules for γ and a"
    said = f"Each cell is a real run from your start{schedule}, measured at its own limit."
    if layer == "work":
        said += " Rejected steps count too."
        if "objective" in runs.instance.problem.words.layers:
            said += f" Crosses mark the runs that do not end at {runs.anchor_name}."
    if layer in RATE_LAYERS and suits_arrivals(runs.instance.problem, runs.method.build()):
        said += " Rates take several times as long to find as the other layers."
    return said if fills_itself else f"{said} It cannot fill by itself here, and so waits for its button."
