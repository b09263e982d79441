"""Verdicts on users' problems, each of which rests on the scale, the floor or the limit being known."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace as NS

import numpy as np
import pytest
import scipy.ndimage

import mifb_core as mifb
from mifb_core.display import rate_text
from mifb_core.experiments.plane_spec import PlaneSpec
from tests.support import answered, table_file
from tests.theory import own

T, rng = mifb.Method(1.0), np.random.default_rng


def study(step, start, method=T, **more):
    return mifb.analyse(mifb.solve(mifb.FixedPoint(step, len(start), **more), method, start))


def codes(report):
    return [each.code for each in report.findings]


def test_a_small_slow_entry_has_its_say():
    report = study(lambda x: np.array([0.5 * x[0] + 5e4, 0.99 * x[1] + 1e-8]), np.zeros(2))
    assert report.limit == pytest.approx([1e5, 1e-6], rel=1e-9)
    assert (report.predicted_rate, report.observed_rate) == pytest.approx((0.99, 0.99), abs=1e-6)


@pytest.mark.parametrize("width", [0.03, 0.01, 0.005, 0.002])
def test_sinkhorn_has_the_rate_of_its_plan(width):
    grid = np.linspace(0, 1, 20)
    a, b = (np.exp(-((grid - centre) ** 2) / spread) for centre, spread in ((0.3, 0.05), (0.7, 0.1)))
    a, b, kernel = a / a.sum(), b / b.sum(), np.exp(-((grid[:, None] - grid) ** 2) / width)
    report = study(lambda v: b / (kernel.T @ (a / (kernel @ v))), np.ones(20))
    plan = (a / (kernel @ report.limit))[:, None] * kernel * report.limit
    right = np.linalg.svd(plan / np.sqrt(np.outer(a, b)), compute_uv=False)[1] ** 2
    assert (report.predicted_rate, report.flat_directions) == (pytest.approx(right, abs=1e-6), 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 4])
@pytest.mark.parametrize("method", [T, mifb.named_method("Anderson", 1.0)])
def test_an_infeasible_programme_drifts(method, seed):
    random = rng(seed)
    A = random.normal(size=(3, 8))
    A[0] = abs(A[0])
    y = np.r_[-1, (A @ random.random(8))[1:]]
    cost, inverse = random.random(8), np.linalg.pinv(A)

    def step(z):
        reflected = abs(z) - cost
        return np.minimum(z, 0) + reflected - inverse @ (A @ reflected - y)

    report = study(step, np.zeros(8), method, averaged=0.5)
    assert (report.status, report.work, report.guaranteed) == ("drifting", None, False)


TURN = np.array([[np.cos(0.35), -np.sin(0.35)], [np.sin(0.35), np.cos(0.35)]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "start", "relaxation", "status"),
    [
        (lambda x: x - np.log(x), [4.0], 3.0, "left_domain"),
        (lambda x: 1.0003 * TURN @ x + 1, [0.0, 0.0], 1.0, "diverged"),
        (lambda x: TURN @ x + 1, [0.0, 0.0], 1.0, "cycling"),
        (lambda x: x + 1, [0.0, 0.0], 1.0, "drifting"),
        (lambda x: x + 1, [1e14], 1.0, "budget_exhausted"),
        (lambda x: x + 1e-9 * (1 - x), [0.0], 1.0, "budget_exhausted"),
        (lambda x: x + 3e-4 * x * (1 - x * x), [1e-6], 1.0, "budget_exhausted"),
    ],
)
def test_endings_are_told_apart(step, start, relaxation, status):
    with np.errstate(all="ignore"):
        assert study(step, start, mifb.Method(relaxation)).status == status


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_rounding_is_no_cycle_and_has_no_work(seed):
    import pyproximal

    random = rng(seed)
    basis = np.linalg.qr(random.normal(size=(5, 5)))[0]
    J, shift = (basis * [-0.88, 0.6, 0.3, -0.2, 0.5] @ basis.T).astype("f4"), random.normal(size=5).astype("f4")
    report = study(lambda x: J @ x.astype("f4") + shift, np.zeros(5))
    assert (report.status, report.work) == ("converged", None)
    reachable = next(each.values["reachable"] for each in report.findings if each.code == "limit_uncertain")
    exact = np.linalg.solve(np.eye(5) - J, shift)
    assert np.linalg.norm(report.limit - exact) / np.linalg.norm(exact) < reachable <= 1e-4
    A = random.normal(size=(30, 12))
    problem = mifb.sparse_regression(A, A[:, :3] @ [2, -1.5, 1], None, pyproximal.NuclearBall((3, 4), 1.0))
    assert mifb.solve(problem, mifb.Method(0.9), max_iter=1500).status == "converged"


@pytest.mark.parametrize("share", [1e-1, 1e-6])
def test_another_solver_is_judged_by_the_problems_own_limit(share):
    def freezes(problem, x):
        while True:
            new = problem.forward_backward(x, 0.9 / problem.lipschitz)
            yield (x := new if np.linalg.norm(new - x) > share * np.linalg.norm(new) else x)

    def direct(problem, x):
        yield mifb.minimise(problem).x

    def lasso(seed):
        return mifb.sparse_regression(*own.data(seed), 1.0, "l1")

    methods = {"FB": mifb.Method(0.9), "freezes": freezes, "direct": direct}
    _, frozen, at_once = mifb.compare(lasso, methods, [0], executor=ThreadPoolExecutor(1)).rows
    assert (frozen["work"], at_once["work"], at_once["limit"]) == (None, 1, "same")


@pytest.mark.slow
def test_size_changes_no_verdict():
    modes = np.r_[-0.8, np.linspace(0.9, 0.95, 40), np.linspace(0, 0.5, 560)]
    run = mifb.solve(mifb.FixedPoint(lambda x: modes * x + 1, 601, averaged=0.5), T)
    assert mifb.analyse(run).refuted == ("averaged",)
    for s in (1, 2):
        tuned = mifb.tune(run, s)
        assert mifb.analyse(mifb.solve(run.problem, tuned.method)).work < mifb.analyse(run).work
    A, y, _ = mifb.regression_data(rows=240, columns=700, sparsity=20, noise=0.0, seed=1)
    inverse = np.linalg.pinv(A)

    def step(z):
        reflected = z - 2 * z.clip(-1, 1)
        return z.clip(-1, 1) + reflected - inverse @ (A @ reflected - y)

    report = study(step, np.zeros(700), averaged=0.5)
    assert (report.predicted_rate, report.identified_at) == (pytest.approx(0.89686, abs=1e-5), None)
    assert report.guaranteed and np.degrees(abs(np.angle(report.spectrum.values[0]))) == pytest.approx(26.25, abs=0.01)


@pytest.mark.slow
def test_a_dense_spectrum_gives_a_rate_with_its_error_at_a_bounded_cost():
    calls, picture = [], rng(0).normal(size=(64, 64))

    def step(x):
        calls.append(None)
        return 0.6 * scipy.ndimage.gaussian_filter(x, 0.5, mode="wrap") + picture

    run = mifb.solve(mifb.FixedPoint(step, picture.shape), T)
    of_run, report = len(calls), mifb.analyse(run)
    assert len(calls) - of_run < 10 * of_run
    assert abs(report.predicted_rate - 0.6) < min(5 * report.predicted_rate_error, 0.005)


def test_tuning_is_never_worse_than_the_method_that_it_was_given():
    problem = mifb.Experiment().build().problem
    best = mifb.tune(mifb.solve(problem, mifb.Method(0.3)), 3, False)
    near = mifb.solve(problem, best.method, 1.001 * mifb.solve(problem, mifb.Method(0.3)).x)
    assert mifb.tune(near, 3, False).rate <= mifb.analyse(near).predicted_rate + 1e-9


def test_unusual_jacobians_give_a_cause_and_no_rate():
    upwind = 0.8 * np.eye(100, k=-1) + 0.1 * np.eye(100, k=1)
    assert "far_from_normal" in codes(report := study(lambda x: upwind @ x + 1, np.zeros(100)))
    assert report.predicted_rate is None
    assert study(lambda x: (x + 2 / x) / 2, [100.0]).observed_rate is None
    report = study(lambda x: 1 + 0.9 * np.median(x - 1) * np.ones(3), [3.0, 2.0, 5.0])
    assert report.predicted_rate is None and "step_kinked" in codes(report)


def test_a_mode_that_the_start_does_not_excite_is_named():
    links = (rng(0).random((50, 50)) < 0.05) | np.roll(np.eye(50, dtype=bool), 1, axis=1)
    walk = (links / links.sum(axis=1, keepdims=True)).T
    assert codes(study(lambda v: 0.85 * walk @ v + 0.15 / 50, np.full(50, 0.02))) == ["mode_not_excited"]
    assert study(lambda v: 0.85 * walk @ v + 0.15 / 50, np.zeros(50)).observed_rate == pytest.approx(0.85)


def test_modes_that_tie_are_named():
    run = mifb.Experiment(mifb.ProblemSpec.of("douglas_rachford")).run()
    assert "modes_tie" not in codes(mifb.analyse(run))
    assert "modes_tie" in codes(mifb.analyse(mifb.solve(run.problem, mifb.tune(run, 2).method)))


def test_a_far_start_loosens_neither_restart_nor_the_search():
    wavy = NS(value=lambda x: (0.05 * x**2 - 0.9 * np.cos(x)).sum(), gradient=lambda x: 0.1 * x + 0.9 * np.sin(x))
    wavy.lipschitz = 1.0
    run = mifb.solve(mifb.Problem(wavy, None, 3), mifb.Method(0.9, [1.5], [0.0], restart=True), [1e8, 7e7, -4e7])
    assert np.diff(run.objective).max() < 1e-12
    steep = NS(value=lambda x: (np.exp(x) + np.exp(-3 * x)).sum(), gradient=lambda x: np.exp(x) - 3 * np.exp(-3 * x))
    found = mifb.solve(mifb.Problem(steep, None, 2), mifb.Method(0.9, search=True), [35, 24.5])
    assert found.x == pytest.approx([np.log(3) / 4] * 2)


def test_a_random_gradient_refutes_neither_l_nor_convexity():
    curvature, random = np.linspace(1, 25, 10), rng(0)
    loss = NS(value=lambda x: curvature @ (x - 1) ** 2 / 2, lipschitz=25.0, convex=True)
    loss.gradient = lambda x: curvature * (x - 1) + 0.01 * random.normal(size=10)
    report = mifb.analyse(mifb.solve(mifb.Problem(loss, None, 10), mifb.Method(0.9), max_iter=3000))
    assert (report.refuted, codes(report)[0], report.work) == (("step",), "gradient_not_repeatable", None)
    assert "inexact_gradient" not in codes(report)


def test_restart_proves_nothing_for_weights_without_a_bound():
    assert not mifb.guarantee(mifb.Method.scheduled(0.5, lambda k: [k], restart=True)).holds
    assert mifb.guarantee(mifb.Method.scheduled(0.5, lambda k: [k / (k + 3)], restart=True)).holds


def test_a_run_that_rests_on_a_saddle_does_not_drift():
    problem = PlaneSpec("formula", penalty="none", formula="x^2-y^2").build()
    report = mifb.analyse(mifb.solve(problem, mifb.named_method("automatic", 0.3), [-3.0, 0.0]))
    assert report.status.has_limit and "saddle" in codes(report)


@pytest.mark.slow
def test_pasted_copies_of_noise_score_nothing(tmp_path, capsys):
    path = table_file(tmp_path, np.vstack([rng(0).normal(size=(30, 41))] * 3))
    assert answered(capsys, path)["model"]["held_out_score"] < 0.1


@pytest.mark.parametrize(("error", "text"), [(None, "0.96812"), (1e-9, "0.96812"), (4e-4, "0.9681"), (0.02, "0.97")])
def test_a_rate_shows_the_digits_that_are_known(error, text):
    assert rate_text(0.968123, error) == text
