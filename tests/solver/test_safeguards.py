"""Other fields' iterations: learning does no harm, each limit is checked, and gradients are counted."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize

import mifb_core as mifb
from benchmarks import iterations
from mifb_core.experiments.offers import offers
from tests.support import opened, used

ANDERSON = mifb.named_method("Anderson", 1.0)


def codes(run):
    return {finding.code for finding in mifb.analyse(run).findings}


def as_problem(given):
    return mifb.FixedPoint(given.step, len(given.start), objective=given.objective)


@pytest.mark.slow
def test_anderson_reaches_ems_own_limit_from_every_start_and_never_raises_the_objective():
    starts = [iterations.em(seed) for seed in range(40)]
    x = (first := starts[0]).start
    for _ in range(3000):
        x = first.step(x)
    for given in starts:
        run = mifb.solve(as_problem(given), ANDERSON, given.start)
        assert run.status == "converged" and given.objective(run.x) == pytest.approx(first.objective(x), abs=1e-7)
        assert (np.diff([given.objective(each) for each in run.iterates()]) < 1e-9).all()
    calls = [iterations.calls(iterations.anderson, given) for given in starts]
    assert np.median(calls) <= 40 and max(calls) <= 150


def test_restart_stays_inside_the_domain():
    given = iterations.richardson_lucy(0)
    run = mifb.solve(as_problem(given), mifb.Method(1.0, [1.5], restart=True), given.start)
    assert run.status == "converged" and run.iterates().min() > 0


def test_an_objective_that_the_step_raises_is_refuted():
    problem = mifb.FixedPoint(lambda x: x / 2, 2, objective=lambda x: -x @ x)
    assert mifb.analyse(mifb.solve(problem, mifb.Method(1.0), [1, 2])).refuted


def test_without_an_objective_it_is_as_able_as_scipys_anderson():
    A, y = 10 * np.eye(100) - np.eye(100, k=1) - np.eye(100, k=-1), np.random.default_rng(0).normal(size=100)
    calls = []
    theirs = scipy.optimize.anderson(
        lambda x: calls.append(1) or y - A @ x, np.zeros(100), alpha=1.0, M=10, w0=0.0, f_tol=1e-8, line_search=None
    )
    problem = mifb.FixedPoint(lambda x: x - (A @ x - y), 100)
    report = mifb.analyse(mifb.solve(problem, mifb.Method(1.0, [0] * 10, learn=True)))
    np.testing.assert_allclose(report.limit, theirs, atol=1e-8)
    assert report.gradients <= len(calls) + 3
    assert mifb.solve(problem, mifb.Method(1.0)).status == "diverged"


WELLS = SimpleNamespace(
    value=lambda x: x[0] ** 2 / 2 + (x[1] ** 2 - 1) ** 2 / 4,
    gradient=lambda x: np.array([x[0], x[1] ** 3 - x[1]]),
    lipschitz=11.0,
)


@pytest.mark.parametrize("name", ["FB", "backtracking", "Anderson", "automatic"])
def test_a_saddle_is_left_from_beside_its_ridge_and_reported_from_on_it(name):
    problem, method = mifb.Problem(WELLS, None, 2), mifb.named_method(name, 0.9)
    np.testing.assert_allclose(np.abs(mifb.solve(problem, method, [1, 1e-6]).x), [0, 1], atol=1e-9)
    assert "saddle" in codes(mifb.solve(problem, method, [1, 0]))


def test_a_comparison_gives_no_gain_to_a_point_that_repels():
    def problem(seed):
        return mifb.FixedPoint(lambda x: np.tanh(2 * x), 1), [0.01]

    rows = mifb.compare(problem, {"plain": mifb.Method(1.0), "learnt": ANDERSON}, seeds=[0]).rows
    assert [row["status"] for row in rows] == ["converged", "unstable"] and rows[1]["limit"] != "same"


def test_a_complex_map_and_its_step():
    problem = mifb.FixedPoint(lambda z: (0.5 + 0.3j) * z + 1, 1, dtype=complex)
    report = mifb.analyse(mifb.solve(problem, mifb.Method(1.0)))
    assert report.limit == pytest.approx([1 / (0.5 - 0.3j)]) == problem.step(report.limit)
    assert (report.predicted_rate, report.observed_rate) == pytest.approx([abs(0.5 + 0.3j)] * 2, abs=1e-3)


@pytest.mark.parametrize("name", ["FB", "FISTA with restart", "backtracking", "Anderson", "automatic"])
def test_gradients_are_counted_as_they_are_called_and_none_is_taken_twice(name):
    A, y, _ = mifb.regression_data()
    points = []

    def gradient(x):
        points.append(x.tobytes())
        return A.T @ (A @ x - y)

    loss = SimpleNamespace(value=lambda x: np.sum((A @ x - y) ** 2) / 2, gradient=gradient)
    loss.lipschitz = np.linalg.norm(A, 2) ** 2
    problem, method = mifb.Problem(loss, mifb.penalty("l1", 3.0), A.shape[1]), mifb.named_method(name, 0.9)
    report = mifb.analyse(mifb.solve(problem, method))
    arrival = int(np.flatnonzero(report.errors > 1e-9 * np.linalg.norm(report.limit))[-1]) + 1
    points.clear()
    mifb.solve(problem, method, None, 1, tol=0)
    checks = len(points) - 1
    points.clear()
    mifb.solve(problem, method, None, arrival, tol=0)
    assert abs(len(points) - report.gradients) <= checks + 1
    assert len(points) - len(set(points)) <= checks + 1


@pytest.mark.parametrize("preset", ["douglas_rachford", "admm"])
@pytest.mark.slow
def test_a_failed_iteration_gets_a_remedy_that_converges(preset):
    assert used(opened("explore", f"preset={preset}&step=1&a=1.3,0.2"), "remedy").experiment.run().status == "converged"


def test_a_map_that_diverges_without_inertia_is_offered_learning():
    run = mifb.solve(mifb.FixedPoint(lambda x: 1 - 3 * x, 2), mifb.Method(1.0))
    report = mifb.analyse(run)
    assert [offer.kind for offer in offers(run, report)] == ["learn"] and "less inertia" not in " ".join(report.notes)
