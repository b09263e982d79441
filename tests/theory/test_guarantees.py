import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.problems.penalties import SEPARABLE
from mifb_core.theory.guarantees.admissibility import certified_sum, empirical_sum, printed_margin, shrunk_to_certified
from mifb_core.theory.local.roots import mode_roots
from tests.support import small


def random_method(random, scale=0.15):
    s = random.integers(1, 6)
    return mifb.Method(random.uniform(0.05, 0.95), random.normal(0, scale / s, s), random.normal(0, scale / s, s))


def literal_margin(method, mu, nu, L=3.0):
    """2γδ from (2.2) and (2.3) as printed."""
    gamma, s = method.step / L, method.s
    beta = (1 - gamma * L - mu - nu * gamma) / (2 * gamma)
    alphas = [s * a**2 / (2 * gamma * mu) + s * b**2 * L**2 / (2 * nu) for a, b in zip(method.a, method.b, strict=True)]
    return 2 * gamma * (beta - sum(alphas))


def test_the_closed_form_equals_a_search_over_mu_and_nu():
    random, grid, verdicts = np.random.default_rng(0), np.geomspace(1e-4, 10, 500), set()
    for _ in range(40):
        method = random_method(random)
        verdict = mifb.admissibility(method)
        assert verdict.margin == pytest.approx(literal_margin(method, grid, grid[:, None]).max(), abs=2e-4)
        assert mifb.admissibility(method, 0.2, 0.4).margin == pytest.approx(literal_margin(method, 0.2, 0.4 * 3))
        assert verdict.certified == (verdict.margin > 0)
        assert verdict.empirical is None
        verdicts.add(verdict.certified)
    assert verdicts == {True, False}


@pytest.mark.parametrize(("step", "total"), [(0.3, 0.26923), (0.8, 0.05556)])
@pytest.mark.parametrize("s", [1, 2, 3, 5])
def test_the_largest_certified_sum_is_the_same_for_every_s(step, total, s):
    assert certified_sum(step) == pytest.approx(total, abs=5e-6)
    assert mifb.admissibility(mifb.Method(step, [(total - 1e-5) / s] * s)).certified
    assert not mifb.admissibility(mifb.Method(step, [(total + 1e-5) / s] * s)).certified
    assert printed_margin(step, [total * s**0.5 / s] * s) == pytest.approx(0, abs=1e-4)


def test_limit_cases_and_flags():
    assert certified_sum(1e-9) < 0.5
    assert mifb.admissibility(mifb.Method(0.3)).margin == pytest.approx(0.7)
    assert mifb.admissibility(mifb.Method(0.3, [0.2], [0.0])).margin == pytest.approx(0.3)
    outside = mifb.admissibility(mifb.Method(2.5, [-1.0]))
    assert (outside.certified, outside.empirical, len(outside.flags)) == (False, False, 2)
    assert not mifb.admissibility(mifb.named_method("FISTA")).certified
    assert all(mifb.admissibility(mifb.named_method(name)).certified for name in ("heavy ball", "1-iFB", "3-iFB"))


def test_the_empirical_bound_does_not_imply_stability():
    np.testing.assert_allclose(empirical_sum(np.array([0.1, 0.5, 2 / 3, 0.8])), [1, 1, 1, 1 / 3])
    assert mifb.admissibility(mifb.Method(0.6, [1.8, -0.9])).empirical
    roots = mode_roots([1.8, -0.9], [1.8, -0.9], np.linspace(1e-4, 0.6, 2000))
    assert np.abs(roots).max() == pytest.approx(1.078, abs=1e-3)


@pytest.mark.parametrize("kind", ["regression", "pcp", "svm"])
@pytest.mark.parametrize("penalty", SEPARABLE)
@pytest.mark.slow
def test_psi_falls_on_certified_runs_and_the_subgradient_keeps_its_bound(kind, penalty):
    random, built = np.random.default_rng(1), small(kind, penalty=penalty, start="random")
    for _ in range(5):
        run = mifb.solve(built.problem, shrunk_to_certified(random_method(random, 0.5), 0.99), built.x0, 150, tol=0)
        found = mifb.lyapunov(run)
        assert found.delta > 0
        assert (np.diff(found.psi) <= -found.delta * run.delta[1:] ** 2 + 1e-11 * found.psi[0]).all()
        norms, bound = mifb.subgradient_norms(run)
        assert (norms <= bound + 1e-9).all()


def test_the_subgradient_is_the_gradient_where_there_is_no_penalty(regression):
    problem = mifb.Problem(regression.problem.loss, None, 128)
    run = mifb.solve(problem, mifb.Method(0.5, [0.3, -0.1], [0.1, 0.2]), max_iter=40, tol=0)
    expected = np.linalg.norm(problem.loss.gradient(run.iterates()[1:]), axis=1)
    np.testing.assert_allclose(mifb.subgradient_norms(run)[0], expected, rtol=1e-8)
