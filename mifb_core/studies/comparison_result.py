"""The result of `compare`. A failed run is a loss in every figure, and is never dropped."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.experiment import Experiment
from mifb_core.solver.method import Method
from mifb_core.studies.one_seed import Methods, has_seeded_data

if TYPE_CHECKING:
    from pandas import DataFrame

_QUARTILES = (0.25, 0.5, 0.75)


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
    _tol: float

    @property
    def _has_objective(self) -> bool:
        return any(row["objective"] is not None for row in self.rows)

    @classmethod
    def _of(cls, found: list[dict[str, Any]], base: Experiment, methods: Methods | None, tol: float) -> "Comparison":
        """No `methods` stands for the usual ones."""
        varied = (
            "Each seed makes its own data."
            if has_seeded_data(base)
            else "The data is fixed, so each seed moves the start."
        )
        notes = [
            varied,
            f"Work counts steps, rejected ones too, to an error of {tol:g} of ‖x*‖ at the run's own limit.",
        ]
        if methods is None or not all(isinstance(method, Method) for method in methods.values()):
            notes.append("Tuning used the limit of that seed's FB run, and that work is not counted.")
        if methods is None and "FB" not in {row["method"] for row in found}:
            notes.append("The tuned methods choose their relaxation too, within what is guaranteed if anything is.")
        elif methods is None:
            notes.append(f"No method has a γL above {base.method.step:g}. The tuned ones have b = a, and restart.")
        elif steps := sorted({method.step for method in methods.values() if isinstance(method, Method)}):
            notes.append(f"The given methods have γL = {', '.join(f'{step:g}' for step in steps)}.")
        reasons = Counter(row["reason"] for row in found if "reason" in row)
        notes += [
            f"{count} run(s) could not be made, and count as failures. {reason}"
            for reason, count in reasons.most_common(3)
        ]
        rows = [{key: value for key, value in row.items() if key not in ("curve", "reason")} for row in found]
        return cls(rows, tuple(notes), [row["curve"] for row in found], tol)

    def __repr__(self) -> str:
        return "\n".join((self.summary().to_string(index=False), *self.notes))

    @property
    def _methods(self) -> list[str]:
        return list(dict.fromkeys(row["method"] for row in self.rows))

    def _values(self, method: str, key: str) -> list[float]:
        """Infinite for a failure. A run that succeeded and has no such value is left out."""
        own = (np.inf if row["work"] is None else row[key] for row in self.rows if row["method"] == method)
        return [value for value in own if value is not None]

    def _columns(self) -> dict[str, list[Any]]:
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
                "failures": count(method, "work", None),
                "better_limit": count(method, "limit", "better"),
                "worse_limit": count(method, "limit", "worse"),
            }
            for method in self._methods
        ]
        return {key: [row[key] for row in table] for key in table[0]}

    def summary(self) -> "DataFrame":
        """A row for each method: medians over the seeds, the quartiles of work, and counts.

        A run that does not reach the tolerance is a failure, and enters each median as infinity. `better_limit` and
        `worse_limit` count the seeds on which Φ ends below or above that of FB.
        """
        from pandas import DataFrame

        return DataFrame(self._columns())

    def _error_quartiles(self, method: str, work: Array) -> Array:
        """Of log₁₀ of the relative error. A run with no limit has an infinite one."""
        own = [curve for row, curve in zip(self.rows, self._curves, strict=True) if row["method"] == method]
        return _quantile(
            [np.interp(work, curve[0], curve[1]) if curve else np.full(len(work), np.inf) for curve in own], _QUARTILES
        )

    def _ratios(self) -> dict[str, Array]:
        """Dolan and Moré's: each seed's work over the least of any method on that seed."""
        work = np.maximum([self._values(method, "work") for method in self._methods], 1.0)
        least = work.min(axis=0)
        return dict(zip(self._methods, work / np.where(np.isfinite(least), least, 1.0), strict=True))
