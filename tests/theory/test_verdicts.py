"""Each status and rate against something that does not share its code."""

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.experiments.slices import Slice
from mifb_core.studies.locus import locus
from mifb_core.studies.outcome import solve_and_analyse
from mifb_core.studies.paper import figure_one
from mifb_core.studies.rate_map import rate_map
from tests.support import instance, jacobian_radius, literal_update

RANDOM = np.random.default_rng(0)
B = RANDOM.standard_normal((60, 5))
T = B @ [1.0, -2.0, 0.5, 0.0, 0.0] + 0.1 * RANDOM.standard_normal(60)


def random_case(seed):
    """Bad scaling, repeated columns, wide or plain data, with heavy or untied inertia."""
    random, kind = np.random.default_rng(seed), seed % 4
    A = random.standard_normal((10, 24) if kind == 2 else (30, 6))
    y = A[:, :3] @ [2.0, -1.5, 1.0] + 0.8 * random.standard_normal(len(A))
    if kind == 0:
        A = A * 10.0 ** random.choice([0, 0, 0.5, 1, 4, 9], 6)
    if kind == 1:
        A = np.c_[A, A[:, 0], A[:, 1] - A[:, 2]]
    penalty, loss = (
        random.choice(["l0", "l1", "l1", "mcp", "l_half"]),
        random.choice(["squares", "squared_hinge", "logistic"]),
    )
    if loss == "squares":
        problem = mifb.sparse_regression(A, y, random.uniform(0.1, 2), penalty)
    else:
        problem = mifb.sparse_svm(A, y > 0, random.uniform(0.001, 0.03), loss, penalty)
    a = random.uniform(0, 1.05) * random.dirichlet(np.ones(random.integers(1, 3)))
    return problem, mifb.Method(random.uniform(0.2, 0.95), a, [None, 0 * a, a * random.uniform(-1, 1)][seed % 3]), loss


def continued(run, count):
    """The step lengths and last point of `count` more literal steps."""
    past, lengths = list(run.iterates()[: -run.method.s - 2 : -1]), []
    for _ in range(count):
        past = [literal_update(run.problem, past, *run.method.limit), *past[:-1]]
        lengths.append(np.linalg.norm(past[0] - past[1]))
    return np.array(lengths), past[0]


def check_case(seed):
    problem, method, loss = random_case(seed)
    run = mifb.solve(problem, method, max_iter=3000)
    report = mifb.analyse(run)
    if run.status.has_limit:
        # No single kept entry can be moved, by any amount, so that Φ falls noticeably at first order.
        for j in np.flatnonzero(run.x):
            moves = np.eye(problem.size)[j] * np.r_[1e-4, -1e-4][:, None] * run.x[j]
            assert (problem.objective(run.x + moves) >= run.objective[-1] * (1 - 1e-7)).all()
        gradient = problem.loss.gradient(run.x) + problem.penalty.slopes(run.x)
        assert np.nan_to_num(np.abs(gradient) / problem.loss.design.column_norms).max() < 1e-5
    elif run.status == "drifting":
        assert loss == "logistic"
        assert np.linalg.norm(continued(run, 3000)[1]) > np.linalg.norm(run.x)
    elif run.status == "cycling":
        assert continued(run, 6000)[0][-1500:].max() > 0.3 * run.delta[-750:].max()
    elif run.status == "diverged":
        assert np.linalg.norm(run.x) > 1e3 * np.linalg.norm(run.iterates()[1])
    if report.predicted_rate and seed % 4:
        expected = jacobian_radius(problem, report.limit, method, report.flat_directions)
        assert report.predicted_rate == pytest.approx(expected, abs=1e-4)
    if report.rate_gap is not None and not report.flat_directions:
        assert abs(report.rate_gap) < 0.05
    if report.forecast and report.forecast.iterations < 30_000:
        longer = mifb.solve(problem, method, max_iter=60_000)
        if not longer.changed[3000:].any():
            assert 1 / 1.5 < report.forecast.iterations / (longer.n_iter - 3000) < 1.5
            assert report.forecast.rate == pytest.approx(mifb.analyse(longer).predicted_rate, abs=1e-6)
    return report


@pytest.mark.slow
def test_random_problems_get_true_verdicts():
    reports = [check_case(seed) for seed in range(120)]
    assert {"converged", "budget_exhausted", "drifting"} <= {report.status for report in reports}
    assert sum(report.rate_gap is not None for report in reports) > 40
    assert sum(bool(report.flat_directions and report.predicted_rate) for report in reports) > 5
    assert sum(report.forecast is not None for report in reports) > 5


@pytest.mark.parametrize(
    ("make", "step", "a"),
    [
        (lambda: (mifb.sparse_regression(RANDOM.standard_normal((400, 300)), np.ones(400), 0.1, "l1"), None), 0.9, 0.9),
        (lambda: (instance("regression", weight=0.01).problem, None), 0.3, 0.9),
        (lambda: (instance("pcp").problem, instance("pcp").x0), 0.9, 0.8),
    ],
)
@pytest.mark.slow
def test_many_modes_of_one_modulus(make, step, a):
    problem, x0 = make()
    observed = mifb.analyse(mifb.solve(problem, mifb.Method(step, [a], [0.0]), x0)).observed_rate
    assert observed == pytest.approx(a**0.5, abs=0.02 * (1 - a**0.5))


@pytest.mark.parametrize(("loss", "penalty"), [("squared_hinge", "l0"), ("logistic", "l1"), ("logistic", "l_half")])
def test_nothing_drifts_that_attains_its_minimum(loss, penalty):
    features, labels, _ = mifb.svm_data(rows=20, columns=400)
    assert (
        mifb.solve(mifb.sparse_svm(features, labels, 1e-7, loss, penalty), mifb.Method(0.01), max_iter=800).status
        == "budget_exhausted"
    )


@pytest.mark.parametrize(
    ("step", "a"),
    [
        (0.3, lambda k: [1.9 * ((k + 500) // 1000 % 2)]),
        (0.3, lambda k: [1.9 * (k % 97 == 3)]),
        (0.3, lambda k: [1.9 * (k & (k - 1) == 0)]),
        (lambda k: 0.3 / (k + 1) ** 2, [0.0]),
        (lambda k: 0.3 / np.log(k + 3), [0.0]),
        (lambda k: 0.3 if k % 2 else 0.3 / (k + 1), [0.0]),
    ],
)
def test_a_schedule_that_fails_late_is_not_certified(step, a):
    assert not mifb.admissibility(mifb.Method.scheduled(step, a)).certified


def test_the_verdict_on_a_function_says_that_it_is_sampled(regression):
    method = mifb.Method.scheduled(lambda k: 0.3 + 0.3 / (k + 1), lambda k: [0.1 * (k % 2)])
    report = mifb.analyse(mifb.solve(regression.problem, method))
    assert report.admissibility.certified
    assert any("can only be sampled" in note for note in report.notes)
    assert mifb.admissibility(mifb.MethodSpec(schedule="fista").build()).notes == ()


@pytest.mark.parametrize("finish", ["tuned", "newton"])
def test_a_two_phase_run_is_not_certified_by_its_first_phase(regression, finish):
    report = mifb.analyse(mifb.two_phase(regression.problem, mifb.Method(0.3, [0.1]), finish=finish))
    assert report.summary()["certified"] is False
    assert any("first phase only" in note for note in report.notes)


def test_coupled_maps_mark_what_is_approximate_and_the_locus_is_exact():
    built, method = instance("curved_pcp"), mifb.Method(0.9, [0.6], [-0.5])
    anchor = solve_and_analyse("", built.problem, mifb.Method(0.9), built.x0)
    found = rate_map(anchor, Slice(method, ("a0", "b0")), np.array([0.6]), np.array([-0.5, 0.6]))
    assert found.exact.ravel().tolist() == [False, True]
    path = locus(anchor, Slice(method, ("a0",)), np.array([0.2]), 5)
    assert path.spectra[path.current].radius == pytest.approx(1.01226, abs=1e-5)


@pytest.mark.slow
def test_a_large_pcp_can_be_tuned():
    built = instance("pcp", rows=90, columns=90, sparsity=810, rank=9)
    *plain, optimised = figure_one(built.problem, built.x0)
    assert mifb.tune(plain[0].run).rate < plain[0].report.predicted_rate
    assert optimised.run.n_iter < plain[0].run.n_iter


@pytest.mark.parametrize("s", [1, 2])
def test_a_one_sparse_limit_can_be_tuned_with_free_b(s):
    run = mifb.solve(mifb.sparse_regression(B, T, 40.0, "l_half"), mifb.Method(0.5))
    best = mifb.tune(run, s, symmetric=False)
    assert np.count_nonzero(run.x) == 1
    assert best.rate == pytest.approx(jacobian_radius(run.problem, run.x, best.method), abs=0.02)


@pytest.mark.parametrize("penalty", ["l0", "l1", "l_half"])
def test_weight_zero_is_least_squares(penalty):
    report = mifb.analyse(mifb.solve(mifb.sparse_regression(B, T, 0, penalty), mifb.Method()))
    np.testing.assert_allclose(report.limit, np.linalg.lstsq(B, T)[0])
    assert abs(report.rate_gap) < 0.02
    assert instance("svm", weight=0, rows=200, columns=5).weights == (0,)
    assert mifb.solve(mifb.pcp(B, 0, 0), mifb.Method()).objective[-1] < 1e-20


def test_masked_entries_and_an_unused_weight_are_named():
    masked = np.ma.masked_greater(T, 3)
    for make in (lambda: mifb.sparse_regression(B, masked, 1), lambda: mifb.sparse_svm(B, masked > 0, 1)):
        with pytest.raises(mifb.InputError, match=rf"masked entry at index \[{np.argmax(T > 3)}\]"):
            make()
    with pytest.warns(UserWarning, match="mu = 40 is not used"):
        mifb.sparse_regression(B, T, 40, mifb.sparse_regression(B, T, 1).penalty)


def test_a_schedule_that_loops_over_k_gets_few_samples_on_any_machine():
    def inertia(k):
        total = 0
        for _ in range(k):
            total += 1
        return [0.1 * total / (k + 1)]

    notes = [mifb.admissibility(mifb.Method.scheduled(0.3, a)).notes[0] for a in (inertia, lambda k: [0.1])]
    assert "rests on 14 values" in notes[0] and "rests on 1,998 values" in notes[1]
