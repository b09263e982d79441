"""Charts, and the menu that shares and downloads what a page shows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from mifb_core.figures.theme import Chart, enlarged
from mifb_core.files.experiment_file import experiment_json
from mifb_core.files.links import NO_DATA, link_query
from mifb_core.files.script import python_script
from mifb_core.files.tables import curve_columns, solution_columns, spectrum_columns, to_csv
from pages.ui import browser, live, state
from pages.ui.navigation import script
from pages.ui.runs import Runs

_PROJECTOR_HEIGHT = 390
_PROJECTOR_SCALE = 1.4
_TYPES = {"csv": "text/csv", "json": "application/json", "html": "text/html"}


@dataclass
class Exports:
    """Collects a page's charts as they are drawn, and what else it offers for download.

    Files are made only when they are asked for.
    """

    large: bool = False
    """Whether the page is shown on a projector."""
    narrow: bool = False
    """Whether it is shown on a phone."""
    figures: dict[str, go.Figure] = field(default_factory=dict)
    files: dict[str, tuple[str, Callable[[], str]]] = field(default_factory=dict)
    tracks: dict[str, Any] = field(default_factory=dict)
    actions: Any = None
    """The place for buttons beside the title, where they move nothing."""

    def chart(self, name: str, chart: Chart, clicked: Callable[[float, float], None] | None = None) -> None:
        """Draw a figure. `clicked` gets the coordinates of a click on it."""
        scale = _PROJECTOR_SCALE if self.large and not self.narrow else 1
        shown = chart if scale == 1 else enlarged(chart, scale, _PROJECTOR_HEIGHT)
        # The browser compares `seq` with its latest input to tell whether the chart is up to date.
        meta = shown.layout.get("meta", {}) | {"seq": live.applied(), "scale": scale}
        self.figures[name] = figure = replace(shown, layout=shown.layout | {"meta": meta}).plotly()

        def selected() -> None:
            points = st.session_state[name]["selection"]["points"]
            if points and clicked:
                clicked(float(points[0]["x"]), float(points[0]["y"]))

        options: dict[str, Any] = {"on_select": selected, "selection_mode": "points"} if clicked else {}
        config = {
            "toImageButtonOptions": {"filename": name, "scale": 2},
            "modeBarButtonsToRemove": ["autoScale2d", "zoomIn2d", "zoomOut2d", "pan2d"],
        }
        st.plotly_chart(figure, key=name, config=config, alt=name.replace("_", " "), **options)

    def offer(self, label: str, name: str, make: Callable[[], str]) -> None:
        self.files[label] = name, make

    def offer_run(self, runs: Runs) -> None:
        experiment, instance, outcome = state.current(), runs.instance, runs.current
        self.offer("Python script", "reproduce.py", lambda: python_script(experiment, instance, outcome.run.n_iter))
        self.offer("Curves (CSV)", "curves.csv", lambda: to_csv(curve_columns(outcome)))
        self.offer("Solution (CSV)", "solution.csv", lambda: to_csv(solution_columns(instance, outcome)))
        if found := outcome.report.spectrum:
            self.offer("Spectrum (CSV)", "spectrum.csv", lambda: to_csv(spectrum_columns(found)))


def _download(label: str, name: str, make: Callable[[], str]) -> None:
    # Excel takes a CSV file for UTF-8 only if it starts with the byte-order mark.
    encoding = "utf-8-sig" if name.endswith(".csv") else "utf-8"
    st.download_button(
        label,
        lambda: make().encode(encoding),
        name,
        _TYPES.get(name.rpartition(".")[2], "text/plain"),
        on_click="ignore",
    )


def share_menu(exports: Exports) -> None:
    experiment = state.current()
    st.caption("This link holds every setting. The experiment file holds uploaded data too.")
    st.code(f"{st.context.url or ''}?{link_query(experiment)}", None)
    if experiment.used_data or any(pin.data for pin in experiment.pins):
        st.warning(NO_DATA)
    with st.container(horizontal=True):
        _download("Experiment file", "experiment.json", lambda: experiment_json(experiment))
        for label, (name, make) in exports.files.items():
            _download(label, name, make)
    st.page_link(script("data"), label="Open an experiment file on the Data page")
    if exports.figures:
        name = st.selectbox(
            "Figure",
            list(exports.figures),
            format_func=lambda key: key.replace("_", " ").capitalize(),
            key="exported_figure",
            help="The figure to download.",
        )
        figure = exports.figures[name]
        with st.container(horizontal=True):
            browser.image_buttons(name)
            _download("Offline HTML", f"{name}.html", lambda: figure.to_html(include_plotlyjs=True, auto_play=False))
