"""The lessons as a static site."""

import html
import re
from collections.abc import Iterator
from functools import partial

import numpy as np
from latex2mathml.converter import convert
from plotly.offline import get_plotlyjs

from mifb_core.lessons import LESSONS
from mifb_core.lessons.lesson import Control
from mifb_core.teaching.page import Progress, Slider, document, interactive_page

_PLOTLY = "plotly.min.js"
# Two sliders at their own steps would make some ten thousand stops.
_COARSE_STEP = 0.05


def _slider(control: Control, alone: bool) -> Slider:
    step = 1.0 if control.options else control.step if alone else max(control.step, _COARSE_STEP)
    steps = np.arange(control.low, control.high + step / 2, step).round(6)
    values = sorted({*steps[steps <= control.high].tolist(), control.high, control.default})
    return Slider(control.label, values, values.index(control.default), control.options)


def _paragraph(text: str) -> str:
    """The lessons' Markdown has only bold, italics and an escaped star."""
    text = re.sub(r"\*\*(.+?)\*\*", r"<strong>\1</strong>", html.escape(text).replace("\\*", "&#42;"))
    return "<p>{}</p>".format(re.sub(r"\*(.+?)\*", r"<em>\1</em>", text))


def _file(number: int) -> str:
    return f"lesson-{number}.html"


def lesson_page(number: int, progress: Progress | None = None, in_course: bool = False) -> str:
    lesson = LESSONS[number - 1]
    formula = " ".join(convert(rf"\displaystyle {part}") for part in lesson.formula_parts)
    prose = f'{_paragraph(f"**Try:** {lesson.attempt}")}<p class="formula">{formula}</p>{_paragraph(lesson.text)}'
    links = ['<a href="index.html">All lessons</a>']
    for other, relation, name in ((number - 1, "prev", "Previous"), (number + 1, "next", "Next")):
        links += [f'<a rel="{relation}" href="{_file(other)}">{name}</a>'] * (1 <= other <= len(LESSONS))
    return interactive_page(
        f"{number}. {lesson.question}",
        [_slider(control, len(lesson.controls) == 1) for control in lesson.controls],
        lambda *values: [lesson.scene(*values, narrow).frame for narrow in (False, True)[: 1 + lesson.has_panels]],
        progress,
        prose,
        f"<nav>{' '.join(links)}</nav>" * in_course,
        _PLOTLY * in_course,
    )


def course(progress: Progress | None = None) -> Iterator[tuple[str, str]]:
    """Each file's name and text. `progress` counts hundredths of a lesson."""

    def report(number: int, done: int, total: int) -> None:
        if progress:
            progress(100 * (number - 1) + 100 * done // total, 100 * len(LESSONS))

    items = ""
    for number, lesson in enumerate(LESSONS, 1):
        yield _file(number), lesson_page(number, partial(report, number), in_course=True)
        items += f'<li><a href="{_file(number)}">{html.escape(lesson.title)}</a>: {html.escape(lesson.question)}</li>'
    title = "Inertia in non-convex optimisation"
    about = (
        "Lessons on Liang, Fadili and Peyré, *A Multi-step Inertial Forward–Backward Splitting Method for Non-convex "
        "Optimization*, NeurIPS 2016. Each stop of a slider is a real run."
    )
    yield _PLOTLY, get_plotlyjs()
    yield "index.html", document(title, f"<h1>{title}</h1>{_paragraph(about)}<ol>{items}</ol>")
