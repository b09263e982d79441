from dataclasses import replace

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.problems.penalties import SEPARABLE
from mifb_core.theory.local import hessian
from mifb_core.theory.local.roots import dominant_roots
from mifb_core.theory.local.spectrum import Spectrum, spectrum
from mifb_core.theory.reporting import prediction
from tests.support import instance, jacobian_radius, small

UNTIED = mifb.Method(0.5, [0.3, -0.05], [0.1, 0.1])
CASES = {
    "regression": {"kind": "regression", "rows": 24, "columns": 30, "sparsity": 4, "seed": 1},
    "hinge": {"kind": "svm", "rows": 80, "columns": 12},
    "logistic": {"kind": "svm", "rows": 80, "columns": 12, "loss": "logistic"},
    "tall pcp": {"kind": "pcp"},
    "wide nuclear pcp": {"kind": "pcp", "rows": 6, "columns": 9, "low_rank": "nuclear"},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("penalty", SEPARABLE)
@pytest.mark.parametrize("method", [UNTIED, mifb.Method(0.4, [0.3])], ids=["untied", "tied"])
@pytest.mark.slow
def test_rho_equals_that_of_a_finite_difference_jacobian(case, penalty, method):
    built = small(**CASES[case], penalty=penalty)
    report = mifb.analyse(mifb.solve(built.problem, method, built.x0))
    assert report.spectral_radius == pytest.approx(jacobian_radius(built.problem, report.limit, method), abs=1e-5)
    dense = np.linalg.eigvals(report.linearisation.M(method))
    np.testing.assert_allclose(np.sort(np.abs(report.eigenvalues)), np.sort(np.abs(dense)), atol=1e-4)


def test_the_curved_pcp_figures():
    built, method = instance("curved_pcp"), mifb.Method(0.3, [0.2, 0.1])
    run = mifb.solve(built.problem, method, built.x0)
    report = mifb.analyse(run)
    local = report.linearisation
    assert (run.sizes[-1].tolist(), local.dim) == ([20, 2], 96)
    assert spectrum(local.without_curvature(), method.a, method.a).radius == pytest.approx(0.92881, abs=5e-6)
    assert report.predicted_rate == pytest.approx(0.94898, abs=5e-6)
    assert report.observed_rate == pytest.approx(0.94898, abs=1e-5)
    assert (report.checks["(3.2)"].holds, report.checks["Id + Q ≻ 0"].holds) == (False, True)


def test_the_pcp_instance_of_the_papers_size():
    run = mifb.Experiment(mifb.ProblemSpec.of("pcp", weight=2.0, rank_weight=100.0)).run()
    assert run.sizes[-1].tolist() == [250, 5]


def test_equal_sums_nearly_tie(regression):
    one, two = (mifb.analyse(mifb.solve(regression.problem, mifb.named_method(name))) for name in ("1-iFB", "2-iFB"))
    assert 0 < one.observed_rate - two.observed_rate < 2e-4


@pytest.mark.slow
def test_observed_rates_match_over_a_hundred_runs():
    random, gaps, oscillating = np.random.default_rng(0), [], 0
    for seed in range(150):
        kind = ("regression", "svm", "regression", "pcp")[seed % 4]
        sizes = {"pcp": {"rows": 16, "columns": 12, "sparsity": 8, "rank": 2}, "svm": {"rows": 120, "columns": 30}}
        built = instance(kind, seed=seed, **sizes.get(kind, {}))
        s, total = 1 + seed % 3, random.uniform(0, 0.9)
        a = total * random.dirichlet(np.ones(s))
        method = mifb.Method(random.uniform(0.2, 0.9), a, a * random.uniform(0, 1) if seed % 5 == 0 else None)
        report = mifb.analyse(mifb.solve(built.problem, method, built.x0, 6000))
        if report.rate_gap is not None:
            assert abs(report.rate_gap) <= (0.05 if kind == "pcp" else 0.02), seed
            gaps.append(report.rate_gap)
            oscillating += abs(report.eigenvalues[0].imag) > 1e-6
        elif report.status == "converged":
            assert report.notes
    assert len(gaps) >= 100
    assert oscillating >= 15


def test_short_runs_of_many_oscillating_modes_show_no_invented_slow_one(regression):
    for first in np.linspace(0.48, 0.52, 21):
        report = mifb.analyse(mifb.solve(regression.problem, mifb.Method(0.8, [first, 0.13])))
        assert abs(report.rate_gap) < 0.02, first


@pytest.mark.parametrize("preset, seed", [("group_l0", 3), ("box", 2), ("group_l1", 6), ("box", 6)])
def test_the_error_at_the_best_inertia_allows_for_its_repeated_root(preset, seed):
    run = mifb.Experiment(mifb.ProblemSpec.of(preset, seed=seed)).run()
    report = mifb.analyse(mifb.solve(run.problem, mifb.tune(run, 1).method, run.x0))
    right = jacobian_radius(run.problem, report.limit, report.method)
    assert abs(report.observed_rate - right) <= 2 * report.observed_rate_error


@pytest.mark.parametrize("multiplicity", [2, 3])
def test_a_repeated_root_in_nine_digits_is_within_twice_the_error(multiplicity):
    random, k = np.random.default_rng(0), np.arange(700)[:, None]
    for rate in np.linspace(0.75, 0.94, 8):
        polynomial = sum((k * (1 - rate)) ** power * random.normal(size=6) for power in range(multiplicity))
        report = mifb.analyse(np.char.mod("%.9g", 1 + polynomial * rate**k).astype(float))
        assert abs(report.observed_rate - rate) <= 2 * report.observed_rate_error


def test_the_observed_rate_does_not_come_from_the_prediction(regression, monkeypatch):
    run = mifb.solve(regression.problem, UNTIED)
    honest = mifb.analyse(run)
    monkeypatch.setattr(prediction, "spectrum", lambda *_: Spectrum(np.array([0.5 + 0j]), np.array([0.1]), True))
    misled = mifb.analyse(run)
    assert (misled.predicted_rate, misled.observed_rate) == (0.5, honest.observed_rate)
    assert "two rates differ" in misled.notes[-1]


@pytest.mark.parametrize("kind", ["regression", "svm", "pcp"])
@pytest.mark.slow
def test_identification_is_the_first_k_that_stays_on_the_manifold(kind):
    built = instance(kind)
    run = mifb.solve(built.problem, UNTIED, built.x0)

    def manifold(x):
        rank = np.linalg.matrix_rank(x[2500:].reshape(50, 50)) if kind == "pcp" else 0
        return np.flatnonzero(x[kind == "svm" : 2500]).tolist(), rank

    on = [manifold(x) == manifold(run.x) for x in run.iterates()]
    assert mifb.analyse(run).identified_at == len(on) - on[::-1].index(False)


def test_errors_are_measured_to_the_true_limit(regression):
    run = mifb.solve(regression.problem, mifb.Method(), tol=1e-7)
    support, exact = np.flatnonzero(run.x), np.zeros(128)
    exact[support] = np.linalg.lstsq(regression.data.matrix[:, support], regression.data.target)[0]
    np.testing.assert_allclose(mifb.analyse(run).errors, np.linalg.norm(run.iterates() - exact, axis=1), atol=1e-12)


def test_the_gaps_of_l0_are_those_of_its_fixed_point_condition(regression):
    report = mifb.analyse(mifb.solve(regression.problem, mifb.Method()))
    gamma, x = 0.3 / regression.problem.lipschitz, report.limit
    threshold, pull = np.sqrt(2 * gamma * regression.weights[0]), np.abs(regression.problem.loss.gradient(x))
    assert report.checks["gap on the manifold"].value == pytest.approx(np.abs(x[x != 0]).min() / threshold - 1)
    assert report.checks["gap off the manifold"].value == pytest.approx(1 - gamma * pull[x == 0].max() / threshold)


def test_nd_fails_where_the_gradient_touches_the_edge():
    report = mifb.analyse(mifb.solve(mifb.sparse_regression(np.eye(2), [3.0, 1.0], 1.0, "l1"), mifb.Method(0.5)))
    assert report.checks["(ND)"].holds is False
    assert report.predicted_rate is None


def test_a_schedule_that_never_settles_fails_3_3(regression):
    method = mifb.Method.scheduled(0.3, lambda k: [0.1 + 0.1 * np.sin(k)])
    report = mifb.analyse(mifb.solve(regression.problem, method))
    assert (report.checks["(3.3)"].holds, report.predicted_rate) == (False, None)


@pytest.mark.parametrize("method", [UNTIED, replace(UNTIED, b=None)])
def test_the_matrix_free_route_gives_the_dense_rate_and_says_so(method, monkeypatch):
    built = instance("curved_pcp")
    run = mifb.solve(built.problem, method, built.x0)
    dense = mifb.analyse(run)
    monkeypatch.setattr(hessian, "DENSE_DIM", 10)
    free = mifb.analyse(run)
    assert free.predicted_rate == pytest.approx(dense.predicted_rate, abs=1e-7)
    assert any("only its dominant" in note for note in free.notes)


@pytest.mark.parametrize("s", [1, 2, 3, 5])
def test_fast_dominant_roots_equal_numpys(s):
    random = np.random.default_rng(s)
    a, b, modes = random.uniform(-1, 2, (150, s)), random.uniform(-1, 2, (150, s)), np.sort(random.uniform(0, 1.5, 17))

    def radius(a, b):
        weights_a, weights_b = (np.r_[1, np.zeros(s)] + np.r_[v, 0] - np.r_[0, v] for v in (a, b))
        return max(np.abs(np.roots(np.r_[1, h * weights_b - weights_a])).max() for h in modes)

    np.testing.assert_allclose(np.abs(dominant_roots(a, b, modes)), list(map(radius, a, b)), atol=1e-8)
