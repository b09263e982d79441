"""The result of `analyse`."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.display import html_table, rate_text, yes_or_no
from mifb_core.findings import Finding, as_json, foremost, texts
from mifb_core.problems.pairs import to_complex
from mifb_core.problems.words import OF_MINIMISATION, Words
from mifb_core.solver.method import Method
from mifb_core.status import Status
from mifb_core.theory.guarantees.admissibility import Admissibility
from mifb_core.theory.guarantees.guarantee import Guarantee
from mifb_core.theory.local.assumptions import Check
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.mode_directions import slowest_direction
from mifb_core.theory.local.spectrum import Spectrum
from mifb_core.theory.reporting.curve import Curve
from mifb_core.theory.reporting.forecast import Forecast
from mifb_core.theory.reporting.work import arrival, first_within


@dataclass(frozen=True, eq=False)
class Report:
    """What theory and measurement say about one run. A value that does not exist is None, and `findings` says why.

    Attributes
    ----------
    predicted_rate : float or None
        ρ(M) of (3.4) without the eigenvalues of flat directions, if the assumptions in `checks` hold. While a
        restart goes on rejecting steps, it is the rate of that rule on the linearised problem.
    observed_rate : float or None
        Measured on the iterates alone, over the k of `fit_window`.
    predicted_rate_error, observed_rate_error : float or None
        An estimate of how far each may be off. A rate that is too uncertain is None.
    limit_error : float or None
        How well `limit` is known, as a share of its size.
    work : int or None
        The steps, rejected ones too, until the error stays below 10⁻⁹‖x*‖, if the limit is known better than that.
    gradients : int or None
        The evaluations of ∇F, or of T, up to the step at which `work` is counted.
    turning_angle : float or None
        The mean angle between successive late steps, in degrees: 0 on a line. It is observed, like the rate.
    identified_at : int or None
        From this k on, the manifold stays the same.
    limit, errors : ndarray or None
        The run's own x*, and ‖x_k − x*‖.
    predicted_errors, curve_gap
        The errors that the linearised iteration gives from s + 1 iterates near the limit, and NaN before those. It
        uses the run's parameters and rejections, and none of its later iterates. `curve_gap` is their largest distance
        from `errors`, in decades, above the rounding floor.
    slowest_direction : ndarray or None
        The unit vector along which the error shrinks most slowly.
    last_changed : ndarray or None
        The indices of the entries of x that entered or left at identification. A jump counts as the entry after it.
    forecast : Forecast or None
        For a run that is merely slow: the `rate` where it is heading, and the `iterations` still needed.
    admissibility, guarantee
        As the functions of these names give them.
    linearisation : Linearisation or None
        `H`, `G`, `Q`, `P` and `M(method)` on the tangent space.
    findings, notes : tuple
        Each finding has a `code`, which stays the same from release to release, and a `text`. `notes` are the texts.
    """

    status: Status
    n_iter: int
    objective: float
    admissibility: Admissibility
    predicted_rate: float | None = None
    observed_rate: float | None = None
    predicted_rate_error: float | None = None
    observed_rate_error: float | None = None
    limit_error: float | None = None
    identified_at: int | None = None
    fit_window: tuple[int, int] | None = None
    limit: Array | None = None
    errors: Array | None = None
    checks: dict[str, Check] = field(default_factory=dict)
    linearisation: Linearisation | None = None
    spectrum: Spectrum | None = None
    forecast: Forecast | None = None
    guarantee: Guarantee | None = None
    rejection_share: float = 0.0
    """Rejected steps per iteration near the limit. If it is not 0, both rates are the restart rule's, not ρ(M)."""
    restarts: int = 0
    """How many steps were rejected."""
    refuted: tuple[str, ...] = ()
    """Which declarations of a user's problem this run shows to be false."""
    findings: tuple[Finding, ...] = ()
    last_changed: Array | None = None
    work: int | None = None
    gradients: int | None = None
    turning_angle: float | None = None
    curve: Curve | None = None
    method: Method | None = None
    words: Words = OF_MINIMISATION
    _is_complex: bool = False

    def as_complex(self) -> "Report":
        """For the complex run whose pairs this is about. M and the linearisation stay real."""
        limit = None if self.limit is None else to_complex(self.limit)
        ahead = self.forecast and replace(self.forecast, limit=to_complex(self.forecast.limit))
        return replace(self, limit=limit, forecast=ahead, _is_complex=True)

    @property
    def notes(self) -> tuple[str, ...]:
        return texts(self.findings)

    def __repr__(self) -> str:
        facts = [f"predicted_rate={self.predicted_rate and self.predicted_text}"]
        facts.append(f"observed_rate={self.observed_rate and self.observed_text}")
        if self.forecast:
            facts.append(f"forecast={rate_text(self.forecast.rate)}")
        facts.append(f"identified_at={self.identified_at}")
        if self.notes:
            facts.append(f"{len(self.notes)} note(s)")
        return f"Report({self.status}, {', '.join(facts)})"

    def _repr_html_(self) -> str:
        ahead = self.forecast
        facts = {
            "Status": f"{self.status} after {self.n_iter:,} steps",
            "Work to 1e-9": self.work,
            self.words.calls: self.gradients,
            "Predicted rate": self.predicted_text,
            "Observed rate": self.observed_text,
            "Forecast": ahead and f"rate {rate_text(ahead.rate)}, about {ahead.iterations:,} more steps",
            "Identified at k": self.identified_at,
            "Flat directions": self.flat_directions or None,
        }
        # Iterates from elsewhere have no method to judge.
        if self.guarantee:
            if "Certified by (2.3)" in self.words.report_rows:
                facts["Certified by (2.3)"] = yes_or_no(self.admissibility.certified)
            facts["Guaranteed"] = yes_or_no(self.guaranteed)
        return html_table("Report", facts, self.notes)

    @property
    def predicted_text(self) -> str:
        """With the digits that are known."""
        return rate_text(self.predicted_rate, self.predicted_rate_error)

    @property
    def observed_text(self) -> str:
        return rate_text(self.observed_rate, self.observed_rate_error)

    @property
    def instability(self) -> Finding | None:
        """Why the plain method would leave the limit, if it would."""
        return next((each for each in self.findings if each.code in ("saddle", "repelling")), None)

    @property
    def guaranteed(self) -> bool:
        """Whether (2.3), the energy test or restart covers this method on this problem's class."""
        return self.guarantee is not None and self.guarantee.holds

    @property
    def eigenvalues(self) -> Array | None:
        """The eigenvalues of M on the tangent space, by falling modulus."""
        if self.spectrum is None:
            return None
        values = np.append(np.ones(self.flat_directions), self.spectrum.values)
        return values[np.argsort(-np.abs(values), kind="stable")]

    @property
    def destination(self) -> Array | None:
        """The limit, or else the one that is forecast."""
        return self.forecast.limit if self.limit is None and self.forecast else self.limit

    @property
    def predicted_errors(self) -> Array | None:
        return self.curve.errors if self.curve else None

    @property
    def curve_gap(self) -> float | None:
        return self.curve.gap if self.curve else None

    @property
    def slowest_direction(self) -> Array | None:
        local, found = (self.forecast or self).linearisation, (self.forecast or self).spectrum
        if local is None or found is None or self.method is None:
            return None
        direction = slowest_direction(local, *self.method.limit[1:], complex(found.values[0]), not self.rejection_share)
        return to_complex(direction) if self._is_complex and direction is not None else direction

    @property
    def flat_directions(self) -> int:
        """How many directions at the limit lead to other critical points. Each gives M an eigenvalue 1."""
        found = self.spectrum or (self.forecast and self.forecast.spectrum)
        return found.n_flat if found else 0

    @property
    def spectral_radius(self) -> float | None:
        return None if self.spectrum is None else max(self.spectrum.radius, 1.0 if self.flat_directions else 0.0)

    @property
    def cause(self) -> str:
        """What best says why a rate is missing."""
        found = foremost(self.findings)
        return found.text if found else ""

    @property
    def rate_is_rho(self) -> bool:
        """Whether the eigenvalues that the report holds explain the run's rate, or its forecast."""
        return bool((self.predicted_rate and self.spectrum) or self.forecast) and not self.rejection_share

    @property
    def rate_gap(self) -> float | None:
        """(observed − predicted)/(1 − predicted)."""
        if self.predicted_rate is None or self.observed_rate is None:
            return None
        return (self.observed_rate - self.predicted_rate) / (1.0 - self.predicted_rate)

    def with_work(self, tolerance: float, scale: float, work_at: Array, gradients_at: Array | None = None) -> "Report":
        """To this share of `scale`. The arrays count the steps and the gradients that each iterate took."""
        if self.errors is None or self.limit_error is None:
            return self
        others = tuple(each for each in self.findings if each.code not in ("limit_uncertain", "tolerance_not_reached"))
        if isinstance(k := arrival(tolerance, self.errors, scale, self.limit_error), Finding):
            return replace(self, work=None, gradients=None, findings=(*others, k))
        gradients = None if gradients_at is None else int(gradients_at[k])
        return replace(self, work=int(work_at[k]), gradients=gradients, findings=others)

    def iterations_to(self, error: float) -> int | None:
        """The first k from which ‖x_k − x*‖ stays at or below `error`."""
        return first_within(error, self.errors)

    def summary(self) -> dict[str, Any]:
        """The scalar results as strict JSON values: None, never NaN."""
        return {
            "status": str(self.status),
            "n_iter": self.n_iter,
            "work": self.work,
            "gradients": self.gradients,
            "certified": self.admissibility.certified,
            "margin": _finite(self.admissibility.margin),
            "guaranteed": self.guaranteed,
            "empirical": self.admissibility.empirical,
            "predicted_rate": self.predicted_rate,
            "observed_rate": self.observed_rate,
            "predicted_rate_error": self.predicted_rate_error,
            "observed_rate_error": self.observed_rate_error,
            "limit_error": self.limit_error,
            "turning_angle": self.turning_angle,
            "forecast": self.forecast and {"rate": self.forecast.rate, "iterations": self.forecast.iterations},
            "flat_directions": self.flat_directions,
            "identified_at": self.identified_at,
            "fit_window": self.fit_window and list(self.fit_window),
            "curve_gap": self.curve_gap,
            "restarts": self.restarts,
            "objective": _finite(self.objective),
            **as_json(self.findings),
        }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
