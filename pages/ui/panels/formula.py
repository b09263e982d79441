"""The box in which a landscape is typed, its gallery, and the sliders of its letters."""

from dataclasses import replace
from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.gallery import GALLERY, look_for
from mifb_core.experiments.plane_spec import PlaneSpec, letters_of
from mifb_core.problems.formula.parser import parse
from mifb_core.problems.formula.tex import tex
from mifb_core.problems.penalties import SEPARABLE
from pages.ui.runtime import state
from pages.ui.runtime.session import Draft, session
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import choice, control

_LETTER_RANGE = 10.0


def _reframed(plane: PlaneSpec) -> PlaneSpec:
    """The last formula's window says nothing of this one."""
    own = (each.plane for each in GALLERY.values() if parse(each.plane.formula).tree == parse(plane.formula).tree)
    known = next(own, None)
    extent = known.extent if known else PlaneSpec.extent
    start = plane if max(abs(plane.x1), abs(plane.x2)) <= extent else known or PlaneSpec()
    return replace(plane, extent=extent, x1=start.x1, x2=start.x2)


def _typed(text: str) -> None:
    """A formula that is refused stays in its box, and the landscape stays as it was."""
    old = state.current().plane
    try:
        new = replace(old, formula=text)
        # A letter keeps its value when another comes or goes.
        values = {letter: old.get(name) for name, letter in letters_of(old).items()}
        new = new.changed(**{name: values.get(letter, 1.0) for name, letter in letters_of(new).items()})
        new = _reframed(new) if parse(text).tree != parse(old.formula).tree else new
        new.build()
    except InputError as error:
        session().draft = Draft(str(text), str(error), old.formula)
    else:
        session().draft = None
        state.store(replace(state.current(), plane=new))


def _show_exhibit(name: str) -> None:
    now, exhibit = state.current(), GALLERY[name]
    session().draft = None
    state.store(replace(now, plane=exhibit.plane, method=now.method.following(exhibit.method.build())))


def formula_box(plane: PlaneSpec, presenting: bool) -> None:
    declared, draft = PlaneSpec.declared()["formula"], session().draft
    draft = draft if draft and draft.beside == plane.formula else None
    with st.container(horizontal=True, vertical_alignment="center", key="formula_row"):
        control("text", "plane_formula", "Formula", _typed, draft.text if draft else plane.formula, declared.help)
        about = "Sets the formula, the window, the start and the method."
        names = {name: name for name in GALLERY}
        look = {"placeholder": "Gallery", "labelled": False, "width": 110}
        choice("select", "gallery", "Gallery", names, _show_exhibit, None, about, **look)
    with st.container(horizontal=True, vertical_alignment="center", key="typeset"):
        penalty = "" if plane.penalty == "none" else f" &ensp; plus the penalty {SEPARABLE[plane.penalty].label}"
        st.markdown(f"$F(x, y) = {tex(parse(plane.formula).tree)}${penalty}", width="content")
        if draft:
            st.markdown(f":red[{markdown_text(draft.fault)}]")
        elif remarks := parse(plane.formula).remarks:
            st.markdown(f":orange[{markdown_text(' '.join(remarks))}]")
        elif (hint := look_for(plane)) and not presenting:
            st.caption(hint)


def letter_sliders(plane: PlaneSpec) -> list[dict[str, Any]]:
    sliders = []
    for name, letter in letters_of(plane).items():
        value = plane.get(name)
        span = {"low": min(-_LETTER_RANGE, value), "high": max(_LETTER_RANGE, value), "step": 0.05, "value": value}
        sliders.append({"id": name, "label": f"{letter} in F", "help": "A letter of the formula.", **span})
    return sliders
