import numpy as np
import pytest
from scipy.optimize import minimize

import mifb_core as mifb
from mifb_core.problems.penalties import L0, LOW_RANK_PENALTIES, MCP, SEPARABLE
from mifb_core.problems.penalties.spectral import Spectral


@pytest.mark.parametrize("name", SEPARABLE)
@pytest.mark.parametrize("gamma", [0.05, 0.7, 2.0, 2.7, 3.0, 3.7, 9.0])
def test_prox_is_the_global_minimiser_found_by_brute_force(name, gamma):
    random = np.random.default_rng(0)
    grid = np.linspace(-12, 12, 24001)
    for weight in (0.3, 1.0):
        penalty, z = SEPARABLE[name](weight), random.uniform(-10, 10, 60) * random.choice([0.2, 1], 60)
        costs = 0.5 * (grid - z[:, None]) ** 2 + gamma * penalty.phi(np.abs(grid.round(9)))
        found = penalty.prox(z, gamma)
        cost = 0.5 * (found - z) ** 2 + gamma * penalty.phi(np.abs(found))
        assert (cost <= costs.min(axis=1) + 1e-12).all()
        np.testing.assert_allclose(found, grid[costs.argmin(axis=1)], atol=2e-3)
        assert ((found == 0) == (np.abs(z) <= penalty.threshold(gamma))).all()


@pytest.mark.parametrize("name", SEPARABLE)
def test_derivatives_equal_finite_differences(name):
    penalty, t = SEPARABLE[name](0.8), np.linspace(0.11, 5.0, 37)
    for function, derivative in ((penalty.phi, penalty.slope), (penalty.slope, penalty.curvature)):
        np.testing.assert_allclose(derivative(t), (function(t + 1e-6) - function(t - 1e-6)) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("name", SEPARABLE)
def test_a_column_of_steps_gives_each_row_its_own_prox(name):
    penalty, z, gammas = SEPARABLE[name](0.8), np.random.default_rng(1).normal(0, 3, (4, 50)), [0.1, 1.0, 3.0, 6.0]
    expected = [penalty.prox(row, gamma) for row, gamma in zip(z, gammas, strict=True)]
    np.testing.assert_allclose(penalty.prox(z, np.array(gammas)[:, None]), expected, atol=1e-14)


def test_l0_takes_zero_at_a_tie():
    assert L0(2.0).prox(np.array([2.0, -2.0, 2.0000001]), 1.0).tolist() == [0, 0, 2.0000001]


@pytest.mark.parametrize("name", LOW_RANK_PENALTIES)
def test_spectral_prox_beats_a_search_over_each_rank(name):
    random, penalty = np.random.default_rng(2), Spectral(LOW_RANK_PENALTIES[name](0.9), (3, 4))
    z = random.standard_normal(12)

    def cost(x):
        return 0.5 * np.sum((x - z) ** 2) + penalty.value(x)

    def best(rank):
        def factored(v):
            return cost((v[: 3 * rank].reshape(3, rank) @ v[3 * rank :].reshape(rank, 4)).ravel())

        return minimize(factored, random.standard_normal(7 * rank)).fun

    assert cost(penalty.prox(z, 1.0)) == pytest.approx(min(cost(0 * z), *map(best, (1, 2, 3))), abs=1e-5)


@pytest.mark.parametrize("name", LOW_RANK_PENALTIES)
@pytest.mark.parametrize("shape", [(30, 30), (20, 45), (45, 20)])
@pytest.mark.parametrize("leading", [[9, 5, 2], [2, 2, 2, 1 + 1e-9], [1e7, 1.5], [0.9], [3] * 15])
def test_the_partial_svd_misses_no_singular_value(name, shape, leading):
    random, size = np.random.default_rng(3), min(shape)
    u, v = (np.linalg.qr(random.standard_normal((side, size)))[0] for side in shape)
    sigma = np.concatenate((leading, np.linspace(1 - 1e-9, 0, size - len(leading))))
    z = ((u * sigma) @ v.T).ravel()
    plain = Spectral(LOW_RANK_PENALTIES[name](0.5 if name == "rank" else 1.0), shape)
    np.testing.assert_allclose(
        plain.for_run().prox(z, 1.0), plain.prox(z, 1.0), atol=1e-6 if 1 + 1e-9 in leading else 1e-12 * sigma[0]
    )


def test_the_lasso_agrees_with_scikit_learn():
    from sklearn.linear_model import Lasso

    A, y, _ = mifb.regression_data(seed=1)
    run = mifb.solve(mifb.sparse_regression(A, y, 5.0, penalty="l1"), mifb.Method(0.9, [0.5]))
    peer = Lasso(5.0 / len(y), fit_intercept=False, tol=1e-14, max_iter=100_000).fit(A, y)
    np.testing.assert_allclose(run.x, peer.coef_, atol=1e-9)


def test_mcp_agrees_with_skglm():
    from skglm.penalties import MCPenalty

    ours, z = MCP(0.7), np.linspace(-4, 4, 81)
    peer = MCPenalty(0.7, ours.knots[0] / 0.7)
    np.testing.assert_allclose(ours.prox(z, 0.6), [peer.prox_1d(value, 0.6, 0) for value in z], atol=1e-13)


@pytest.mark.parametrize("tail", [0.0, 0.3, 0.9])
def test_a_warm_start_notices_a_singular_value_that_rises_across_it(tail):
    """The newcomer is orthogonal to the previous vectors, so refining those can never find it."""
    plain = Spectral(L0(0.5), (30, 30))
    warm = plain.for_run()
    for third in [0.5, 0.9, 0.999, 1.001, 1.5] + [1.5] * 12 + [1.001, 0.999]:
        z = np.diag(np.r_[20.0, 15.0, third, np.full(27, tail)]).ravel()
        np.testing.assert_allclose(warm.prox(z, 1.0), plain.prox(z, 1.0), atol=1e-12)
