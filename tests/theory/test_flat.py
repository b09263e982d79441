import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.experiments.slices import Slice
from mifb_core.studies.outcome import outcome_of
from mifb_core.studies.rate_map import rate_map
from mifb_core.theory.local import hessian
from tests.support import jacobian_radius
from tests.theory.own import squares
from tests.theory.test_verdicts import B, T

METHOD = mifb.Method(0.3, [0.2])


def with_column(column, weight=1.0, penalty="l1"):
    return mifb.solve(mifb.sparse_regression(np.c_[B, column], T, weight, penalty), METHOD)


@pytest.mark.parametrize("penalty", ["l0", "l1"])
def test_a_repeated_column_is_flat_and_tuning_and_maps_follow(penalty):
    run = with_column(B[:, 0], penalty=penalty)
    report, best = mifb.analyse(run), mifb.tune(run, 2)
    assert (report.flat_directions, report.eigenvalues[0]) == (1, 1)
    assert report.predicted_rate == pytest.approx(jacobian_radius(run.problem, run.x, METHOD, 1), abs=1e-6)
    assert abs(report.rate_gap) < 0.02
    assert (
        report.predicted_rate
        > best.rate
        == pytest.approx(jacobian_radius(run.problem, run.x, best.method, 1), abs=5e-3)
    )
    plane = Slice(METHOD, ("a0", "b0"))
    found = rate_map(outcome_of("", run), plane, np.array([0.1, 0.95]), np.array([0.95]))
    expected = [jacobian_radius(run.problem, run.x, plane.method_at(a, 0.95), 1) for a in (0.1, 0.95)]
    np.testing.assert_allclose(found.rates[0], expected, atol=1e-6)


@pytest.mark.parametrize("noise", [1e-3, 1e-5, 1e-7, 1e-9])
def test_a_nearly_repeated_column_is_not_flat(noise):
    column = B[:, 0] + noise * np.random.default_rng(1).standard_normal(60)
    report = mifb.analyse(with_column(column, 0.0))
    rate = report.predicted_rate or (report.forecast and report.forecast.rate)
    assert report.flat_directions == 0
    # The mode is of the order noise², and below about 1e-15 it cannot be computed.
    if noise > 1e-6:
        low, high = np.linalg.svd(np.c_[B, column], compute_uv=False)[[-1, 0]] ** 2
        assert 1 - rate == pytest.approx(0.3 * low / high / (1 - 0.2), rel=0.01)
    else:
        assert (rate, any("too small to compute" in note for note in report.notes)) == (None, True)


def test_a_repeated_column_is_flat_at_any_scale():
    assert mifb.analyse(with_column(1e-6 * B[:, 0], 0)).flat_directions == 1


def test_flat_directions_without_a_dense_hessian(monkeypatch):
    A = np.random.default_rng(0).standard_normal((20, 60))
    run = mifb.solve(mifb.sparse_regression(A, A[:, 0], 0), METHOD)
    dense = mifb.analyse(run)
    monkeypatch.setattr(hessian, "DENSE_DIM", 10)
    assert (dense.flat_directions, mifb.analyse(run).predicted_rate) == (40, pytest.approx(dense.predicted_rate))


class Ring:
    lipschitz = 12.0

    def value(self, x):
        return (x @ x - 1) ** 2 / 4

    def gradient(self, x):
        return (x @ x - 1) * x


class Quartic(Ring):
    def value(self, x):
        return (x[0] - 1) ** 2 + x[1] ** 4 / 4

    def gradient(self, x):
        return np.array([2 * (x[0] - 1), x[1] ** 3])


def test_a_users_loss_is_flat_only_where_its_critical_points_form_a_manifold():
    def analysed(loss, x0):
        return mifb.analyse(mifb.solve(mifb.Problem(loss, None, len(x0)), METHOD, x0))

    for report in (analysed(Ring(), [1.2, 0.5]), analysed(squares(np.c_[B, B[:, 0]], T, convex=False), np.zeros(6))):
        assert (report.flat_directions, abs(report.rate_gap) < 0.02) == (1, True)
    degenerate = analysed(Quartic(), [0.0, 0.0])
    assert (degenerate.flat_directions, degenerate.predicted_rate) == (0, None)
