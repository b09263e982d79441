"""Short lessons, each at its own address."""

from dataclasses import asdict
from functools import partial

import streamlit as st

from mifb_core.experiments.experiment import Experiment
from mifb_core.files.links import link_query
from mifb_core.lessons import LESSONS
from mifb_core.lessons.lesson import Lesson
from mifb_core.teaching.course import lesson_page
from pages.ui import live, state
from pages.ui.layout import page
from pages.ui.share import Exports
from pages.ui.widgets import button, choice

NAMES = ("lesson_x", "lesson_y")


def open_lesson(number: int) -> None:
    state.change("view", lesson=number, lesson_x=None, lesson_y=None)


def turn(pages: int) -> None:
    if 1 <= (number := state.current().view.lesson + pages) <= len(LESSONS):
        open_lesson(number)


def choose(name: str, value: float) -> None:
    state.change("view", **{name: value})


def values_of(lesson: Lesson, experiment: Experiment) -> list[float]:
    stored = (getattr(experiment.view, name) for name in NAMES)
    return [control.value(value) for control, value in zip(lesson.controls, stored, strict=False)]


def controls(exports: Exports, lesson: Lesson, number: int) -> None:
    sliders = []
    for control, name, value in zip(lesson.controls, NAMES, values_of(lesson, state.current()), strict=False):
        if options := control.options:
            shown, chosen = dict(enumerate(options)), partial(choose, name)
            choice("buttons", f"{name}_{number}", control.label, shown, chosen, value, control.help)
        else:
            sliders.append(asdict(control) | {"id": name, "value": value})
    with exports.dock if exports.narrow else st.container():
        live.sliders(f"lesson_sliders_{number}", sliders)


def explanation(exports: Exports, lesson: Lesson) -> None:
    parts = (f"$\\displaystyle {part}$" for part in lesson.formula_parts)
    st.container(key="lesson_formula").markdown(" &emsp; ".join(parts))
    if not exports.large:
        st.markdown(lesson.text)


with page("Lessons", presentable=True) as exports:
    number, narrow = state.current().view.lesson, exports.narrow
    lesson = LESSONS[number - 1]
    with st.container(horizontal=True, vertical_alignment="center") if narrow else exports.actions:
        button("Previous", "previous_lesson", partial(turn, -1), "Or press ←.", disabled=number == 1)
        titles = {n: f"{n}. {each.title}" for n, each in enumerate(LESSONS, 1)}
        choice("select", "lesson", "Lesson", titles, open_lesson, number, labelled=False, width=185)
        button("Next", "next_lesson", partial(turn, 1), "Or press →.", disabled=number == len(LESSONS))
    scene = lesson.scene(*values_of(lesson, state.current()), narrow)
    st.container(key="lesson_question").subheader(lesson.question, anchor=False)
    left, right = st.columns([2.1 if exports.large else 1.45, 1], gap="medium")
    with left:
        exports.chart("lesson_figure", scene.figure, above=140)
    with right.container(key="lesson_text", gap="xsmall"):
        controls(exports, lesson, number)
        live.headline({"finding": scene.finding})
        st.markdown(f"**Try:** {lesson.attempt}")
        if exports.large:
            explanation(exports, lesson)
        else:
            address, about = f"./{scene.page}?{link_query(scene.experiment)}", "With every control, in a new tab."
            st.link_button("Open this in the explorer", address, help=about)
    if not exports.large:
        with st.container(key="lesson_prose", gap="xsmall"):
            explanation(exports, lesson)
    exports.interactive = lambda _, report: lesson_page(number, report)
    live.on_drag(lambda moved: lesson.scene(*values_of(lesson, moved), narrow).frame)
