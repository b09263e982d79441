"""Solve one experiment and print its report."""

import json
import math
import sys
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from mifb_core.checks import InputError
from mifb_core.commands.console import writable, write
from mifb_core.commands.flags import declare_experiment, experiment_from, names_method, refuse_idle_flags
from mifb_core.commands.idle_flags import flag
from mifb_core.commands.iterates import iterates_report
from mifb_core.display import angle_text, rate_text
from mifb_core.experiments.answer import Answer, answer
from mifb_core.experiments.experiment import Experiment, run_of
from mifb_core.experiments.families.signal import jump_place
from mifb_core.experiments.instance import build
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.offers import Offer, offers, quicker_method
from mifb_core.experiments.own_problem import explaining
from mifb_core.experiments.solution import Entries
from mifb_core.exports.tables import rows_to_csv, solution_columns, to_csv
from mifb_core.findings import as_json, finding
from mifb_core.problems.words import OF_MINIMISATION
from mifb_core.settings import written
from mifb_core.solver.run import Run
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.reporting.analysis import analyse
from mifb_core.theory.reporting.report import Report


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print strict JSON")
    about = "write the answer as CSV: the model, the filled table, PCP's two parts, or the denoised signal"
    parser.add_argument("--out", type=Path, metavar="FILE", help=about)
    about = "in place of a problem: a table of any solver's iterates, with a row for each"
    parser.add_argument("--iterates", metavar="FILE", help=about)
    declare_experiment(parser)


def _details(result: Answer, run: Run, report: Report) -> dict[str, Any]:
    instance = result.instance
    found, (step, a, b) = instance.solution(run.x), run.method.limit
    support = coefficients = None
    if isinstance(found, Entries) and "Support" in run.problem.words.report_rows:
        features = run.x[found.unpenalised :]
        support, coefficients = found.support, features[features != 0].tolist()
        if run.problem.holds_pairs:
            coefficients = run.x.reshape(-1, 2)[found.x != 0].tolist()
    values, covered = report.eigenvalues, report.guarantee
    rules = {"search": run.method.search, "learn": run.method.learn}
    return {
        "method": {"step": step, "a": a, "b": b, "restart": run.method.restart} | rules,
        "guarantee": covered
        and {"class": covered.problem_class.name, "margin": covered.margin, "statement": covered.statement},
        "weights": instance.weights,
        "manifold": dict(zip(run.problem.penalty.parts, run.sizes[-1].tolist(), strict=True)),
        "dimension": Outcome("", run, report).dimension,
        "support": support,
        "coefficients": coefficients,
        "last_changed": None if report.last_changed is None else report.last_changed.tolist(),
        "model": result.model,
        "checks": {name: {"holds": check.holds, "value": check.value} for name, check in report.checks.items()},
        "eigenvalues": None if values is None else np.column_stack((values.real, values.imag)).tolist(),
        **as_json([*instance.findings, *report.findings, *result.findings]),
    }


def _as_flags(offer: Offer, spec: MethodSpec) -> str:
    offered, flags = offer.applied_to(spec), []
    if offer.kind == "tune":
        flags.append(f"--a {offered.a[0]:.10g}")
    if offer.kind in ("search", "learn"):
        flags.append(f"--{offer.kind}")
    if offer.kind == "plain":
        flags.append("--a 0")
    if offer.kind not in ("go_on", "learn") and offer.method.restart:
        flags.append("--restart")
    for name in ("step", "first_step", "schedule", "max_iter"):
        if offered.get(name) != spec.get(name) or (name == "max_iter" and offer.kind == "go_on"):
            flags.append(f"{flag(name)} {written(offered.get(name))}")
    return " ".join(flags)


def _advice(offer: Offer, spec: MethodSpec) -> str:
    flags = _as_flags(offer, spec)
    return {
        "restart": f"To make it converge, add {flags}.",
        "plain": f"To make it converge, run it with {flags} alone.",
        "learn": f"Anderson acceleration finds a fixed point here: add {flags}.",
        "search": f"For a searched step, add {flags}.",
        "go_on": f"To go on, add {flags}.",
        "tune": f"For tuned inertia{' with restart' * offer.method.restart}, add {flags}. It would need about "
        f"{offer.iterations:,} iterations from here, and save {offer.saves:,}.",
    }[offer.kind]


def _structure(result: dict[str, Any], outcome: Outcome) -> str:
    problem = outcome.run.problem
    is_named = outcome.is_told_by_support or not problem.penalty.unnamed(problem.size)
    parts = [f"{part} {size}" for part, size in result["manifold"].items() if is_named]
    if result["dimension"] is not None and [result["dimension"]] != list(
        result["manifold"].values() if is_named else ()
    ):
        parts.append(f"dimension {result['dimension']}")
    return ", ".join(parts)


def _for_a_person(result: dict[str, Any], given: Answer, outcome: Outcome) -> str:
    def shown(value: Any, form: str = "") -> str:
        return "none" if value is None else format(value, form)

    def rate(name: str) -> str:
        return "none" if result[name] is None else rate_text(result[name], result[f"{name}_error"])

    method, support, words = result["method"], result["support"], outcome.run.problem.words
    step = f"γL_k = {method['step']} with L_k searched" if method["search"] else f"{words.step} = {method['step']}"
    inertia = f"a = {list(method['a'])}, b = {list(method['b'])}"
    inertia = f"{len(method['a'])} learnt weights" if method["learn"] else inertia
    rejected = len(outcome.run.rejections)
    rows = {
        "Method": f"{step}, {inertia}{', with restart' if method['restart'] else ''}",
        "Penalty": str(outcome.run.problem.penalty),
        "Penalty weight": ", ".join(f"{weight:g}" for weight in result["weights"]) or "set by the problem itself",
        "Certified by (2.3)": f"{'yes' if result['certified'] else 'no'} (margin {shown(result['margin'], '.4g')})",
        "Guaranteed": f"{'yes' if result['guaranteed'] else 'no'}. {result['guarantee']['statement']}",
        "Inside (2.4)": {True: "yes", False: "no", None: "not stated for this method"}[result["empirical"]],
        "Status": f"{result['status'].replace('_', ' ')} after {result['n_iter']} iterations"
        + (f" and {rejected} rejected steps" if method["restart"] or rejected else ""),
        "Work to 1e-9": shown(result["work"]),
        words.calls: shown(result["gradients"]),
        "Identified at": shown(result["identified_at"]),
        "Predicted rate": rate("predicted_rate"),
        "Observed rate": rate("observed_rate"),
        "Turning angle": angle_text(result["turning_angle"]),
        "Predicted curve": "none" if result["curve_gap"] is None else f"within {result['curve_gap']:.2g} decades",
        **({"Final Φ": shown(result["objective"], ".10g")} if outcome.run.problem.has_objective else {}),
        "Structure": _structure(result, outcome),
    }
    for name in {*OF_MINIMISATION.report_rows} - {*words.report_rows}:
        rows.pop(name, None)
    if support and given.x is not None and outcome.is_told_by_support:
        values = [complex(*value) if isinstance(value, list) else value for value in result["coefficients"]]
        rows["Support"] = _listed_features(support, values)
    if given.scores:
        rows["Score"] = given.scores
    model = given.model or {}
    if "intercept" in model and given.instance.data.units:
        features = _listed_features(support, model["coefficients"])
        intercept = f"intercept ({model['intercept']:.6g})" if model["has_intercept"] else "no intercept is fitted"
        rows["In the data's units"] = f"{intercept}, {features}"
    if "classes" in model:
        rows["Classes"] = "{} below 0, {} above".format(*model["classes"])
    if "jumps" in model:
        rows["Jumps"] = _listed_features(list(map(jump_place, model["jumps"])), [j["size"] for j in model["jumps"]])
    return "\n".join([*(f"{name:<20}{text or 'none'}" for name, text in rows.items()), *result["notes"]])


def _listed_features(names: list[Any], values: list[Any], most: int = 30) -> str:
    kept = sorted(zip(names, values, strict=True), key=lambda pair: -abs(pair[1]))
    more = f" and {len(kept) - most:,} smaller" if len(kept) > most else ""
    return ", ".join(f"{name} ({value:.4g})" for name, value in kept[:most]) + more


def _as_csv(given: Answer) -> str:
    """Several tables stand one below the other, told apart by a first column."""
    assert given.x is not None
    tables, dialect = given.tables(), given.instance.data.dialect
    if not tables:
        return to_csv(solution_columns(given.instance, given.x))
    if len(tables) == 1:
        return rows_to_csv(next(iter(tables.values())), *dialect)
    original = given.instance.data.original
    first = 1 if (original.has_header if original else given.instance.data.columns) else 0
    header = [["part", *row] for row in next(iter(tables.values()))[:first]]
    body = ([name.removesuffix(" part"), *row] for name, rows in tables.items() for row in rows[first:])
    return rows_to_csv([*header, *body], *dialect)


def execute(arguments: Namespace) -> int:
    if arguments.iterates:
        print(iterates_report(arguments))
        return 0
    experiment = experiment_from(arguments)
    refuse_idle_flags(arguments, experiment)
    if arguments.out:
        writable(arguments.out)
    # What a user's code prints must not break the JSON.
    with explaining(experiment.source), redirect_stdout(sys.stderr):
        text, given = _reported(experiment, arguments.json, not names_method(arguments))
    print(text)
    if arguments.out:
        if given.x is None:
            raise InputError(f"The run has failed, so {arguments.out} was not written.")
        table = _as_csv(given)
        # Excel takes a CSV file for UTF-8 only if it starts with the byte-order mark.
        write(arguments.out, table if table.isascii() else "\ufeff" + table)
        print(f"Wrote {arguments.out}.", file=sys.stderr)
    return 0


def _reported(experiment: Experiment, in_json: bool, may_tune: bool) -> tuple[str, Answer]:
    with tqdm(desc="Choosing the weights", disable=None, leave=False) as bar:

        def tick(_: int) -> None:
            bar.update()

        def count(k: int) -> None:
            bar.total = max(bar.total, k)
            bar.update(k - bar.n)

        instance, spec = build(experiment.problem, experiment.source, tick), experiment.method
        if may_tune and experiment.problem.fits_model and (quicker := quicker_method(instance, spec, tick)):
            spec, instance = quicker, replace(instance, findings=(*instance.findings, finding("tuned_instead")))
        bar.reset(spec.max_iter)
        bar.set_description("Iterating")
        run = run_of(instance, experiment.problem, spec, count)
        bar.reset(math.inf)
        bar.set_description("Analysing")
        report, given = analyse(run, monitor=tick), answer(instance, run)
        result = report.summary() | _details(given, run, report)
        if in_json:
            return json.dumps(result, allow_nan=False), given
        advice = (_advice(offer, spec) for offer in offers(run, report, tick))
        return "\n".join([_for_a_person(result, given, Outcome("", run, report)), *advice]), given
