"""One large column makes the step so short that the other entries stand still, critical or not."""

from functools import partial
from types import SimpleNamespace as NS

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import aslinearoperator as operator
from sklearn.linear_model import Lasso

import mifb_core as mifb
from tests.theory import own

METHOD = mifb.Method(0.3, [0.2])
RANDOM = np.random.default_rng(0)
B = RANDOM.standard_normal((60, 5))
T = B @ [1.0, -2.0, 0.5, 0.3, 0.0] + 0.1 * RANDOM.standard_normal(60)
LOSSES = {"built in": lambda A, y: mifb.sparse_regression(A, y, 0).loss, "squares": own.squares, "huber": own.huber}


PENALTIES = {
    "built in": mifb.penalty("l1", 0.01),
    "groups": mifb.penalty("group_l1", 0.01, groups=[0, 0, 1, 1, 2]),
    "l1": own.l1(0.01),
    "box": own.box(1e4),
}


def solved(loss, penalty, x0, max_iter=300):
    return mifb.solve(mifb.Problem(loss, penalty, len(x0)), METHOD, np.array(x0, dtype=float), max_iter=max_iter)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.slow
def test_a_badly_scaled_fit_is_slow_and_nothing_else(loss, penalty):
    for scale, coefficient in [(1e4, 0), (1e7, 1e3), (1e8, 1e3), (1e10, 1e-4), (1e12, 1e-3)]:
        F = LOSSES[loss](B * [1, 1, 1, 1, scale], T + scale * coefficient * B[:, 4])
        for x0 in ([0] * 5, [0] * 4 + [coefficient], [1e-9] * 4 + [coefficient], [1] * 4 + [coefficient]):
            report = mifb.analyse(solved(F, PENALTIES[penalty], x0, 300 if any(x0) else 2000))
            assert (report.status, report.limit, report.predicted_rate) == ("budget_exhausted", None, None)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("scale", [1e4, 1e8])
def test_its_minimiser_is_still_a_limit_and_that_of_its_loss_is_not(loss, scale):
    scales = np.array([1, 1, 1, 1, scale])
    F, fit = LOSSES[loss](B * scales, y := T + B[:, 4]), np.linalg.lstsq(B, y)[0]
    lasso = fit - np.linalg.solve(B.T @ B, 0.01 * np.sign(fit) / scales)
    assert solved(F, own.l1(0.01), lasso / scales).status.has_limit
    assert solved(F, own.l0(1e-30), fit / scales).status.has_limit
    assert solved(F, own.l1(0.01), fit / scales).status == "budget_exhausted"


def test_a_tiny_column_is_not_taken_for_converged():
    problem = mifb.sparse_regression(B * [1e-15, 1, 1, 1, 1], T, 0)
    assert mifb.solve(problem, mifb.Method(), max_iter=2000).status == "budget_exhausted"


def beside_a_steep_entry(value, slope):
    return NS(
        value=lambda x: 1e20 * (x[0] - 1) ** 2 / 2 + value(x[1]),
        gradient=lambda x: np.array([1e20 * (x[0] - 1), slope(x[1])]),
        lipschitz=1e20,
    )


def slope_with_a_domain(t):
    if t < -5:
        raise ValueError
    return 1e3


@pytest.mark.parametrize("slope", [lambda t: 1e3, slope_with_a_domain, lambda t: 1e3 if t > -5 else np.nan])
def test_a_linear_entry_is_critical_only_at_its_bound(slope):
    F = beside_a_steep_entry(lambda t: 1e3 * t, slope)
    assert solved(F, own.box(2), [1, 1]).status == "budget_exhausted"
    assert solved(F, own.box(2), [1, -2]).status.has_limit


def short_steps_only(z, gamma):
    assert gamma < 1e-15
    return z


@pytest.mark.parametrize("penalty", [own.l0(1.0), NS(value=lambda x: 0.0, prox=short_steps_only)])
def test_a_flat_entry_is_critical_though_a_longer_step_would_threshold_it_or_be_refused(penalty):
    F = beside_a_steep_entry(lambda t: np.exp(-t), lambda t: -np.exp(-t))
    assert solved(F, penalty, [1, 80]).status.has_limit


@pytest.mark.parametrize("seed", range(60))
def test_no_limit_is_false_while_the_other_terms_are_above_rounding(seed):
    """The largest term is up to 10¹⁴ times the others, and the value may be written so that it cancels."""
    random = np.random.default_rng(seed)
    scales, truth = np.array([10 ** random.uniform(3, 13), 1, 1, 1]), np.array([0, 1.5, -1, 0.7])
    truth[0] = 10 ** random.uniform(8, 14) / scales[0]
    A = B[:, :4] * scales
    y = A @ truth
    expanded = own.squares(A, y, value=lambda x: x @ A.T @ (A @ x) / 2 - y @ A @ x)
    losses = [*(make(A, y) for make in LOSSES.values()), expanded, mifb.sparse_regression(operator(A), y, 0).loss]
    penalties = [None, PENALTIES["built in"], PENALTIES["l1"], mifb.penalty("box", lower=-5, upper=1e12)]
    F, R = losses[seed % 5], penalties[seed % 4]
    assert not solved(F, R, [truth[0], *[seed % 3 - 1.0] * 3], 100).status.has_limit
    if R is None and truth[0] * scales[0] < 1e12:
        assert solved(F, R, truth).status.has_limit


def test_an_entry_at_a_bound_that_it_wants_to_leave_is_not_critical():
    problem = mifb.sparse_regression(np.diag([1e10, 1.0]), [1e10, 5.0], None, mifb.penalty("box", lower=1.0))
    assert mifb.solve(problem, METHOD, [1.0, 1.0], 100).status == "budget_exhausted"


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1e6, 1e12])
@pytest.mark.parametrize("loss", ["squares", "squared_hinge", "logistic"])
@pytest.mark.parametrize("penalty", ["l0", "l1", "mcp"])
def test_minimise_solves_a_fit_with_one_column_of_another_scale(scale, loss, penalty):
    A = B * [1, 1, scale, 1, 1]
    labels = T + 2 * np.random.default_rng(1).standard_normal(60) > 0
    fit = partial(mifb.sparse_regression, A, T) if loss == "squares" else partial(mifb.sparse_svm, A, labels)
    found = mifb.minimise(problem := fit(0.01, penalty=penalty, loss=loss))
    assert found.status == "converged"
    # Each entry in turn, by a general-purpose search in the units of its column.
    units = np.linalg.norm(problem.loss.design.toarray(), axis=0)
    for j in np.flatnonzero(found.x if penalty != "l1" else units):
        line = np.eye(problem.size)[j] / units[j]
        best = minimize_scalar(
            lambda t, line=line: problem.objective(found.x + t * line), bounds=(-0.01, 0.01), method="bounded"
        )
        assert best.fun >= found.objective - 1e-10


def test_minimise_gives_what_scikit_learn_and_rescaling_give():
    random = np.random.default_rng(1)
    A = random.normal(size=(60, 10))
    y = A[:, :3] @ [2, -1, 1] + random.normal(size=60)
    small = [mifb.minimise(mifb.sparse_svm(c * A, y > 0, 0.01 * c, penalty="l1")).objective for c in (1e-6, 1)]
    assert small[0] == pytest.approx(small[1], rel=1e-9)
    A[:, 5] *= 1e6
    problem, peer = mifb.sparse_regression(A, y, 1.0, "l1"), Lasso(1 / 60, fit_intercept=False, tol=1e-12).fit(A, y)
    assert mifb.minimise(problem).objective == pytest.approx(problem.objective(peer.coef_), rel=1e-9)


def test_a_limit_far_out_along_a_tiny_column_is_no_divergence():
    found = mifb.minimise(mifb.sparse_regression(B * [1e-13, 1, 1, 1, 1], T, 0))
    assert (found.status, found.objective) == ("converged", pytest.approx(np.linalg.lstsq(B, T)[1][0] / 2))
