"""The lessons as a static site."""

import html
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from plotly.offline import get_plotlyjs

from mifb_core.lessons import CHAPTERS, LESSONS, SECTIONS, neighbour
from mifb_core.lessons.lesson import Control, Lesson
from mifb_core.lessons.text import Text
from mifb_core.teaching.page import Progress, Slider, document, interactive_page
from mifb_core.teaching.prose import inline, mathml, paragraphs

_PLOTLY = "plotly.min.js"
# Two sliders at their own steps would make some ten thousand stops.
_COARSE_STEP = 0.05
_TITLE = "Inertia in non-convex optimisation"
_ABOUT = """
Many problems in data science ask for the minimum of $\\Phi = F + R$, a smooth loss plus a penalty that is not smooth.
This course explains the forward–backward method that solves them, what inertia adds to it, and how fast it converges.

You need gradients and eigenvalues, and about three hours. Each lesson begins with a picture, in which each stop of a
slider was really computed. Afterwards you can read Liang, Fadili and Peyré, *A Multi-step Inertial Forward–Backward
Splitting Method for Non-convex Optimization*, NeurIPS 2016. Numbers such as (2.3) are those of its equations.
"""


def _slider(control: Control, opening: float, alone: bool) -> Slider:
    step = 1.0 if control.options else control.step if alone else max(control.step, _COARSE_STEP)
    steps = np.arange(control.low, control.high + step / 2, step).round(6) + 0.0  # So that −0 becomes 0.
    values = sorted({*steps[steps <= control.high].tolist(), control.high, opening})
    return Slider(control.label, values, values.index(opening), control.options)


def _file(address: int) -> str:
    return f"lesson-{address}.html"


def _symbol_table(symbols: Mapping[str, str]) -> str:
    rows = (
        f"<tr><td>{mathml(tex, large=False)}</td><td>{inline(meaning)}</td></tr>" for tex, meaning in symbols.items()
    )
    return f"<table>{''.join(rows)}</table>"


def _symbols(lessons: Sequence[Lesson]) -> dict[str, str]:
    return {tex: meaning for lesson in lessons for tex, meaning in lesson.text.symbols.items()}


def _solution(exercise: Mapping[str, str]) -> str:
    if "code" not in exercise:
        return paragraphs(exercise["answer"])
    blocks = (html.escape(exercise[key].strip()) for key in ("code", "prints"))
    return "".join(f"<pre>{block}</pre>" for block in blocks)


def _ending(text: Text) -> str:
    exercises = "".join(
        f"<li>{inline(each['ask'])}<details><summary>Solution</summary>{_solution(each)}</details></li>"
        for each in text.exercises
    )
    sources = "".join(f"<li>{inline(source)}</li>" for source in text.sources)
    return (exercises and f"<h2>Exercises on this chapter</h2><ol>{exercises}</ol>") + (
        sources and f"<h2>Sources</h2><ul>{sources}</ul>"
    )


def _prose(text: Text, known: Mapping[str, str]) -> str:
    parts = [
        paragraphs(f"**Try:** {text.attempt}"),
        *(f"<details><summary>Answer</summary>{paragraphs(each['answer'])}</details>" for each in text.questions),
        f'<p class="formula">{" ".join(map(mathml, text.formula_parts))}</p>',
        paragraphs(text.explanation),
        f"<h2>Derivation</h2><ol>{''.join(f'<li>{inline(step)}</li>' for step in text.derivation)}</ol>",
        _ending(text),
        f"<details><summary>The symbols so far</summary>{_symbol_table(known)}</details>",
    ]
    return f"<article>{''.join(parts)}</article>"


def lesson_page(
    address: int, opening: Sequence[float] = (), progress: Progress | None = None, in_course: bool = False
) -> str:
    """It opens at these values of its controls, or at the usual ones."""
    lesson, so_far = LESSONS[address], list(LESSONS.values())[: list(LESSONS).index(address) + 1]
    opening = opening or [control.default for control in lesson.controls]
    links = ['<a href="index.html">All lessons</a>']
    for pages, relation, name in ((-1, "prev", "Previous"), (1, "next", "Next")):
        if other := neighbour(address, pages):
            links.append(f'<a rel="{relation}" href="{_file(other)}">{name}</a>')
    navigation = f"<nav>{' '.join(links)}</nav>" if in_course else ""
    layouts = (False, True) if lesson.has_panels else (False,)
    return interactive_page(
        f"{SECTIONS[address]} {lesson.text.question}",
        [_slider(*each, alone=len(opening) == 1) for each in zip(lesson.controls, opening, strict=True)],
        lambda *values: [lesson.scene(*values, narrow).frame for narrow in layouts],
        progress,
        _prose(lesson.text, _symbols(so_far)) + navigation,
        navigation + "".join(paragraphs(f"**First guess:** {each['ask']}") for each in lesson.text.questions),
        _PLOTLY if in_course else "",
    )


def _contents() -> str:
    parts = []
    for number, (title, lessons) in enumerate(CHAPTERS.items(), 1):
        parts.append(f"<h2>{number}. {html.escape(title)}</h2>")
        for each in lessons:
            link = f'<a href="{_file(each.address)}">{SECTIONS[each.address]} {html.escape(each.text.title)}</a>'
            parts.append(f"<p>{link}: {html.escape(each.text.question)}</p>")
    return "".join(parts)


def course(progress: Progress | None = None) -> Iterator[tuple[str, str]]:
    """Each file's name and text. `progress` counts hundredths of a lesson."""

    def report(before: int, done: int, total: int) -> None:
        if progress:
            progress(100 * before + 100 * done // total, 100 * len(LESSONS))

    for before, address in enumerate(LESSONS):
        yield _file(address), lesson_page(address, (), partial(report, before), in_course=True)
    yield _PLOTLY, get_plotlyjs()
    symbols = f"<h2>Symbols</h2>{_symbol_table(_symbols(list(LESSONS.values())))}"
    yield (
        "index.html",
        document(_TITLE, f"<article><h1>{_TITLE}</h1>{paragraphs(_ABOUT)}{_contents()}{symbols}</article>"),
    )
