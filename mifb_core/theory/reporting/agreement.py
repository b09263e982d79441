"""The two rates are independent witnesses. Where they differ by more than their errors, this names the cause."""

import numpy as np

from mifb_core.findings import Finding, finding
from mifb_core.theory.local.mode_directions import response
from mifb_core.theory.local.spectrum import decouples
from mifb_core.theory.reporting.curve import Curve
from mifb_core.theory.reporting.kept_iterates import KeptIterates
from mifb_core.theory.reporting.report import Report

RATE_BAND = 0.02
"""Of 1 − ρ. A smaller gap between two rates is worth no word."""
_SAME_ANGLE = 0.5  # In degrees.
_ABSENT = 0.1  # A mode with a smaller share of the error does not set its rate.


def comparison_of_rates(report: Report, kept: KeptIterates | None) -> list[Finding]:
    gap, curve = report.rate_gap, report.curve
    if curve and curve.fitted_decades is not None:
        return [curve_finding(curve)] if curve.holds is not None else []
    if gap is None:
        return [curve_finding(curve)] if curve and curve.holds is not None else []
    assert report.predicted_rate is not None
    errors = ((report.predicted_rate_error or 0.0) + (report.observed_rate_error or 0.0)) / (
        1.0 - report.predicted_rate
    )
    if abs(gap) <= max(RATE_BAND, errors):
        return _tie(report)
    if report.rejection_share:
        return [finding("rejections_depend_on_start")]
    if gap < 0 and kept and (share := _slowest_share(report, kept)) < _ABSENT:
        return [finding("mode_not_excited", share=share)]
    if curve is None or curve.holds is None:
        return [finding("rates_differ", gap=abs(gap))]
    return [curve_finding(curve, gap)]


def _slowest_share(report: Report, kept: KeptIterates) -> float:
    """Of the modes that are slower than the observed rate, in the error where its measurement ends."""
    local, method = report.linearisation, report.method
    assert local and method and report.fit_window and report.errors is not None
    assert report.predicted_rate is not None and report.observed_rate is not None
    _, a, b = method.limit
    if kept.start is None or not decouples(local, a, b):
        return 1.0
    slower = np.flatnonzero(np.abs(response(a, b, local.modes)) > (report.predicted_rate + report.observed_rate) / 2.0)
    part = np.linalg.norm(local.part_along(local.tangent.project(np.array(kept.past)), slower), axis=1).max()
    last = report.fit_window[1]
    error = report.errors[max(last - method.s, 0) : last + 1].max()
    return float(part * report.predicted_rate ** (last - kept.start) / error)


def _tie(report: Report) -> list[Finding]:
    """Where the observed angle is not the predicted one, since another eigenvalue is as slow and turns otherwise."""
    if report.spectrum is None or report.turning_angle is None or not report.rate_is_rho:
        return []
    values, rate = report.spectrum.values, report.spectrum.radius
    angles = np.degrees(np.abs(np.angle(values)))
    if abs(angles[0] - report.turning_angle) <= _SAME_ANGLE:
        return []
    assert report.fit_window is not None
    # Such a one still has a say where the measurement ends.
    lasts = (np.abs(values) / rate) ** np.ptp(report.fit_window) > _ABSENT**2
    rivals = np.flatnonzero(lasts & (np.abs(angles - angles[0]) > _SAME_ANGLE))
    return [finding("modes_tie", first=angles[0], second=angles[rivals[0]])] if rivals.size else []


def curve_finding(curve: Curve, rate_gap: float | None = None) -> Finding:
    if curve.fitted_decades is not None and curve.holds:
        return finding("curve_fitted", start=curve.start, decades=curve.fitted_decades)
    values = {"start": curve.start, "decades": curve.gap, "trend": curve.trend_gap, "rate_gap": rate_gap}
    return finding("curve_follows" if curve.holds else "curve_misses", **values)
