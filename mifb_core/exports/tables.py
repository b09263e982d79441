"""Results as columns, and as CSV. Users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.solution import Entries
from mifb_core.studies.comparison_result import Comparison
from mifb_core.studies.observed_map import ObservedMap
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.proved_rate import ProvedMap
from mifb_core.studies.rate_map import ZONES, RateMap
from mifb_core.theory.guarantees.descent import lyapunov, subgradient_norms
from mifb_core.theory.local.spectrum import Spectrum

Columns = Mapping[str, Iterable[Any]]

# Digits with their marks, or signs alone, are no formula.
_HARMLESS = re.compile(r"[-+/]+|[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")


def _csv_cell(value: Any, decimal: str, separator: str) -> Any:
    if isinstance(value, str) and not _HARMLESS.fullmatch(value):
        # A spreadsheet would run a cell that starts like a formula, also after splitting at another separator.
        return re.sub(rf"(^|[;\t\r\n{'' if separator == ',' else ','}])(?=\s*[=+\-@])", r"\1'", value)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).replace(".", decimal)
    return "" if value is None else value


def rows_to_csv(rows: Iterable[Iterable[Any]], separator: str = ",", decimal: str = ".") -> str:
    """Numbers at full precision. What does not exist is an empty cell."""
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(
        [_csv_cell(cell, decimal, separator) for cell in row] for row in rows
    )
    return text.getvalue()


def to_csv(columns: Columns) -> str:
    lists = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
    return rows_to_csv((columns, *zip_longest(*lists)))


def curve_columns(outcome: Outcome) -> Columns:
    run, errors = outcome.run, outcome.report.errors
    columns: dict[str, Any] = {
        "k": range(run.n_iter + 1),
        "error": [] if errors is None else errors,
        "step_length": run.delta,
    }
    columns |= {"objective": run.objective} if run.problem.has_objective else {}
    columns |= dict(zip(run.problem.penalty.parts, run.sizes.T, strict=True))
    if run.parameters is not None:
        names = ["step", *(f"{letter}{i}" for letter in "ab" for i in range(run.used.a.shape[1]))]
        columns |= dict(zip(names, run.parameters.T, strict=True))
    if run.method.restart or run.method.search:
        columns |= {"rejected": np.bincount(run.rejections, minlength=run.n_iter + 1), "work": run.work}
    if "energies" in run.problem.words.lower_charts and not run.phases:
        found = lyapunov(run)
        columns |= {"lyapunov": found.psi, "subgradient_norm": [None, *subgradient_norms(run)[0].tolist()]}
        columns["sharp_lyapunov"] = [] if found.sharp is None else found.sharp
    predicted = outcome.report.predicted_errors
    return columns | {"predicted_error": [] if predicted is None else predicted}


def error_columns(outcomes: Sequence[Outcome]) -> Columns:
    """‖x_k − x*‖ of several runs side by side. The position keeps equal names apart."""
    curves = {
        f"{i}: {run.name}": run.report.errors for i, run in enumerate(outcomes, 1) if run.report.errors is not None
    }
    return {"k": range(max(map(len, curves.values()), default=0)), **curves}


def spectrum_columns(found: Spectrum) -> Columns:
    values = np.append(np.ones(found.n_flat), found.values)
    return {
        "real": values.real,
        "imaginary": values.imag,
        "modulus": np.abs(values),
        "mode": np.append(np.zeros(found.n_flat), found.modes.real),
    } | (
        {"mode_imaginary": np.append(np.zeros(found.n_flat), found.modes.imag)} if np.iscomplexobj(found.modes) else {}
    )


def solution_columns(instance: Instance, x: Array) -> Columns:
    found, truth = instance.solution(x), instance.problem.truth
    if instance.problem.holds_pairs:
        return {"entry": range(len(x) // 2), "real": x[::2], "imaginary": x[1::2]}
    columns: dict[str, Any] = {"entry": range(instance.problem.size), "x": x}
    if (own := instance.family.in_own_units(instance.data, x)) is not None:
        columns = {"entry": columns["entry"], "standardised_coefficient": x, "coefficient": own}
    columns |= {"name": found.names} if isinstance(found, Entries) and found.names else {}
    columns |= {} if truth is None else {"truth": truth}
    model = (
        own is not None
        and isinstance(found, Entries)
        and not found.unpenalised
        and instance.family.model(instance.data, x)
    )
    if model:
        # Centring has stood in for it, so it is no entry of x.
        last = {"name": "intercept", "coefficient": model["intercept"]}
        columns.setdefault("name", [None] * len(x))
        return {name: [*values, last.get(name)] for name, values in columns.items()}
    return columns


def map_columns(found: RateMap | ObservedMap | ProvedMap) -> Columns:
    grid = dict(zip(found.plane.axes, (ticks.ravel() for ticks in np.meshgrid(found.xs, found.ys)), strict=True))
    if isinstance(found, ProvedMap):
        proved = np.where(np.isinf(found.rates), np.nan, found.rates)
        return grid | {"proved_rate": proved.ravel(), "attained_rate": found.lower.ravel()}
    if isinstance(found, ObservedMap):
        return grid | {name: values.ravel() for name, values in found.layers.items()}
    return grid | {
        "rate": found.rates.ravel(),
        "exact": found.exact.ravel(),
        "zone": [(*ZONES, "masked")[zone] for zone in found.zones.flat],
    }


def comparison_columns(found: Comparison) -> Columns:
    """Its summary as a person reads it."""
    summary = found.columns()
    summary["milliseconds"] = [value and 1000.0 * value for value in summary["seconds"]]

    def texts(key: str, form: str) -> list[str]:
        return [
            "–" if value is None else "failed" if value == math.inf else format(value, form) for value in summary[key]
        ]

    quartiles = zip(texts("work_q1", ",.0f"), texts("work_q3", ",.0f"), strict=True)
    columns = {
        "Method": summary["method"],
        **{name: summary[name] for name in found.varied},
        "Parameters": [text or "–" for text in summary["parameters"]],
        "Steps": texts("work", ",.0f"),
        "Quartiles": ["–" if "–" in pair else "–".join(pair) for pair in quartiles],
        found.words.calls: texts("gradients", ",.0f"),
        "Time (ms)": texts("milliseconds", ",.1f"),
        "Identified": texts("identified_at", ",.0f"),
        "Predicted ρ": texts("predicted_rate", ".4f"),
        "Observed ρ": texts("observed_rate", ".4f"),
        "Failures": summary["failures"],
        "Φ better / worse": [
            f"{low} / {high}" for low, high in zip(summary["better_limit"], summary["worse_limit"], strict=True)
        ],
    }
    if not (found.ranks_limits or any(summary["worse_limit"])):
        del columns["Φ better / worse"]
    if any(summary["other_limit"]):
        columns["Other limit"] = summary["other_limit"]
    return columns
