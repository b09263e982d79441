import numpy as np
import pytest

import mifb_core as mifb
from tests.support import instance

IDENTITY = mifb.sparse_regression(np.eye(2), [3.0, 4.0], 0.01)


def separable(loss):
    features, labels, _ = mifb.svm_data()
    return mifb.sparse_svm(features, labels, 1e-7, loss)


@pytest.mark.parametrize(
    ("status", "make"),
    [
        ("diverged", lambda: mifb.solve(IDENTITY, mifb.Method(2.5))),
        ("cycling", lambda: mifb.solve(IDENTITY, mifb.Method(2.0))),
        ("drifting", lambda: mifb.solve(separable("logistic"), mifb.Method(0.5), max_iter=3000)),
        ("budget_exhausted", lambda: mifb.solve(instance("regression").problem, mifb.Method(), max_iter=300)),
        ("zero_limit", lambda: mifb.solve(instance("regression", weight=1e4).problem, mifb.Method())),
        ("finite_termination", lambda: mifb.solve(IDENTITY, mifb.Method(1.0))),
    ],
)
def test_each_ending_has_its_status_its_advice_and_no_observed_rate(status, make):
    report = mifb.analyse(make())
    assert report.status == status
    assert report.observed_rate is None
    assert report.status.advice in report.notes
    assert "try" in report.status.advice.lower()
    if not report.status.has_limit:
        assert (report.predicted_rate, report.identified_at, report.eigenvalues) == (None, None, None)


def test_where_ri_fails_the_other_modes_give_the_rate():
    report = mifb.analyse(mifb.solve(instance("regression", weight=0.01).problem, mifb.Method()))
    assert report.checks["(RI)"].holds is False
    assert report.spectral_radius == pytest.approx(1)
    assert report.flat_directions == report.linearisation.dim - 48
    assert abs(report.rate_gap) < 0.02


def test_where_the_hinge_reaches_zero_loss_the_rate_is_observed_but_not_predicted():
    report = mifb.analyse(run := mifb.solve(separable("squared_hinge"), mifb.Method(0.9, [0.5])))
    assert (report.checks["C²"].holds, report.checks["(RI)"].holds) == (False, False)
    first, last = report.fit_window
    slope = (run.delta[last] / run.delta[middle := (first + last) // 2]) ** (1 / (last - middle))
    assert (report.predicted_rate, report.observed_rate) == (None, pytest.approx(slope, abs=0.01))


def test_the_defaults_suffice_for_a_rate_of_0_995():
    problem = mifb.sparse_regression(np.diag([1.0, 0.1]), [1.0, 5.0], 1e-9)
    report = mifb.analyse(mifb.solve(problem, mifb.Method(0.5)))
    assert report.predicted_rate == pytest.approx(0.995)
    assert report.observed_rate == pytest.approx(0.995, abs=1e-6)


def test_overflow_ends_a_run_at_its_last_finite_iterate():
    run = mifb.solve(IDENTITY, mifb.Method(2.5, [2.0]), max_iter=5000, tol=0)
    assert run.status == "diverged"
    assert np.isfinite(run.x).all()


@pytest.mark.parametrize("budget", [300, 1024])
def test_a_run_that_gathers_speed_down_a_fading_slope_has_not_diverged(budget):
    random = np.random.default_rng(0)
    separating, loud = random.normal(size=30), 1e3 * random.normal(size=30)
    problem = mifb.sparse_svm(np.c_[separating, loud], np.sign(separating), 0.05)
    run = mifb.solve(problem, mifb.Method(0.9, [1.0], restart=True), [0, 1, 0], budget)
    assert run.delta[-1] > 1.5 * run.delta[budget // 2]
    assert run.status == "budget_exhausted"
