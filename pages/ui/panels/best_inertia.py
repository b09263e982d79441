"""Tuning on the Local rate page."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.display import rate_text
from mifb_core.experiments.slices import STEP_RANGE
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures import rates
from mifb_core.figures.modes import response_figure
from mifb_core.settings import MAX_S
from mifb_core.studies.memory import confirmed_rate, memory_sentence, second_step_sentence, tuned_at
from mifb_core.studies.one_seed import parameters_text
from mifb_core.theory.guarantees.classes import class_of
from mifb_core.theory.guarantees.guarantee import guarantee
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.slopes import Rate
from mifb_core.theory.tuning import Tuned, rate_with_smaller_modes
from pages.ui.panels import shortcuts
from pages.ui.panels.share import Exports
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import button, folded, setting
from pages.ui.runtime.work import cached, monitor

_LARGEST_COUPLED_M = 2300
_USUAL_MEMORY = 3


@dataclass(frozen=True)
class _Searches:
    """Runs that share a limit share its tuning, so moving an inertia slider does not search again."""

    runs: Runs
    local: Linearisation
    within: str

    @property
    def key(self) -> Hashable:
        return self.runs.key, self.local.step, f"{self.runs.anchor.final_objective:.10g}", self.local.dim, self.within

    @property
    def step_names(self) -> dict[str, str]:
        capped = self.runs.instance.problem.words.capped_step
        return {"current": "current step", "guaranteed": capped, "free": "free step"}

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

    def real_rates(self, tuned: Sequence[Tuned]) -> list[float | None]:
        return [real.value if real else None for real in map(self.confirmed, tuned)]

    def confirmed(self, tuned: Tuned) -> Rate | None:
        progress = monitor("Confirming", 500)
        key = "confirmed", self.key, tuned.method
        return cached(key, lambda: confirmed_rate(self.runs.anchor, tuned, progress), self.runs.heavy)

    def curves(self, longest: int, tied: bool) -> dict[str, list[Tuned]]:
        memory = range(1, longest + 1)
        found = {name: [self.tuned(s, tied, step) for s in memory] for step, name in self.step_names.items()}
        if tied and self.local.zero_q and self.within != "empirical":
            found["free step and free b"] = [self.tuned(s, False, "free") for s in memory]
        return found


def _answer(searches: _Searches, best: Tuned) -> None:
    method, problem = best.method, searches.runs.instance.problem
    predicted, real = rate_text(None if best.rate == math.inf else best.rate), searches.confirmed(best)
    st.metric("Best rate", predicted, help="Predicted for these parameters.", width="content")
    about = "From next to the limit. Repeated roots make it a little slower."
    st.metric("A real run", rate_text(real.value, real.error) if real else "–", help=about, width="content")
    with st.container(width="content"):
        st.markdown(parameters_text(method, problem.words, 4))
    fits = STEP_RANGE[0] <= method.step <= STEP_RANGE[1]
    if searches.within in ("certified", "guaranteed"):
        about, pressed = "Move the sliders there.", partial(shortcuts.apply, method)
    else:
        restart = ", with restart on," if class_of(problem).restart_is_safe else ","
        about = f"Try it from your start{restart} and move the sliders there if it is better."
        pressed = partial(shortcuts.go_to_best, method, problem)
    about = about if fits else "This step lies beyond the slider."
    shortcuts.button("Apply", "apply", pressed, about, primary=True, disabled=not fits)


def _caption(runs: Runs, best: Tuned) -> str:
    covered = guarantee(best.method, runs.anchor.run.problem)
    if covered.holds or not covered.problem_class.restart_is_safe:
        return covered.statement
    if best.method.step >= covered.problem_class.longest_step:
        beyond = ", and lies beyond the slider" if best.method.step > STEP_RANGE[1] else ""
        return f"So long a step is safe only near the limit, where F curves less than L says{beyond}."
    return "From a distant start this inertia alone may cycle or diverge, so “Apply” tries it with restart."


def _memory(exports: Exports, searches: _Searches, longest: int, tied: bool, step: str) -> None:
    confirming, about = ("confirming", searches.key), "One run for each point, from a start next to the limit."
    curves, observed = searches.curves(longest, tied), None
    step_name = searches.step_names[step]
    chosen = curves[step_name][:2]
    real = second_step_sentence(chosen, searches.real_rates(chosen))
    with st.container(key="sentence_memory"):
        st.markdown(markdown_text(f"With the {step_name}: {real}" if real else ""))
    if session().study == confirming:
        observed = {name: searches.real_rates(found) for name, found in curves.items()}
    exports.chart("best_rates", rates.best_rates(curves, observed, searches.runs.instance.problem.words))
    st.caption(markdown_text(memory_sentence(searches.runs.anchor, curves)))
    button("Confirm by real runs", "confirm", lambda: session().ask_for(confirming), about, undoable=False)


def _exact(searches: _Searches, best: Tuned) -> None:
    method, local = best.method, searches.local.at_step(best.method.step)
    symbol = searches.runs.instance.problem.words.step
    lines = [
        f"{symbol} = {method.step}",
        f"a = {list(method.a)}",
        *([f"b = {list(method.b)}"] if method.b else []),
    ]
    st.code("\n".join(lines), None, wrap_lines=True)
    fragile = cached(("fragile", searches.key, method), lambda: rate_with_smaller_modes(local, method))
    said = f"If every mode were 20% smaller, the rate would be {rate_text(fragile)}."
    if best.floor is not None:
        said += f" At this step and s, no weights with b = a can beat {rate_text(best.floor)}."
    st.caption(said)


def best_inertia(exports: Exports, runs: Runs) -> None:
    local, words = runs.anchor.report.linearisation, runs.instance.problem.words
    assert local is not None
    with st.container(horizontal=True, vertical_alignment="bottom"):
        s = setting("view", "tune_s", "slider", width=150)
        steps = {**ViewSpec.declared()["tune_step"].choices, "guaranteed": words.step_cap}
        step = setting("view", "tune_step", options=steps, words=words, width=180)
        regions = ["anywhere", *class_of(runs.instance.problem).regions]
        within = setting("view", "tune_within", options=regions, words=words, width=180)
        tied = setting("view", "tune_tied", words=words, disabled=within == "empirical") or within == "empirical"
    largest = MAX_S if tied or local.zero_q else min(_LARGEST_COUPLED_M // local.dim - 1, MAX_S)
    if s > largest:
        raise InputError("On a curved manifold this large, a free b is too slow to search. Lower s or keep b = a.")
    searches = _Searches(runs, local, within)
    best = searches.tuned(s, tied, step)
    with st.container(horizontal=True, vertical_alignment="center", gap="medium", key="tuned"):
        _answer(searches, best)
    exports.chart("response", response_figure(local.at_step(best.method.step), best.method, tuned=True, height=300))
    st.caption(markdown_text(f"Tuned at {runs.anchor_name}. {_caption(runs, best)}"))
    with (box := folded("How much does more memory gain?", "memory_box")):
        if box.open:
            _memory(exports, searches, min(max(s, _USUAL_MEMORY), largest), tied, step)
    with (box := folded("The exact weights, and how fragile they are", "exact_box")):
        if box.open:
            _exact(searches, best)
