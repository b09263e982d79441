"""Charts, and the menu that shares and downloads what a page shows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from mifb_core.experiments.answer import Answer
from mifb_core.experiments.experiment import saved_from
from mifb_core.experiments.plane_spec import LETTERS
from mifb_core.experiments.solution import Entries
from mifb_core.exports.script import python_script
from mifb_core.exports.tables import curve_columns, rows_to_csv, solution_columns, spectrum_columns, to_csv
from mifb_core.figures.theme import Chart, enlarged
from mifb_core.storage.experiment_file import experiment_json
from mifb_core.storage.links import NO_DATA, needs_upload
from mifb_core.teaching.experiment_page import experiment_page
from mifb_core.teaching.page import Progress
from pages.ui.runtime import browser, live, state
from pages.ui.runtime.navigation import script
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.work import monitor

_PROJECTOR_SCALE = 1.3
# In Present, the title and the headline take so many pixels, and a chart gets the rest.
_ABOVE_CHART = 150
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
    height: int = 720
    """Of the window."""
    figures: dict[str, Callable[[], Chart]] = field(default_factory=dict)
    files: dict[str, tuple[str, Callable[[], str]]] = field(default_factory=dict)
    tracks: dict[str, Any] = field(default_factory=dict)
    actions: Any = None
    """The place for buttons beside the title, where they move nothing."""
    dock: Any = None
    """The place for the sliders on a phone."""
    menu: Any = None
    interactive: Callable[[Sequence[str], Progress], str] | None = None
    """Makes this page as one that needs no server, with the named sliders, if it is not the usual one."""
    sliders: dict[str, str] = field(default_factory=dict)
    """Those that such a page can have, with their labels."""

    def chart(
        self,
        name: str,
        chart: Chart,
        clicked: Callable[[float, float], None] | None = None,
        above: int = _ABOVE_CHART,
        grows: bool = False,
    ) -> None:
        """Draw a figure. `clicked` gets the coordinates of a click on it. One that `grows` keeps itself up to date."""
        if self.large and not self.narrow:
            chart = enlarged(chart, _PROJECTOR_SCALE, self.height - above)
        self.figures[name] = lambda: chart
        live.chart(name, chart, clicked, grows)

    def offer(self, label: str, name: str, make: Callable[[], str]) -> None:
        self.files[label] = name, make

    def offer_run(self, runs: Runs) -> None:
        experiment, instance, outcome = state.current(), runs.instance, runs.current
        self.offer("Python script", "reproduce.py", lambda: python_script(experiment, instance, outcome.run.n_iter))
        self.offer("Curves (CSV)", "curves.csv", lambda: to_csv(curve_columns(outcome)))
        if found := outcome.report.spectrum:
            self.offer("Spectrum (CSV)", "spectrum.csv", lambda: to_csv(spectrum_columns(found)))
        if instance.problem.picture_shape or isinstance(instance.solution(outcome.run.x), Entries):
            self.offer("Solution (CSV)", "solution.csv", lambda: to_csv(solution_columns(instance, outcome.run.x)))
        self.files |= answer_files(runs.answer)


def answer_files(given: Answer) -> dict[str, tuple[str, Callable[[], str]]]:
    """By their labels: the name of each file that holds the answer, and what makes it."""

    def make(name: str) -> str:
        return rows_to_csv(given.tables()[name], *given.instance.data.dialect)

    names = given.instance.family.table_names if given.x is not None else ()
    return {f"{name.capitalize()} (CSV)": (re.sub(r"\W", "_", name) + ".csv", partial(make, name)) for name in names}


def download(label: str, name: str, make: Callable[[], str], key: str | None = None) -> None:
    # Excel takes a CSV file for UTF-8 only if it starts with the byte-order mark.
    encoding = "utf-8-sig" if name.endswith(".csv") else "utf-8"
    st.download_button(
        label,
        lambda: make().encode(encoding),
        name,
        _TYPES.get(name.rpartition(".")[2], "text/plain"),
        key,
        on_click="ignore",
    )


def stops(names: Sequence[str]) -> dict[str, list[float]]:
    """Each slider's usual range, widened to hold its present value, which is a stop too."""
    found, now = {}, state.current()
    here = now.method.coordinates | {name: now.plane.get(name) for name in LETTERS}
    for name in names:
        low, high = (0.1, 1.0) if name == "step" else (0.0, 0.9) if name[1] == "0" else (-0.45, 0.45)
        if name in LETTERS:
            low, high = min(here[name], 0.0) * 2.0, max(here[name], 1.5) * 2.0
        values = np.linspace(min(low, here[name]), max(high, here[name]), 31 if len(names) == 1 else 10).round(3)
        values[np.abs(values - here[name]).argmin()] = here[name]
        found[f"plane_{name}" if name in LETTERS else name] = values.tolist()
    return found


def _interactive_page(exports: Exports) -> None:
    experiment, labels = state.current(), exports.sliders
    with st.container(horizontal=True, vertical_alignment="bottom"):
        names = labels and st.multiselect(
            "Sliders of an interactive page",
            list(labels),
            ["a0" if "a0" in labels else "step"],
            labels.__getitem__,
            max_selections=2,
            width=220,
            select_all=False,
        )
        about = "One HTML file with working sliders, for a course site. Each stop is a real run, computed now."
        if st.button("Interactive page", help=about, disabled=bool(labels and not names)):

            def progress(done: int, total: int) -> None:
                monitor(f"Run {done + 1} of {total}", total)(done)

            make = exports.interactive or (lambda chosen, report: experiment_page(experiment, stops(chosen), report))
            st.session_state["interactive"] = experiment, names, make(list(names), progress)
        made_for, chosen, text = st.session_state.get("interactive", (None, None, ""))
        if made_for is experiment and chosen == names:
            download("Save the page", "interactive.html", lambda: text)
        else:
            st.session_state.pop("interactive", None)


def share_menu(exports: Exports) -> None:
    experiment = state.current()
    saved = saved_from(experiment, session().page.title == "Playground")
    st.caption("This link holds every setting. The experiment file holds uploaded data too.")
    st.code(f"{st.context.url or ''}?{state.address()}", None)
    if needs_upload(experiment):
        st.warning(NO_DATA)
    if session().waiting_pins:
        st.warning("Pinned runs that wait for their problem are in the link, but not in the experiment file.")
    with st.container(horizontal=True):
        download("Experiment file", "experiment.json", lambda: experiment_json(saved))
        for label, (name, make) in exports.files.items():
            download(label, name, make)
    _interactive_page(exports)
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
            download(
                "Offline HTML",
                f"{name}.html",
                lambda: figure().plotly().to_html(include_plotlyjs=True, auto_play=False),
            )
