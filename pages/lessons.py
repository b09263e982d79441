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
from pages.ui.widgets import mirrored

NAMES = ("lesson_x", "lesson_y")


def open_lesson(number: int) -> None:
    state.change("view", lesson=number, lesson_x=None, lesson_y=None)


def choose(name: str, value: float) -> None:
    state.change("view", **{name: value})


def values_of(lesson: Lesson, experiment: Experiment) -> list[float]:
    stored = (getattr(experiment.view, name) for name in NAMES)
    return [control.value(value) for control, value in zip(lesson.controls, stored, strict=False)]


def controls(exports: Exports, lesson: Lesson, number: int) -> None:
    sliders = []
    for control, name, value in zip(lesson.controls, NAMES, values_of(lesson, state.current()), strict=False):
        if options := control.options:
            tied = mirrored(f"{name}_{number}", value, partial(choose, name))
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
        st.button("Previous", "previous_lesson", "Or press ←.", open_lesson, (number - 1,), disabled=number == 1)
        st.selectbox(
            "Lesson",
            range(1, len(LESSONS) + 1),
            number - 1,
            lambda n: f"{n}. {LESSONS[n - 1].title}",
            label_visibility="collapsed",
            filter_mode=None,
            width=185,
            **mirrored("lesson", number, open_lesson),
        )
        st.button("Next", "next_lesson", "Or press →.", open_lesson, (number + 1,), disabled=number == len(LESSONS))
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
