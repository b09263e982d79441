"""Solve one experiment and print its report."""

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from tqdm import tqdm

from mifb_core.commands.flags import declare_experiment, experiment_from
from mifb_core.display import rate_text
from mifb_core.experiments.experiment import Experiment, run_of
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.own_problem import explaining
from mifb_core.experiments.solution import Entries
from mifb_core.solver.run import Run
from mifb_core.strategies.continuation import LONGEST_RUN, tuned_finish
from mifb_core.theory.analysis import analyse
from mifb_core.theory.report import Report


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print strict JSON")
    declare_experiment(parser)


def _details(instance: Instance, run: Run, report: Report) -> dict[str, Any]:
    found, (step, a, b) = instance.solution(run.x), run.method.limit
    support = coefficients = None
    if isinstance(found, Entries):
        kept = np.flatnonzero(run.x[found.unpenalised :])
        support = [found.names[j + found.unpenalised] if found.names else j for j in kept.tolist()]
        coefficients = run.x[found.unpenalised + kept].tolist()
    values, covered = report.eigenvalues, report.guarantee
    return {
        "method": {"step": step, "a": a, "b": b, "restart": run.method.restart},
        "guarantee": covered
        and {"class": covered.problem_class.name, "margin": covered.margin, "statement": covered.statement},
        "weights": instance.weights,
        "manifold": dict(zip(run.problem.penalty.parts, run.sizes[-1].tolist(), strict=True)),
        "support": support,
        "coefficients": coefficients,
        "checks": {name: {"holds": check.holds, "value": check.value} for name, check in report.checks.items()},
        "eigenvalues": None if values is None else np.column_stack((values.real, values.imag)).tolist(),
        "notes": [*instance.notes, *report.notes],
    }


def _offers(report: Report) -> list[str]:
    """What can be done about a slow run."""
    if not (forecast := report.forecast):
        return []
    budget = float(f"{1.5 * (report.n_iter + forecast.iterations):.2g}")
    offers = [f"To go on, add --max-iter {budget:.0f}."] if budget <= LONGEST_RUN else []
    if finish := tuned_finish(forecast):
        offers.append(
            f"From here, the tuned inertia a = b = {finish[0].method.a[0]:.8g} would need about {finish[1]:,} "
            f"iterations, and save {forecast.iterations - finish[1]:,}."
        )
    return offers


def _for_a_person(result: dict[str, Any]) -> str:
    def shown(value: Any, form: str = "") -> str:
        return "none" if value is None else format(value, form)

    def rate(name: str) -> str:
        return "none" if result[name] is None else rate_text(result[name])

    method, support = result["method"], result["support"]
    rows = {
        "Method": f"γL = {method['step']}, a = {list(method['a'])}, b = {list(method['b'])}"
        + ", with restart" * method["restart"],
        "Penalty weight": ", ".join(f"{weight:g}" for weight in result["weights"]) or "none",
        "Certified by (2.3)": f"{'yes' if result['certified'] else 'no'} (margin {shown(result['margin'], '.4g')})",
        "Guaranteed": f"{'yes' if result['guaranteed'] else 'no'}. {result['guarantee']['statement']}",
        "Inside (2.4)": {True: "yes", False: "no", None: "not stated for a ≠ b"}[result["empirical"]],
        "Status": f"{result['status'].replace('_', ' ')} after {result['n_iter']} iterations"
        + f" and {result['restarts']} rejected steps" * method["restart"],
        "Identified at": shown(result["identified_at"]),
        "Predicted rate": rate("predicted_rate"),
        "Observed rate": rate("observed_rate"),
        "Final Φ": shown(result["objective"], ".10g"),
        "Structure": ", ".join(f"{part} {size}" for part, size in result["manifold"].items()) or "none",
    }
    if support:
        kept = sorted(zip(support, result["coefficients"], strict=True), key=lambda pair: -abs(pair[1]))
        rows["Support"] = _listed_features(kept)
    return "\n".join([*(f"{name:<20}{text}" for name, text in rows.items()), *result["notes"]])


def _listed_features(kept: list[tuple[Any, float]], most: int = 30) -> str:
    more = f" and {len(kept) - most:,} smaller" if len(kept) > most else ""
    return ", ".join(f"{name} ({value:.4g})" for name, value in kept[:most]) + more


def execute(arguments: Namespace) -> int:
    experiment = experiment_from(arguments)
    # What a user's code prints must not break the JSON.
    with explaining(experiment.source), redirect_stdout(sys.stderr):
        text = _report_text(experiment, arguments.json)
    print(text)
    return 0


def _report_text(experiment: Experiment, as_json: bool) -> str:
    instance, spec = experiment.build(), experiment.method
    with tqdm(total=spec.max_iter, desc="Iterating", disable=None, leave=False) as bar:

        def monitor(k: int) -> None:
            bar.total = max(bar.total, k)
            bar.update(k - bar.n)

        run = run_of(instance, experiment.problem, spec, monitor)
        bar.set_description("Analysing")
        report = analyse(run)
    result = report.summary() | _details(instance, run, report)
    return json.dumps(result, allow_nan=False) if as_json else "\n".join([_for_a_person(result), *_offers(report)])
