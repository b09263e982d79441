"""`minimise`, against peers, brute force and the plain iteration."""

from itertools import combinations

import numpy as np
import pytest
import scipy.sparse
from sklearn.linear_model import Lasso

import mifb_core as mifb
from tests.support import NEW_PRESETS, instance, literal_update


def data(seed, rows, columns):
    random = np.random.default_rng(seed)
    A = random.standard_normal((rows, columns)) + 0.5 * random.standard_normal((rows, 1))
    return A, A[:, :4] @ [3, -2, 1.5, 1] + 0.3 * random.standard_normal(rows)


def assert_fixed(problem, x):
    for step in (0.3, 0.9):
        np.testing.assert_allclose(literal_update(problem, [x], step, [], []), x, atol=1e-8 * (1 + np.abs(x).max()))


@pytest.mark.parametrize(("rows", "columns", "share"), [(30, 2000, 0.1), (30, 300, 0.003), (200, 20, 0.01)])
@pytest.mark.parametrize("stored", [np.asarray, scipy.sparse.csc_array])
def test_the_lasso_is_scikit_learns(rows, columns, share, stored):
    A, y = data(0, rows, columns)
    weight = share * np.abs(y @ A).max()
    found = mifb.minimise(mifb.sparse_regression(stored(A), y, weight, "l1"))
    peer = Lasso(weight / rows, fit_intercept=False, tol=1e-13, max_iter=10**6).fit(A, y).coef_
    assert found.status == "converged"
    np.testing.assert_allclose(found.x, peer, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_l0_finds_the_best_subset_of_a_small_problem(seed):
    A, y = data(seed, 25, 9)
    subsets = (list(kept) for size in range(1, 10) for kept in combinations(range(9), size))
    best = min(0.5 * np.linalg.lstsq(A[:, kept], y)[1].sum() + len(kept) for kept in subsets)
    assert mifb.minimise(mifb.sparse_regression(A, y, 1.0)).objective == pytest.approx(best)


@pytest.mark.parametrize("penalty", ["l0", "l1", "mcp", "scad", "l_half"])
@pytest.mark.parametrize("loss", ["squares", "cauchy", "squared_hinge", "logistic"])
def test_the_result_is_a_fixed_point_of_the_whole_problem(penalty, loss):
    A, y = data(1, 120, 30)
    noisy = np.sign(y + 4 * np.random.default_rng(0).standard_normal(120))
    regression = loss in ("squares", "cauchy")
    problem = (
        mifb.sparse_regression(A, y, 3.0, penalty, loss=loss)
        if regression
        else mifb.sparse_svm(A, noisy, 0.04, loss, penalty)
    )
    found = mifb.minimise(problem)
    assert found.status.has_limit
    assert_fixed(problem, found.x)


@pytest.mark.parametrize("preset", ["regression", "svm", "diabetes", "curved_pcp", *NEW_PRESETS])
def test_it_ends_no_higher_than_fb(preset):
    built = instance(preset)
    found, fb = mifb.minimise(built.problem, built.x0), mifb.solve(built.problem, mifb.Method(0.3), built.x0, 5000)
    assert found.objective <= fb.objective[-1] + 1e-9 * abs(fb.objective[-1])
    assert_fixed(built.problem, found.x)


def test_a_problem_with_no_minimiser_gets_no_limit():
    A, _ = data(2, 20, 10)
    assert not mifb.minimise(mifb.sparse_svm(A, np.sign(A[:, 0] + A[:, 1]), 1e-3, "logistic")).status.has_limit
