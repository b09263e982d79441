from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import mifb_core as mifb
from benchmarks import conditioning
from mifb_core.exports.tables import curve_columns
from mifb_core.problems.penalties import SEPARABLE
from mifb_core.solver import screening
from mifb_core.solver.solve import go_on
from mifb_core.studies.outcome import outcome_of
from tests.support import NEW_PRESETS, instance, literal_update, small
from tests.theory import own

WILD = mifb.Method(0.5, [1.6, -0.4], [0.3, 0.9], restart=True)
PROBLEMS = [
    *(("regression", {"penalty": name}) for name in SEPARABLE),
    *(("svm", {"rows": 80, "columns": 12, "loss": loss, "penalty": "mcp"}) for loss in ("squared_hinge", "logistic")),
    *(("pcp", {"low_rank": name}) for name in ("rank", "nuclear")),
    *((name, {}) for name in NEW_PRESETS),
]


def literal(problem, method, x0, count):
    """The rule as it is stated."""
    past, iterates, rejected = [x0] * (method.s + 1), [x0], []
    for k in range(count):
        step, a, b = method.at(k)
        x, new = past[0], literal_update(problem, past, step, a, b)
        needed = 1e-8 * (new - x) @ (new - x) * problem.lipschitz / (2 * step)
        if k and problem.objective(new) > problem.objective(x) - needed:
            past, new = [x] * len(past), problem.forward_backward(x, step / problem.lipschitz)
            rejected.append(k + 1)
        past = [new, *past[:-1]]
        iterates.append(new)
    return np.array(iterates), rejected


def wide():
    return mifb.sparse_regression(*mifb.regression_data(1, 40, 2100, 5)[:2], 8.0, "l1"), np.zeros(2100)


def built(name, **changes):
    found = instance(name, **changes)
    return found.problem, found.x0


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (lambda: built("regression"), WILD),
        (
            lambda: built("svm"),
            mifb.Method.scheduled(lambda k: 0.3 + 0.4 / (k + 1), lambda k: [1 + k % 3 / 3], restart=True),
        ),
        (lambda: built("curved_pcp"), WILD),
        (lambda: built("pcp", rows=110, columns=100, sparsity=300), WILD),
        (lambda: built("completion"), WILD),
        (wide, WILD),
        (wide, mifb.Method(0.99, [1.9], restart=True)),
        (lambda: (mifb.Problem(own.cauchy(*own.data()), own.max_norm(3), 24), np.zeros(24)), WILD),
    ],
    ids=range(8),
)
def test_every_path_takes_the_steps_of_the_stated_rule(make, method):
    problem, x0 = make()
    iterates, rejected = literal(problem, method, x0, 40)
    whole = mifb.solve_many(problem, [replace(method, restart=False), method], x0, 40, 0)[1]
    for run in (whole, whole.compact(), go_on(mifb.solve(problem, method, x0, rejected[1], 0), 40)):
        assert run.restarts.tolist() == rejected
        np.testing.assert_allclose(run.iterates(), iterates, atol=1e-8)
        np.testing.assert_allclose(run.objective, problem.objective(iterates), rtol=1e-9)
        assert run.sizes[-1].tolist() == [pattern.sum() for pattern in problem.penalty.measure(iterates[-1])[1]]
    # The parameters that it reports give the same iterates with no rule.
    s, used = method.s, whole.parameters
    plain = mifb.Method.scheduled(
        *(lambda k, at=at: used[min(k, 39)][at] for at in (0, slice(1, 1 + s), slice(1 + s, None)))
    )
    np.testing.assert_allclose(mifb.solve(problem, plain, x0, 40, 0).x, whole.x, atol=1e-8)


def test_the_wide_problem_is_screened_and_goes_on_alike_down_to_rounding():
    (problem, x0), method = wide(), mifb.named_method("greedy", 0.99)
    assert screening.gains_from_screening(problem, method)
    whole = mifb.solve(problem, method, x0)
    parts = go_on(mifb.solve(problem, method, x0, int(0.7 * whole.n_iter)), 20_000)
    assert (whole.status, parts.status) == ("converged", "converged")
    np.testing.assert_allclose(parts.x, whole.x, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "changes"), PROBLEMS, ids=str)
def test_phi_never_rises_and_runs_reach_rounding_level(kind, changes):
    found, random = small(kind, **changes), np.random.default_rng(len(str(changes)) + len(kind))
    for s in (1, 2, 3):
        a, b = random.uniform(-1, 2, (2, s))
        method = mifb.Method(random.uniform(0.5, 0.99), a, b if s > 1 else None, restart=True)
        run = mifb.solve(found.problem, method, found.x0, 60_000)
        assert (np.diff(run.objective) <= 1e-11 * run.objective[1:] + 1e-14).all()
        assert run.status.has_limit and mifb.analyse(run).guaranteed
        assert (
            np.linalg.norm(found.problem.forward_backward(run.x, method.step / found.problem.lipschitz) - run.x) < 1e-9
        )


def test_every_counterexample_ends():
    random, count = np.random.default_rng(0), 0
    for trial in range(80):
        a, b = random.uniform(-1, 2, (2, 1 + trial % 3))
        method = mifb.Method(random.uniform(0.05, 0.99), a, b)
        if found := mifb.counterexample(method, trial % 2 == 0, trial % 4 == 0):
            run = mifb.solve(found.problem, replace(method, restart=True), history=found.history(method.s))
            assert run.status.has_limit, trial
            count += 1
    assert count > 50


@pytest.mark.parametrize(
    "method", [mifb.Method(0.99, [0.998], restart=True), mifb.named_method("FISTA with restart", 0.99)]
)
@pytest.mark.slow
def test_restart_keeps_the_acceleration_on_an_ill_conditioned_quadratic(method):
    d = np.array([1.0, 0.1, 1e-6])
    loss = SimpleNamespace(value=lambda x: d @ (x - 1) ** 2 / 2, gradient=lambda x: d * (x - 1), lipschitz=1.0)
    assert np.abs(mifb.solve(mifb.Problem(loss, None, 3), method).x - 1).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("kappa", [1e2, 1e4, 1e6])
def test_fista_with_restart_keeps_up_with_the_function_restart(kappa):
    problem = conditioning.quadratic(kappa, 0)
    assert conditioning.our_restart(*problem) <= 1.5 * conditioning.function_restart(*problem)


def test_the_figures_of_the_regression_preset(regression):
    tuned, wild = (
        outcome_of("", mifb.solve(regression.problem, mifb.Method(0.3, a, restart=True)))
        for a in ([1.1478, -0.3183], [1.5])
    )
    assert (tuned.run.restarts[:2].tolist(), tuned.report.objective) == ([13, 25], pytest.approx(26.08258, abs=1e-5))
    assert (tuned.report.work, wild.report.work) == (129 + 2, 133 + 27)
    assert tuned.report.predicted_rate == tuned.report.spectral_radius
    assert wild.report.predicted_rate < 1 < wild.report.spectral_radius
    assert "not the rate" in " ".join(wild.report.notes)
    assert "rejection" in [trace.name for trace in mifb.plot(wild.run).data]
    assert sum(curve_columns(wild)["rejected"]) == wild.report.summary()["restarts"] == len(wild.run.restarts)


@pytest.mark.slow
def test_predicted_and_observed_rates_agree_whether_rejections_stop_or_go_on():
    random, stop, persist = np.random.default_rng(0), [], []
    for seed in range(90):
        found = instance(("regression", "group_l1", "box")[seed % 3], seed=seed)
        a = random.uniform(0.3, 1.9) * np.array([1.0, random.uniform(-0.4, 0.3)][: 1 + seed % 2])
        method = mifb.Method(random.uniform(0.2, 0.9), a, 0.7 * a if seed % 5 == 0 else None, restart=True)
        report = mifb.analyse(mifb.solve(found.problem, method, found.x0))
        if report.rate_gap is not None:
            (persist if report.rejection_share else stop).append(abs(report.rate_gap))
    print(len(stop), max(stop), len(persist), np.quantile(persist, [0.5, 0.9, 1]))
    assert (len(stop) > 15, max(stop) < 0.02) == (True, True)
    assert (len(persist) > 30, np.median(persist) < 0.05, np.quantile(persist, 0.9) < 0.2) == (True,) * 3


def test_the_guarantee_names_its_argument_and_certified_still_means_2_3():
    covered = mifb.guarantee(mifb.Method(0.9, [1.9], restart=True))
    assert (covered.holds, covered.certified, "restart" in covered.statement) == (True, False, True)
    long = mifb.Method(1.5, [1.0], restart=True)
    assert [mifb.guarantee(long, weak_convexity=kappa).holds for kappa in (0, 0.3, 0.4, np.inf)] == [
        True,
        True,
        False,
        False,
    ]
    assert mifb.guarantee(mifb.named_method("FISTA with restart")).holds
    assert not mifb.guarantee(mifb.Method.scheduled(lambda k: 1 / (k + 2), [0.5], restart=True)).holds


def test_a_cap_that_still_acts_withholds_the_prediction(regression):
    run = mifb.solve(regression.problem, mifb.Method(0.3, [1.5], online=mifb.OnlineRule()))
    report = mifb.analyse(run)
    assert (report.predicted_rate, report.forecast, report.spectrum) == (None, None, None)
    assert "still caps the inertia at the end: Σaᵢ is about 1.0" in " ".join(report.notes)
    assert (
        np.nanmax(mifb.plot(run, "inertia").data[0].y) == 1.5 > np.mean(curve_columns(outcome_of("", run))["a0"][-99:])
    )


@pytest.mark.parametrize("inertia", [[0.3, -0.9, -0.9], [1.38], [0.4, 1.51]])
def test_the_observed_rate_leaves_out_a_long_approach(inertia):
    random = np.random.default_rng(5)
    A = random.normal(size=(30, 3))
    y = A @ (30 * random.normal(size=3)) + 0.1 * random.normal(size=30)
    run = mifb.solve(mifb.sparse_regression(A, y, 0.01, "l1", "cauchy"), mifb.Method(0.7, inertia, restart=True))
    report = mifb.analyse(run)
    first, last = (report.iterations_to(error) for error in (1e-3, 1e-10))
    assert first > 3 * (last - first)
    assert report.observed_rate == pytest.approx(
        (report.errors[last] / report.errors[first]) ** (1 / (last - first)), abs=0.04
    )
