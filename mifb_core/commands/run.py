"""Solve one experiment and print its report."""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np
from tqdm import tqdm

from mifb_core.commands.flags import declare_experiment, experiment_from
from mifb_core.experiments.instance import Instance
from mifb_core.solver.run import Run
from mifb_core.solver.solve import solve
from mifb_core.theory.analysis import analyse
from mifb_core.theory.report import Report


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print strict JSON")
    declare_experiment(parser)


def _details(instance: Instance, run: Run, report: Report) -> dict[str, Any]:
    data, (step, a, b) = instance.data, run.method.limit
    support = np.flatnonzero(run.x[data.kind == "svm" :]).tolist()
    values = report.eigenvalues
    return {
        "method": {"step": step, "a": a, "b": b},
        "weights": instance.weights,
        "manifold": dict(zip(run.problem.penalty.parts, run.sizes[-1].tolist(), strict=True)),
        "support": None if data.kind == "pcp" else [data.columns[i] for i in support] if data.columns else support,
        "checks": {name: {"holds": check.holds, "value": check.value} for name, check in report.checks.items()},
        "eigenvalues": None if values is None else np.column_stack((values.real, values.imag)).tolist(),
    }


def _for_a_person(result: dict[str, Any]) -> str:
    def shown(value: Any, form: str = "") -> str:
        return "none" if value is None else format(value, form)

    method, support = result["method"], result["support"]
    rows = {
        "Method": f"γL = {method['step']}, a = {list(method['a'])}, b = {list(method['b'])}",
        "Penalty weight": ", ".join(f"{weight:g}" for weight in result["weights"]),
        "Certified by (2.3)": f"{'yes' if result['certified'] else 'no'} (margin {shown(result['margin'], '.4g')})",
        "Inside (2.4)": {True: "yes", False: "no", None: "not stated for a ≠ b"}[result["empirical"]],
        "Status": f"{result['status'].replace('_', ' ')} after {result['n_iter']} iterations",
        "Identified at": shown(result["identified_at"]),
        "Predicted rate": shown(result["predicted_rate"], ".5f"),
        "Observed rate": shown(result["observed_rate"], ".5f"),
        "Final Φ": shown(result["objective"], ".10g"),
        "Manifold": ", ".join(f"{part} {size}" for part, size in result["manifold"].items()),
    }
    if support and len(support) <= 30:
        rows["Support"] = ", ".join(map(str, support))
    return "\n".join([*(f"{name:<20}{text}" for name, text in rows.items()), *result["notes"]])


def execute(arguments: Namespace) -> int:
    experiment = experiment_from(arguments)
    instance, spec = experiment.build(), experiment.method
    with tqdm(total=spec.max_iter, desc="Iterating", disable=None, leave=False) as bar:

        def monitor(k: int) -> None:
            bar.update(k - bar.n)

        run = solve(instance.problem, spec.build(), instance.x0, spec.max_iter, monitor=monitor)
        bar.set_description("Analysing")
        report = analyse(run)
    result = report.summary() | _details(instance, run, report)
    print(json.dumps(result, allow_nan=False) if arguments.json else _for_a_person(result))
    return 0
