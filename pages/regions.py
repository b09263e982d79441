"""Maps over two parameters: where it is fast, where it is guaranteed, and how fast it must be."""

import streamlit as st

from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.theory.guarantees.classes import class_of
from pages.ui.panels.controls import sidebar
from pages.ui.panels.guarantee_maps import guarantee_maps
from pages.ui.panels.layout import page
from pages.ui.panels.proved_maps import proved_maps
from pages.ui.panels.rate_maps import rate_maps
from pages.ui.runtime import state
from pages.ui.runtime.widgets import button, choice

PANELS = {"rates": rate_maps, "guarantees": guarantee_maps, "proved": proved_maps}
ABOUT_GUARANTEES = ("problem_class", "best_constants", "zoom")


def asked(view: ViewSpec) -> str:
    """A link that names no question opens the one that its settings are about."""
    if view.regions != "auto":
        return view.regions
    return "guarantees" if any(view.get(name) != ViewSpec().get(name) for name in ABOUT_GUARANTEES) else "rates"


def use_given_weights() -> None:
    state.change("method", learn=False, search=False)


with page("Regions") as exports:
    runs, declared = sidebar(exports), ViewSpec.declared()["regions"]
    within = class_of(runs.instance.problem)
    offered = ["rates", *["guarantees"] * within.has_test, *["proved"] * within.restart_is_safe]
    question = name if (name := asked(state.current().view)) in offered else "rates"
    if runs.method.learn:
        st.markdown("These maps are over the weights aᵢ and bᵢ, and this run learns its own.")
        about = "Switches off learning and the searched step."
        button("Map the sliders' weights", "given_weights", use_given_weights, about, primary=True)
    else:
        tabs, kind = {name: declared.choices[name] for name in offered}, "select" if exports.narrow else "buttons"
        if offered[1:]:
            choice(
                kind,
                "question",
                "Question",
                tabs,
                lambda name: state.change("view", regions=name),
                question,
                labelled=False,
            )
        PANELS[question](exports, runs)
