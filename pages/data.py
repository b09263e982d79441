"""Your own data, and saved experiments."""

from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from mifb_core.checks import InputError
from mifb_core.data.dataset import Dataset
from mifb_core.data.limits import MAX_EXPERIMENT_MB
from mifb_core.data.loading import LoadedData
from mifb_core.experiments.experiment import FIRST_VIEW
from mifb_core.experiments.families import FAMILIES, UPLOAD, samples
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.offers import quicker_method
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.solution import Entries
from mifb_core.findings import finding
from mifb_core.storage.experiment_file import read_experiment
from pages.ui.panels.controls import sidebar
from pages.ui.panels.layout import page
from pages.ui.panels.model_panel import model_panel, path_panel
from pages.ui.panels.run_page import show_run, tracks
from pages.ui.panels.upload import uploaded_data
from pages.ui.runtime import state
from pages.ui.runtime.navigation import script
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import button
from pages.ui.runtime.work import monitor

PREVIEW = 6, 30


def use(data: Dataset) -> None:
    session().problems.pop(UPLOAD, None)
    now = state.current()
    # A method that was tuned for other data was not named by the user either.
    method = FIRST_VIEW.method if now.method == session().tuned_for_data else now.method
    problem = ProblemSpec.of(UPLOAD, **FAMILIES[data.kind].suggested(data, {}))
    state.store(replace(now, problem=problem, method=method, data=data))
    session().tuned_for_data, session().may_tune = None, method in (FIRST_VIEW.method, MethodSpec())


def tune_if_slow() -> None:
    if session().may_tune:
        runs = Runs.of(state.current())
        quicker = quicker_method(runs.instance, runs.method, monitor("Forecasting the run", 1024))
        session().may_tune = False
        if quicker:
            session().tuned_for_data = quicker
            state.store(replace(state.current(), method=quicker))


def open_experiment() -> None:
    if file := st.session_state["experiment_file"]:
        try:
            said = state.open_file(read_experiment(file.getvalue(), state.current().own))
        except InputError as error:
            state.notify(f"{error} Your settings are unchanged.")
        else:
            session().problems.clear()
            state.notify(" ".join((f"Opened {file.name}.", *said)), success=True)


def preview(loaded: LoadedData) -> None:
    data, (rows, columns) = loaded.data, PREVIEW
    with st.container(key="preview", gap="xsmall"):
        st.markdown(" · ".join(f"{name}: **{markdown_text(value)}**" for name, value in loaded.how.items()))
        if loaded.notes:
            st.info("\n".join(f"- {markdown_text(note)}" for note in loaded.notes))
    corner = data.corner(rows, columns) if data.target is not None or not data.original else data.original.values[:rows]
    cells = {} if data.target is None else {"target": data.target[:rows]}
    cells |= {f"{j + 1}: {name}": corner[:, j] for j, name in enumerate(data.columns[:columns])}
    st.dataframe(pd.DataFrame(cells), hide_index=True)
    used = state.current().used_data
    if used is None or used.cache_key != data.cache_key:
        button("Use this data", "use_data", partial(use, data), "It then drives every page.", primary=True)


def sample_buttons() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("Or try a sample:", width="content")
        for name, family in FAMILIES.items():
            if family.sample:
                button(family.sample[0], f"sample_{name}", partial(use, samples()[name]), family.sample[1])


with page("Data") as exports:
    try:
        if loaded := uploaded_data():
            preview(loaded)
    except InputError as error:
        st.error(markdown_text(f"{error} Your previous data and settings are unchanged."))
    sample_buttons()
    in_use = st.container(gap="xsmall")
    st.file_uploader(
        "Or open an experiment file",
        key="experiment_file",
        on_change=open_experiment,
        max_upload_size=MAX_EXPERIMENT_MB,
        help="Saved under “Share and export”. It restores all settings and data, and adds its pinned runs to yours.",
    )
    tune_if_slow()
    runs = sidebar(exports)
    if isinstance(runs.source, Dataset):
        with in_use:
            st.subheader(f"In use: {markdown_text(runs.source.name)}", anchor=False)
            details = show_run(exports, runs)
            if runs.method == session().tuned_for_data:
                st.caption(finding("tuned_instead").text)
            st.page_link(script("explore"), label="See the plots on the Explore page")
            is_wide = not isinstance(runs.instance.solution(runs.current.run.x), Entries)
            left, right = (st.container(), st.container()) if is_wide else st.columns([1, 1.4], gap="medium")
            with left:
                model_panel(exports, runs)
            with right:
                path_panel(exports, runs)
            details()
    else:
        exports.tracks = tracks(runs.method, runs.instance.problem, None)
