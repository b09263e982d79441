"""Tuning and two-phase runs on the Local rate page."""

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.display import rate_text
from mifb_core.figures import rates
from mifb_core.figures.convergence import convergence
from mifb_core.settings import MAX_S
from mifb_core.strategies.two_phase import two_phase
from mifb_core.studies.outcome import Outcome, outcome_of, solve_and_analyse
from mifb_core.theory.guarantee import guarantee
from mifb_core.theory.limit import nearby_start
from mifb_core.theory.sharp import ProblemClass
from mifb_core.theory.tuning import Tuned, rounding_loss, tune_at
from pages.ui import shortcuts
from pages.ui.results import compared
from pages.ui.runs import Runs
from pages.ui.share import Exports
from pages.ui.text import markdown_text
from pages.ui.widgets import button, setting
from pages.ui.work import cached, monitor

_LARGEST_COUPLED_M = 2300
_DECIMALS = range(1, 7)


def best_inertia(exports: Exports, runs: Runs) -> None:
    anchor = runs.anchor
    local, limit, problem = anchor.report.linearisation, anchor.report.limit, anchor.run.problem
    assert local is not None and limit is not None
    answer = st.container(horizontal=True, vertical_alignment="center", gap="medium", key="tuned")
    left, right = st.columns(2)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        s = setting("view", "tune_s", "slider", width=170)
        within = setting("view", "tune_within", "buttons")
        tied = setting("view", "tune_tied", disabled=within == "empirical") or within == "empirical"
    largest = MAX_S if tied or local.zero_q else min(_LARGEST_COUPLED_M // local.dim - 1, MAX_S)
    if s > largest:
        raise InputError(
            f"With Q ≠ 0, a free b is searched only if M has at most {_LARGEST_COUPLED_M} rows. Lower s or keep b = a."
        )
    # Runs that share a limit share its tuning, so moving an inertia slider does not search again.
    point = runs.key, local.step, f"{float(problem.objective(limit)):.10g}", local.dim

    def tuned(memory: int, symmetric: bool) -> Tuned:
        progress, region = monitor(f"Searching for s = {memory}", MAX_S + 1), None if within == "anywhere" else within
        return cached(
            ("tune", point, memory, symmetric, region),
            lambda: tune_at(local, memory, symmetric, region, lambda _: progress(memory), ProblemClass.of(problem)),
            runs.heavy,
        )

    best = tuned(s, tied)
    method, start = best.method, nearby_start(problem, limit, local.step)
    check = cached(
        ("check", point, method),
        lambda: solve_and_analyse("", problem, method, start, 5000, monitor("Confirming", 500)),
        runs.heavy,
    )
    with answer:
        st.metric("Best rate", rate_text(best.rate), help="ρ(M) with the inertia below.", width="content")
        st.metric(
            "A real run",
            rate_text(check.report.observed_rate),
            help="Observed from a start next to the limit. Repeated roots make it a little slower.",
            width="content",
        )
        st.metric(
            "Floor",
            f"{best.floor:.5f}",
            help="1 − h^(1/(s+1)) for the smallest mode h. No b = a does better.",
            width="content",
        )
        about = "Try it from your start, with restart on, and move the sliders there if it is better."
        button("Apply", "apply", lambda: shortcuts.go_to_best(method), about, primary=True)
    st.code(f"a = {list(method.a)}" + (f"\nb = {list(method.b)}" if method.b else ""), None, wrap_lines=True)
    covered = guarantee(method, problem)
    risk = (
        "From a distant start this inertia alone may cycle or diverge, so “Apply” switches restart on. The run may "
        "still reach another point."
    )
    st.caption(markdown_text(f"Tuned at {runs.anchor_name}. {covered.statement if covered.holds else risk}"))
    with right:
        losses = cached(
            ("rounding", point, method),
            lambda: rounding_loss(local, method, _DECIMALS, monitor("Rounding", 2)),
        )
        exports.chart("rounding", rates.rounding(_DECIMALS, losses, best.rate))
    with left:
        curves = {"b = a": [tuned(memory, True) for memory in range(1, MAX_S + 1)]}
        curves |= {} if tied else {"free b": [tuned(memory, False) for memory in range(1, largest + 1)]}
        exports.chart("best_rates", rates.best_rates(curves))


def two_phase_runs(exports: Exports, runs: Runs) -> None:
    with st.container(horizontal=True, gap="medium"):
        patience = setting("view", "patience", "slider", width=200)
        s = setting("view", "tune_s", "slider", width=170)
    instance, method, budget = runs.instance, runs.current.run.method, runs.method.max_iter

    def finished(finish: str, name: str) -> Outcome:
        progress = monitor(f"Running {name}", 1000)

        def compute() -> Outcome:
            run = two_phase(
                instance.problem, method, instance.x0, budget, finish=finish, s=s, patience=patience, monitor=progress
            )
            return outcome_of(name, run, progress)

        return cached(("two-phase", runs.key, method.limit, budget, finish, s, patience), compute, runs.heavy)

    outcomes = [finished("tuned", "then tuned inertia"), finished("newton", "then Newton")]
    exports.chart(
        "two_phase",
        convergence([runs.baseline, *outcomes], "Certified steps, then a fast finish", height=380, relative=True),
    )
    compared(exports, [runs.baseline, *outcomes], "two_phase")
    for outcome in outcomes:
        phases = [f"{phase.name} from k = {phase.start}" for phase in outcome.run.phases]
        st.caption(markdown_text(f"Phases of “{outcome.name}”: {', '.join(phases[:8])}{', …' * (len(phases) > 8)}."))
    st.caption("The first phase uses the sliders' inertia, scaled down if (2.3) does not certify it.")
