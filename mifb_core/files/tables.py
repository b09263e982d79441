"""Results as CSV and LaTeX. Users' text stays text in both."""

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
from mifb_core.studies.observed_map import ObservedMap
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.rate_map import ZONES, RateMap
from mifb_core.theory.descent import lyapunov, subgradient_norms
from mifb_core.theory.spectrum import Spectrum

Columns = Mapping[str, Iterable[Any]]

_LATEX = {character: "\\" + character for character in "&%$#_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "×": r"$\times$",
}
_LATEX |= {"Φ": r"$\Phi$", "ρ": r"$\rho$", "γ": r"$\gamma$", "μ": r"$\mu$", "ν": r"$\nu$", "Σ": r"$\Sigma$"}
_LATEX |= {"ℓ": r"$\ell$", "ᵢ": "$_i$"} | {chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)}

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str) and not _PLAIN_NUMBER.fullmatch(value):
        # A spreadsheet would run a cell that starts like a formula, also after splitting at a semicolon.
        return re.sub(r"(^|[;\t\r\n])(?=\s*[=+\-@])", r"\1'", value)
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else value


def rows_to_csv(rows: Iterable[Iterable[Any]]) -> str:
    """Numbers at full precision. What does not exist is an empty cell."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def to_csv(columns: Columns) -> str:
    lists = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
    return rows_to_csv((columns, *zip_longest(*lists)))


def _latex_cell(value: Any) -> str:
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"${value:.6g}$") if math.isfinite(value) else "--"
    return "--" if value is None else "".join(_LATEX.get(c, c) for c in " ".join(str(value).split()))


def to_latex(columns: Columns) -> str:
    """A tabular that needs no package."""
    head, *body = (
        " & ".join(map(_latex_cell, row)) + r" \\" for row in (columns, *zip(*columns.values(), strict=True))
    )
    begin = r"\begin{tabular}{l" + "r" * (len(columns) - 1) + "}"
    return "\n".join((begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""))


def curve_columns(outcome: Outcome) -> Columns:
    run, errors = outcome.run, outcome.report.errors
    columns: dict[str, Any] = {
        "k": range(run.n_iter + 1),
        "error": [] if errors is None else errors,
        "step_length": run.delta,
    }
    columns |= {"objective": run.objective, **dict(zip(run.problem.penalty.parts, run.sizes.T, strict=True))}
    if run.parameters is not None:
        names = ["step", *(f"{letter}{i}" for letter in "ab" for i in range(run.method.s))]
        columns |= dict(zip(names, run.parameters.T, strict=True))
    if run.method.restart:
        columns |= {"rejected": np.isin(np.arange(run.n_iter + 1), run.restarts).astype(int), "work": run._work}
    if not run.phases:
        found = lyapunov(run)
        columns |= {"lyapunov": found.psi, "subgradient_norm": [None, *subgradient_norms(run)[0].tolist()]}
        columns["sharp_lyapunov"] = [] if found.sharp is None else found.sharp
    return columns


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
        "mode": np.append(np.zeros(found.n_flat), found.modes),
    }


def solution_columns(instance: Instance, x: Array) -> Columns:
    found, truth = instance.solution(x), instance.problem.truth
    columns: dict[str, Any] = {"entry": range(instance.problem.size), "x": x}
    columns |= {"name": found.names} if isinstance(found, Entries) and found.names else {}
    return columns | ({} if truth is None else {"truth": truth})


def map_columns(found: RateMap | ObservedMap) -> Columns:
    grid = dict(zip(found.plane.axes, (ticks.ravel() for ticks in np.meshgrid(found.xs, found.ys)), strict=True))
    if isinstance(found, ObservedMap):
        return grid | {name: values.ravel() for name, values in found.layers.items()}
    return grid | {
        "rate": found.rates.ravel(),
        "exact": found.exact.ravel(),
        "zone": [(*ZONES, "masked")[zone] for zone in found.zones.flat],
    }
