"""Tuning on the Local rate page."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.display import rate_text
from mifb_core.experiments.slices import STEP_RANGE
from mifb_core.figures import rates
from mifb_core.figures.modes import response_figure
from mifb_core.settings import MAX_S
from mifb_core.studies.memory import confirmed_rate, memory_sentence, second_step_sentence, tuned_at
from mifb_core.theory.guarantees.classes import class_of
from mifb_core.theory.guarantees.guarantee import guarantee
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.tuning import Tuned, rate_with_smaller_modes
from pages.ui.panels import shortcuts
from pages.ui.panels.share import Exports
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import button, setting
from pages.ui.runtime.work import cached, monitor

_LARGEST_COUPLED_M = 2300
_USUAL_MEMORY = 3
_STEPS = {"current": "current step", "guaranteed": "longest guaranteed step", "free": "free step"}


@dataclass(frozen=True)
class _Searches:
    """Runs that share a limit share its tuning, so moving an inertia slider does not search again."""

    runs: Runs
    local: Linearisation
    within: str

    @property
    def key(self) -> Hashable:
        return self.runs.key, self.local.step, f"{self.runs.anchor.final_objective:.10g}", self.local.dim, self.within

    def tuned(self, s: int, tied: bool, step: str) -> Tuned:
        progress, region = (
            monitor(f"Searching for s = {s}", MAX_S + 1),
            None if self.within == "anywhere" else self.within,
        )
        return cached(
            ("tune", self.key, s, tied, step),
            lambda: tuned_at(self.runs.anchor, s, tied, region, step, lambda _: progress(s)),
            self.runs.heavy,
        )

    def confirmed(self, tuned: Tuned) -> float | None:
        progress = monitor("Confirming", 500)
        key = "confirmed", self.key, tuned.method
        return cached(key, lambda: confirmed_rate(self.runs.anchor, tuned, progress), self.runs.heavy)

    def curves(self, longest: int, tied: bool) -> dict[str, list[Tuned]]:
        memory = range(1, longest + 1)
        found = {name: [self.tuned(s, tied, step) for s in memory] for step, name in _STEPS.items()}
        if tied and self.local.zero_q and self.within != "empirical":
            found["free step and free b"] = [self.tuned(s, False, "free") for s in memory]
        return found


def _answer(searches: _Searches, best: Tuned) -> None:
    method, local = best.method, searches.local.at_step(best.method.step)
    fragile = cached(("fragile", searches.key, method), lambda: rate_with_smaller_modes(local, method))
    for label, rate, about in (
        ("Best rate", best.rate, "ρ(M) with the parameters below."),
        ("A real run", searches.confirmed(best), "From next to the limit. Repeated roots make it a little slower."),
        ("Modes 20% smaller", fragile, "ρ(M) with these parameters, if every mode h were 20% smaller."),
        ("Floor", best.floor, "1 − h^(1/(s+1)) for the smallest mode h at this step. No b = a does better."),
    ):
        st.metric(label, rate_text(None if rate == math.inf else rate), help=about, width="content")
    fits = STEP_RANGE[0] <= method.step <= STEP_RANGE[1]
    problem = searches.runs.instance.problem
    restart = ", with restart on," if class_of(problem).restart_is_safe else ","
    about = f"Try it from your start{restart} and move the sliders there if it is better."
    about = about if fits else "This step lies beyond the slider."
    shortcuts.button(
        "Apply", "apply", lambda: shortcuts.go_to_best(method, problem), about, primary=True, disabled=not fits
    )


def _caption(runs: Runs, best: Tuned) -> str:
    covered = guarantee(best.method, runs.anchor.run.problem)
    if covered.holds or not covered.problem_class.restart_is_safe:
        return covered.statement
    if best.method.step >= covered.problem_class.longest_step:
        beyond = ", and lies beyond the slider" if best.method.step > STEP_RANGE[1] else ""
        return f"So long a step is safe only near the limit, where F curves less than L says{beyond}."
    return "From a distant start this inertia alone may cycle or diverge, so “Apply” tries it with restart."


def best_inertia(exports: Exports, runs: Runs) -> None:
    local = runs.anchor.report.linearisation
    assert local is not None
    answer = st.container(horizontal=True, vertical_alignment="center", gap="medium", key="tuned")
    (left, right), sentence = st.columns(2), st.container(key="sentence_memory")
    with (row := st.container(horizontal=True, vertical_alignment="bottom", gap="medium")):
        s = setting("view", "tune_s", "slider", width=150)
        step = setting("view", "tune_step", "buttons")
        regions = ["anywhere", *class_of(runs.instance.problem).regions]
        within = setting("view", "tune_within", "buttons", regions)
        tied = setting("view", "tune_tied", disabled=within == "empirical") or within == "empirical"
    largest = MAX_S if tied or local.zero_q else min(_LARGEST_COUPLED_M // local.dim - 1, MAX_S)
    if s > largest:
        raise InputError(
            f"With Q ≠ 0, a free b is searched only if M has at most {_LARGEST_COUPLED_M} rows. Lower s or keep b = a."
        )
    searches = _Searches(runs, local, within)
    best = searches.tuned(s, tied, step)
    method, confirming = best.method, ("confirming", searches.key)
    with answer:
        _answer(searches, best)
    lines = [f"γL = {method.step}"] if step != "current" else []
    lines += [f"a = {list(method.a)}", *([f"b = {list(method.b)}"] if method.b else [])]
    st.code("\n".join(lines), None, wrap_lines=True)
    st.caption(markdown_text(f"Tuned at {runs.anchor_name}. {_caption(runs, best)}"))
    with right:
        exports.chart("response", response_figure(local.at_step(method.step), method, tuned=True, height=340))
    with row:
        about = "One run for each point of the chart, from a start next to the limit."
        button("Confirm by real runs", "confirm", lambda: session().ask_for(confirming), about, undoable=False)
    curves, observed = searches.curves(min(max(s, _USUAL_MEMORY), largest), tied), None
    if session().study == confirming:
        observed = {name: list(map(searches.confirmed, found)) for name, found in curves.items()}
    with left:
        exports.chart("best_rates", rates.best_rates(curves, observed))
    current = curves[_STEPS["current"]]
    with sentence:
        real = second_step_sentence(current[:2], list(map(searches.confirmed, current[:2])))
        st.markdown(markdown_text(f"{real} {memory_sentence(runs.anchor, curves)}"))
