"""Short lessons, each at its own address."""

from dataclasses import asdict
from functools import partial

import streamlit as st

from mifb_core.experiments.experiment import Experiment
from mifb_core.files.links import link_query
from mifb_core.lessons import LESSONS
from mifb_core.lessons.lesson import Lesson
from pages.ui import live, state
from pages.ui.frames import Frame
from pages.ui.layout import page
from pages.ui.widgets import mirrored

NAMES = ("lesson_x", "lesson_y")


def open_lesson(number: int) -> None:
    state.change("view", lesson=number, lesson_x=None, lesson_y=None)


def choose(name: str, value: float) -> None:
    state.change("view", **{name: value})


def values_of(lesson: Lesson, experiment: Experiment) -> list[float]:
    stored = (getattr(experiment.view, name) for name in NAMES)
    return [control.value(value) for control, value in zip(lesson.controls, stored, strict=False)]


def controls(lesson: Lesson, number: int) -> None:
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
    live.sliders(f"lesson_sliders_{number}", sliders)


with page("Lessons") as exports:
    number, narrow = state.current().view.lesson, exports.narrow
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
    left, right = st.columns([1, 1.15], gap="medium")
    with left.container(key="lesson_text", gap="xsmall"):
        st.subheader(lesson.question, anchor=False)
        # Inline, and in parts, so that a phone can break the line.
        parts = (f"$\\displaystyle {part.strip()}$" for part in lesson.formula.split(r"\qquad"))
        st.container(key="lesson_formula").markdown(" &emsp; ".join(parts))
        st.markdown(lesson.text)
        controls(lesson, number)
        st.markdown(f"**Try:** {lesson.attempt}")
    with right:
        scene = lesson.scene(*values_of(lesson, state.current()), narrow)
        exports.chart("lesson_figure", scene.figure)
        live.headline({"finding": scene.finding})
    address = f"./{scene.page}?{link_query(scene.experiment)}"
    right.link_button("Open this in the explorer", address, help="The same state, with every control, in a new tab.")

    def frame(moved: Experiment) -> Frame:
        shown = lesson.scene(*values_of(lesson, moved), narrow)
        return Frame({"lesson_figure": shown.figure}, {"finding": shown.finding})

    live.follow(frame)
