"""The result of `compare`. A failed run is a loss in every figure, and is never dropped."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.display import power_of_ten
from mifb_core.experiments.experiment import Experiment
from mifb_core.problems.words import OF_MINIMISATION, Words
from mifb_core.studies.one_seed import FromFile, has_seeded_data
from mifb_core.studies.other_solver import is_solver
from mifb_core.studies.usual_methods import HELD_OUT

if TYPE_CHECKING:
    from pandas import DataFrame

_QUARTILES = (0.25, 0.5, 0.75)
COLUMNS = {
    "work": "iterations",
    "gradients": "gradients",
    "seconds": "time (s)",
    "identified_at": "iterations to identification",
    "predicted_rate": "predicted rate",
    "observed_rate": "observed rate",
    "failures": "failures",
    "better_limit": "lower Φ than FB",
    "worse_limit": "higher Φ than FB",
}
"""Those of the summary that can be drawn against a varied argument, with their labels."""
OWN_LIMIT = "tuned at its own seed's limit"


def _has_failed(row: Mapping[str, Any]) -> bool:
    """A run that has converged as far as the problem's noise allows has not failed, though its work is not known."""
    return row["work"] is None and "reachable" not in row


def _quantile(values: Any, share: Any) -> Any:
    """Interpolated as usual, but infinite if a failure has any part in it."""
    values = np.asarray(values, dtype=float)
    finite = np.quantile(np.where(np.isfinite(values), values, 1e300), share, axis=0)
    return np.where(finite > 1e200, np.inf, finite)


@dataclass(frozen=True, eq=False)
class Comparison:
    """`rows` has a dict for each seed and method, and `notes` say how they were made."""

    rows: list[dict[str, Any]]
    notes: tuple[str, ...]
    _curves: list[list[list[float]]]
    tol: float
    varied: tuple[str, ...] = ()
    _informed: tuple[str, ...] = ()
    """The methods that were told their own seed's limit."""
    words: Words = OF_MINIMISATION

    @property
    def lead(self) -> str:
        against = f" Φ is compared with that of {self.words.baseline}." if self.ranks_limits else ""
        count = len({row["seed"] for row in self.rows})
        return f"Medians over {count} seeds, in which a failed run counts as infinite work.{against}"

    @property
    def ranks_limits(self) -> bool:
        return any(row["objective"] is not None for row in self.rows)

    @classmethod
    def of(
        cls,
        found: list[dict[str, Any]],
        base: Experiment,
        methods: Mapping[str, Any],
        tol: float,
        words: Words,
        varied: tuple[str, ...] = (),
    ) -> "Comparison":
        seeds = (
            "Each seed makes its own data."
            if has_seeded_data(base)
            else "The data is fixed, so each seed moves the start."
        )
        notes = [
            seeds,
            f"Work counts steps, rejected ones too, to an error of {power_of_ten(tol)} of ‖x*‖ at the run's own limit.",
            "Time is the wall clock of one whole run to its stop, on one thread. Ours includes recording the run.",
        ]
        if reachable := [row["reachable"] for row in found if "reachable" in row]:
            notes.insert(
                0,
                f"{len(reachable)} run(s) converged, but noise hides their limits at this tolerance, so they have no "
                f"work, and their seeds no performance ratio. Work can be counted to tol={max(reachable):.0e} (--tol).",
            )
        informed = tuple(name for name, method in methods.items() if callable(method) and not is_solver(method))
        if informed:
            notes.append(
                "Tuning used the limit of that seed's plain run where a row says so, and that work is not counted."
            )
        if HELD_OUT in methods:
            notes.append(f"The row “{HELD_OUT}” has one set of weights, from three seeds that are not in the table.")
        if any(is_solver(method) or isinstance(method, FromFile) for method in methods.values()):
            notes.append("Of another solver, each iterate counts as one step, whatever it cost.")
        if any(row["status"] == "unstable" for row in found):
            notes.append("A run that ends at a saddle, or at a point that repels T, counts as a failure.")
        reasons = Counter(
            (row["method"] * (row["status"] == "failed"), row["reason"]) for row in found if "reason" in row
        )
        for (name, reason), count in reasons.most_common(3):
            what = f"of {name} raised an error" if name else "could not be made"
            notes.append(f"{count} run(s) {what}, and count as failures. {reason}")
        # Rows from a file of an earlier release lack some keys.
        rows = [{key: value for key, value in row.items() if key not in ("curve", "reason")} for row in found]
        rows = [row | {key: row.get(key) for key in ("seconds", "parameters", "gradients")} for row in rows]
        return cls(rows, tuple(notes), [row["curve"] for row in found], tol, varied, informed, words)

    def __repr__(self) -> str:
        return "\n".join((self.summary().to_string(index=False), *self.notes))

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(row["method"] for row in self.rows))

    def _values(self, method: str, key: str) -> list[float]:
        """Infinite for a failure. A run that succeeded and has no such value is left out."""
        rows = [row for row in self.rows if row["method"] == method]
        if key in ("work", "gradients") and any("reachable" in row for row in rows):
            # The runs that are left would be no fair sample: a single failure would be their median.
            return []
        own = (np.inf if _has_failed(row) else row[key] for row in rows)
        return [value for value in own if value is not None]

    def _parameters(self, method: str) -> str | None:
        texts = {row["parameters"] for row in self.rows if row["method"] == method} - {None}
        return OWN_LIMIT if method in self._informed else texts.pop() if len(texts) == 1 else None

    def columns(self) -> dict[str, list[Any]]:
        if self.varied:
            parts: dict[tuple[Any, ...], list[dict[str, Any]]] = defaultdict(list)
            for row in self.rows:
                parts[tuple(row[name] for name in self.varied)].append(row)
            columns: dict[str, list[Any]] = defaultdict(list)
            for point, rows in parts.items():
                own = replace(self, rows=rows, varied=()).columns()
                front = {name: [value] * len(own["method"]) for name, value in zip(self.varied, point, strict=True)}
                for key, values in (front | own).items():
                    columns[key] += values
            return dict(columns)

        def median(method: str, key: str, share: float = 0.5) -> float | None:
            return float(_quantile(values, share)) if (values := self._values(method, key)) else None

        def count(method: str, key: str, value: Any) -> int:
            return sum(row["method"] == method and row[key] == value for row in self.rows)

        table = [
            {
                "method": method,
                "work": median(method, "work"),
                "work_q1": median(method, "work", 0.25),
                "work_q3": median(method, "work", 0.75),
                **{key: median(method, key) for key in ("identified_at", "predicted_rate", "observed_rate")},
                "failures": sum(row["method"] == method and _has_failed(row) for row in self.rows),
                "better_limit": count(method, "limit", "better"),
                "worse_limit": count(method, "limit", "worse"),
                "seconds": median(method, "seconds"),
                "parameters": self._parameters(method),
                "gradients": median(method, "gradients"),
                "other_limit": count(method, "limit", "other"),
            }
            for method in self.methods
        ]
        return {key: [row[key] for row in table] for key in table[0]}

    def summary(self) -> "DataFrame":
        """A row for each method and varied point: medians over the seeds, the quartiles of work, and counts.

        A run that does not reach the tolerance is a failure, unless noise is the cause, and enters each median as
        infinity. `better_limit` and `worse_limit` count the seeds on which Φ ends below or above that of FB, and
        `other_limit` those that end at another point which is neither.
        """
        from pandas import DataFrame

        return DataFrame(self.columns())

    def error_quartiles(self, method: str, work: Array) -> Array:
        """Of log₁₀ of the relative error. A run with no limit has an infinite one."""
        own = [curve for row, curve in zip(self.rows, self._curves, strict=True) if row["method"] == method]
        return _quantile(
            [np.interp(work, curve[0], curve[1]) if curve else np.full(len(work), np.inf) for curve in own], _QUARTILES
        )

    def ratios(self) -> dict[str, Array]:
        """Dolan and Moré's: each seed's work over the least of any method on that seed.

        A seed on which noise hides a work is left out, since its least is not known.
        """
        rows = [[row for row in self.rows if row["method"] == method] for method in self.methods]
        is_known = ~np.any([["reachable" in row for row in own] for own in rows], axis=0)
        counts = np.array([[row["work"] for row in own] for own in rows], dtype=float)[:, is_known]
        work = np.nan_to_num(counts, nan=np.inf, posinf=np.inf).clip(min=1.0)
        least = work.min(axis=0)
        return dict(zip(self.methods, work / np.where(np.isfinite(least), least, 1.0), strict=True))
