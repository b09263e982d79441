"""Where is it fast? The predicted rates beside real runs."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Any

import streamlit as st

from mifb_core.experiments.slices import Slice
from mifb_core.exports.tables import map_columns, to_csv
from mifb_core.figures.guarantee_map import whole_window
from mifb_core.figures.maps import predicted_figure
from mifb_core.figures.paper_regions import certified_window, with_point
from mifb_core.figures.theme import Chart
from mifb_core.solver.method import Method
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.rate_map import Fastest, RateMap, fastest_point, map_ticks, rate_map
from pages.ui.panels import shortcuts
from pages.ui.panels.axes import axis_choices, shown_plane
from pages.ui.panels.observed import MAP_HEIGHT, observed_layer
from pages.ui.panels.run_page import Charts, show_run, shown_class
from pages.ui.panels.share import Exports
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.text import shown
from pages.ui.runtime.widgets import folded, setting
from pages.ui.runtime.work import cached, monitor


class Drawn(dict[str, Callable[[], Chart]]):
    """What draws each map. A worker gets the pictures as they are then, since a map that is filling cannot leave."""

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, ({name: partial(copy, draw()) for name, draw in self.items()},)


def following(maps: Mapping[str, Callable[[], Chart]], plane: Slice, moved: Method) -> Charts:
    """A map of rates holds while only its own axes move."""
    at = plane.through(moved)
    return {name: with_point(make(), at) for name, make in maps.items() if at.signature == plane.signature}


def predicted_map(
    exports: Exports, runs: Runs, plane: Slice, window: Window, per_digit: bool
) -> tuple[RateMap, Fastest | None]:
    """Draw it."""
    anchor = runs.anchor
    xs, ys = map_ticks(anchor, plane, window)
    key, progress = (
        (runs.anchor_key, plane.signature, xs.tobytes(), ys.tobytes()),
        monitor("Mapping", xs.size * ys.size),
    )
    found = cached(("map", key), lambda: rate_map(anchor, plane, xs, ys, progress), runs.heavy)
    fastest = cached(("fastest", key), lambda: fastest_point(anchor, found, monitor("Finding the optimum", 2)))
    exact = None if found.exact.all() else runs.spectrum_at(anchor)
    within, here = shown_class(runs.instance.problem), exact.radius if exact else None
    exports.chart("predicted_map", predicted_figure(found, fastest, per_digit, plane, here, MAP_HEIGHT, window, within))
    exports.offer("Predicted map (CSV)", "predicted_map.csv", lambda: to_csv(map_columns(found)))
    return found, fastest


def _caption(runs: Runs, found: RateMap) -> str:
    said = f"The predicted map holds one point fixed: {runs.anchor_name}. A real run may end elsewhere."
    if not found.exact.all():
        exact = runs.spectrum_at(runs.anchor)
        said += (
            " This M is too large to solve in every cell, so its extreme modes stand in for it, and an unstable point "
            f"can look stable. At the current point the exact ρ(M) is {shown(exact and exact.radius, '.5f')}."
        )
    return f"{said} Click a map, or drag its point."


def rate_maps(exports: Exports, runs: Runs) -> None:
    problem, plane = runs.instance.problem, shown_plane(runs)
    within, maps = shown_class(problem), Drawn()
    can_zoom = "certified" in within.regions
    window = certified_window(plane) if can_zoom and state.current().view.zoom else whole_window(plane)
    details = show_run(
        exports,
        runs,
        lambda moved: following(maps, plane, moved.current.run.method),
        lambda moved, _: following(maps, plane, moved),
    )
    left, right = st.columns(2)
    with left:
        found, fastest = predicted_map(exports, runs, plane, window, state.current().view.colour == "digits")
        with st.container(horizontal=True, vertical_alignment="bottom"):
            axis_choices(plane)
            if fastest:
                about = f"Try the star from your start{', with restart on' * within.restart_is_safe}."
                about += f" It is the best local rate {fastest.among}."
                best = plane.method_at(*fastest[:2])
                shortcuts.button("Go to the optimum", "optimum", lambda: shortcuts.go_to_best(best, problem), about)
        st.caption(_caption(runs, found))
    with (
        folded("Colour, zoom and resolution", "map_options"),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        setting("view", "colour", "buttons")
        setting("view", "resolution", "slider", width=160)
        if can_zoom:
            setting("view", "zoom", changed=lambda zoom: state.change("view", zoom=zoom, regions="rates"))
    details()
    with right:
        observed_layer(exports, runs, plane, found, window, fastest)
    maps |= {name: exports.figures[name] for name in ("predicted_map", "observed_map")}
