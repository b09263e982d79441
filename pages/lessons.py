"""Seven short lessons, each at its own address."""

from functools import partial

import streamlit as st

import pages.ui.preload  # noqa: F401
from mifb_core.files.links import link_query
from mifb_core.lessons import LESSONS
from mifb_core.lessons.lesson import Control
from pages.ui import state
from pages.ui.browser import is_narrow
from pages.ui.frame import page
from pages.ui.widgets import mirrored


def open_lesson(number: int) -> None:
    state.change("view", lesson=number, lesson_x=None, lesson_y=None)


def store(name: str, value: float) -> None:
    state.change("view", **{name: value})


def draw(control: Control, name: str) -> float:
    view = state.current().view
    value = control.value(getattr(view, name))
    tied = mirrored(f"{name}_{view.lesson}", value, partial(store, name))
    if options := control.options:
        st.segmented_control(
            control.label,
            range(len(options)),
            default=value,
            required=True,
            format_func=options.__getitem__,
            help=control.help,
            **tied,
        )
    else:
        st.slider(control.label, control.low, control.high, value, control.step, help=control.help, **tied)
    return value


with page("Lessons") as exports:
    number = state.current().view.lesson
    lesson = LESSONS[number - 1]
    st.segmented_control(
        "Lesson",
        range(1, len(LESSONS) + 1),
        default=number,
        required=True,
        format_func=lambda n: f"{n}\\. {LESSONS[n - 1].title}",
        label_visibility="collapsed",
        **mirrored("lesson", number, open_lesson),
    )
    left, right = st.columns([1, 1.25], gap="medium")
    with left.container(key="lesson_text"):
        st.subheader(lesson.question, anchor=False)
        st.markdown(lesson.text)
        values = [draw(control, name) for control, name in zip(lesson.controls, ("lesson_x", "lesson_y"), strict=False)]
        st.markdown(f"**Try:** {lesson.attempt}")
    with right:
        scene = lesson.scene(*values, is_narrow())
        exports.chart("lesson_figure", scene.figure)
        st.container(key="finding").markdown(scene.finding)
    address = f"./{scene.page}?{link_query(scene.experiment)}"
    left.link_button("Open this in the explorer", address, help="The same state, with every control, in a new tab.")
