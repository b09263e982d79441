"""The result of `analyse`."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.solver.status import Status
from mifb_core.theory.admissibility import Admissibility
from mifb_core.theory.assumptions import Check
from mifb_core.theory.forecast import Forecast
from mifb_core.theory.guarantee import Guarantee
from mifb_core.theory.linearisation import Linearisation
from mifb_core.theory.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Report:
    """What theory and measurement say about one run. A value that does not exist is None; `notes` says why.

    `errors` is ‖x_k − x*‖ for the run's own `limit`. `spectral_radius` is ρ(M) whether or not the assumptions
    hold, and `predicted_rate` is the same number when they do, without the eigenvalues of flat directions.
    `forecast` is set for a run that is merely slow.
    """

    status: Status
    n_iter: int
    objective: float
    admissibility: Admissibility = field(repr=False)
    notes: tuple[str, ...]
    predicted_rate: float | None = None
    observed_rate: float | None = None
    identified_at: int | None = None
    fit_window: tuple[int, int] | None = None
    limit: Array | None = field(default=None, repr=False)
    errors: Array | None = field(default=None, repr=False)
    checks: dict[str, Check] = field(default_factory=dict, repr=False)
    linearisation: Linearisation | None = field(default=None, repr=False)
    spectrum: Spectrum | None = field(default=None, repr=False)
    forecast: Forecast | None = None
    guarantee: Guarantee | None = field(default=None, repr=False)

    @property
    def guaranteed(self) -> bool:
        """Whether (2.3) or the sharp test covers this method on this problem's class."""
        return self.guarantee is not None and self.guarantee.holds

    @property
    def eigenvalues(self) -> Array | None:
        """The eigenvalues of M on the tangent space, by falling modulus."""
        if self.spectrum is None:
            return None
        values = np.append(np.ones(self.flat_directions), self.spectrum.values)
        return values[np.argsort(-np.abs(values), kind="stable")]

    @property
    def flat_directions(self) -> int:
        """How many directions at the limit lead to other critical points. Each gives M an eigenvalue 1."""
        found = self.spectrum or (self.forecast and self.forecast.spectrum)
        return found.n_flat if found else 0

    @property
    def spectral_radius(self) -> float | None:
        return None if self.spectrum is None else max(self.spectrum.radius, 1.0 if self.flat_directions else 0.0)

    @property
    def rate_gap(self) -> float | None:
        """(observed − predicted)/(1 − predicted)."""
        if self.predicted_rate is None or self.observed_rate is None:
            return None
        return (self.observed_rate - self.predicted_rate) / (1.0 - self.predicted_rate)

    def iterations_to(self, error: float) -> int | None:
        """The first k from which ‖x_k − x*‖ stays at or below `error`."""
        if self.errors is None or self.errors[-1] > error:
            return None
        return int(np.flatnonzero(self.errors > error).max(initial=-1)) + 1

    def summary(self) -> dict[str, Any]:
        """The scalar results as strict JSON values: None, never NaN."""
        return {
            "status": str(self.status),
            "n_iter": self.n_iter,
            "certified": self.admissibility.certified,
            "margin": _finite(self.admissibility.margin),
            "guaranteed": self.guaranteed,
            "empirical": self.admissibility.empirical,
            "predicted_rate": self.predicted_rate,
            "observed_rate": self.observed_rate,
            "forecast": self.forecast and {"rate": self.forecast.rate, "iterations": self.forecast.iterations},
            "flat_directions": self.flat_directions,
            "identified_at": self.identified_at,
            "fit_window": self.fit_window and list(self.fit_window),
            "objective": _finite(self.objective),
            "notes": list(self.notes),
        }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
