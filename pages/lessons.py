"""Short lessons, each at its own address."""

import re
from dataclasses import asdict
from functools import partial
from typing import Any

import streamlit as st

from mifb_core.experiments.moves import LESSON_CONTROLS
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.lessons import CHAPTERS, LESSONS, SECTIONS, neighbour
from mifb_core.lessons.lesson import Lesson
from mifb_core.lessons.text import Text
from mifb_core.storage.links import link_query
from mifb_core.teaching.course import lesson_page
from pages.ui.panels.layout import page
from pages.ui.panels.share import Exports
from pages.ui.runtime import live, state
from pages.ui.runtime.session import session
from pages.ui.runtime.widgets import button, choice


def open_lesson(address: int) -> None:
    state.change("view", lesson=address, lesson_x=None, lesson_y=None)


def begin_course() -> None:
    """Links leave out the address 1, so only a link to this page means that lesson by naming none."""
    found = session()
    if found.linked_page not in ("Lessons", None) and found.experiment.view.lesson == ViewSpec.lesson:
        open_lesson(next(iter(LESSONS)))
    found.linked_page = None


def turn(pages: int) -> None:
    if address := neighbour(state.current().view.lesson, pages):
        open_lesson(address)


def choose(name: str, value: float) -> None:
    state.change("view", **{name: value})


def controls(exports: Exports, lesson: Lesson, values: list[float]) -> None:
    sliders = []
    for control, name, value in zip(lesson.controls, LESSON_CONTROLS, values, strict=False):
        if options := control.options:
            shown, chosen = dict(enumerate(options)), partial(choose, name)
            with exports.dock if exports.narrow else st.container():
                choice("buttons", f"{name}_{lesson.address}", control.label, shown, chosen, value, control.help)
        else:
            sliders.append(asdict(control) | {"id": name, "value": value})
    with exports.dock if exports.narrow else st.container():
        live.sliders(f"lesson_sliders_{lesson.address}", sliders)


def first_guess(exports: Exports, text: Text) -> None:
    for each in () if exports.large else text.questions:
        st.markdown(f"**First guess:** {each['ask']}")


def formula(text: Text) -> None:
    parts = (f"$\\displaystyle {part}$" for part in text.formula_parts)
    st.container(key="lesson_formula").markdown(" &emsp; ".join(parts))


def prose(text: Text) -> None:
    formula(text)
    left, right = st.columns(2, gap="large")
    left.markdown(text.explanation)
    if text.symbols:
        left.caption("New here: " + "; ".join(f"${tex}$, {meaning}" for tex, meaning in text.symbols.items()) + ".")
    # Within a list, displayed mathematics needs indented lines of its own.
    steps = (re.sub(r"\$\$(.+?)\$\$ ?", r"\n   $$\n   \1\n   $$\n   ", step) for step in text.derivation)
    right.markdown("**Derivation**\n\n" + "\n".join(f"{number}. {step}" for number, step in enumerate(steps, 1)))
    if text.exercises:
        st.markdown("**Exercises on this chapter**")
    for number, each in enumerate(text.exercises, 1):
        st.markdown(f"{number}. {each['ask']}")
        with st.expander("Solution", key=f"solution_{text.title}_{number}"):
            if "code" in each:
                st.code(each["code"].strip(), "python")
                st.code(each["prints"].strip(), None)
            else:
                st.markdown(each["answer"])
    if text.sources:
        st.markdown("**Sources**\n\n" + "\n".join(f"- {source}" for source in text.sources))


with page("Lessons", presentable=True, on_entry=begin_course) as exports:
    address, narrow = state.current().view.lesson, exports.narrow
    lesson = LESSONS[address]
    text, values = lesson.text, lesson.values(state.current().view)
    with st.container(horizontal=True, vertical_alignment="center") if narrow else exports.actions:
        button(
            "Previous",
            "previous_lesson",
            partial(turn, -1),
            "Or press ←.",
            repeats=True,
            disabled=not neighbour(address, -1),
        )
        titles = {n: f"{SECTIONS[n]} {each.text.title}" for n, each in LESSONS.items()}
        groups = [(title, len(lessons)) for title, lessons in CHAPTERS.items()]
        look: dict[str, Any] = {"labelled": False, "width": 185 if narrow else 225, "groups": groups}
        choice("select", "lesson", "Lesson", titles, open_lesson, address, **look)
        button("Next", "next_lesson", partial(turn, 1), "Or press →.", repeats=True, disabled=not neighbour(address, 1))
    scene = lesson.scene(*values, narrow)
    st.container(key="lesson_question").subheader(text.question, anchor=False)
    if narrow:
        # The sliders are always in sight there, so the question cannot wait until after the chart.
        first_guess(exports, text)
    left, right = st.columns([2.1 if exports.large else 1.45, 1], gap="medium")
    with left:
        exports.chart("lesson_figure", scene.figure, above=140)
    with right.container(key="lesson_text", gap="xsmall"):
        if not narrow:
            first_guess(exports, text)
        controls(exports, lesson, values)
        # On a phone the hand is at the foot of the screen, so what to do and what comes of it stand there too.
        with exports.dock if narrow else st.container(gap="xsmall"):
            live.headline({"finding": scene.finding})
            st.markdown(f"**Try:** {text.attempt}")
        if exports.large:
            formula(text)
        else:
            for number, each in enumerate(text.questions):
                # Its own key keeps the next lesson's answer folded.
                st.expander("Answer", key=f"answer_{text.title}_{number}").markdown(each["answer"])
            link, about = f"./{scene.page}?{link_query(scene.experiment)}", "With every control, in a new tab."
            st.link_button("Open this in the explorer", link, help=about)
    if not exports.large:
        with st.container(key="lesson_prose"):
            prose(text)
        if following := neighbour(address, 1):
            button(
                f"Next: {titles[following]}", "next_at_end", partial(turn, 1), "Or press →.", primary=True, scrolls=True
            )
    exports.interactive = lambda _, report: lesson_page(address, values, report)
    live.on_drag(lambda moved: lesson.scene(*lesson.values(moved.view), narrow).frame, is_portable=True)
