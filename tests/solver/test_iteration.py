import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.problems.penalties import SEPARABLE
from mifb_core.solver import record
from mifb_core.solver.drive import Driver, Plan
from mifb_core.solver.iteration import Iteration
from mifb_core.solver.rules.base import Rule
from mifb_core.solver.screening import iteration_for
from tests.support import instance, jacobian_radius, literal_iterates, small

METHODS = [
    mifb.Method(0.7),
    mifb.Method(0.3, [0.4], [0.0]),
    mifb.Method(0.5, [0.5, -0.2]),
    mifb.Method(1.2, [0.1, -0.1, 0.05, 0.02, 0.03], [-0.1, 0.1, 0.0, 0.02, -0.01]),
    mifb.Method(0.4, [0.05] * 7),
]


def assert_literal(built, method, parameters, count=150):
    run = mifb.solve(built.problem, method, built.x0, count, tol=0)
    expected = literal_iterates(built.problem, built.x0, parameters, count)
    assert run.n_iter == count
    np.testing.assert_allclose(run.iterates(), expected, atol=1e-10)
    np.testing.assert_allclose(run.x, expected[-1], atol=1e-10)
    np.testing.assert_allclose(run.objective, [built.problem.objective(x) for x in expected], rtol=1e-9)
    np.testing.assert_allclose(run.delta[1:], np.linalg.norm(np.diff(expected, axis=0), axis=1), atol=1e-10)


@pytest.mark.parametrize("kind", ["regression", "pcp", "svm"])
@pytest.mark.parametrize("method", METHODS)
def test_iterates_equal_a_literal_transcription(kind, method):
    assert_literal(small(kind), method, lambda k, past: method.limit)


@pytest.mark.parametrize("penalty", SEPARABLE)
@pytest.mark.parametrize(
    "changes", [{"preset": "regression", "rows": 120, "columns": 400, "start": "random"}, {"preset": "pcp"}]
)
def test_fast_paths_give_the_plain_iterates(penalty, changes):
    assert_literal(instance(**changes, penalty=penalty), METHODS[2], lambda k, past: METHODS[2].limit, 60)


def test_fista_follows_its_recurrence(regression):
    t = [1.0, 1.0]
    while len(t) < 200:
        t.append((1 + np.sqrt(1 + 4 * t[-1] ** 2)) / 2)
    assert_literal(regression, mifb.named_method("FISTA", 0.9), lambda k, past: (0.9, *[[(t[k] - 1) / t[k + 1]]] * 2))


def test_all_three_parameters_can_follow_a_schedule(regression):
    step, a, b = (lambda k: 0.5 + 0.3 / (k + 1)), (lambda k: [k / (2 * k + 6), -0.1]), (lambda k: [0.1, 0.9**k / 9])
    assert_literal(regression, mifb.Method.scheduled(step, a, b), lambda k, past: (step(k), a(k), b(k)))


def test_the_online_rule_caps_the_sum(regression):
    def capped(k, past):
        moved = k**1.1 * sum(np.linalg.norm(past[i] - past[i + 1]) for i in range(2))
        a = np.array([0.5, 0.3]) * (min(0.8, 0.5 / moved) / 0.8 if moved else 1)
        return 0.3, a, a

    method = mifb.Method(0.3, [0.5, 0.3], online=mifb.OnlineRule(0.5, 0.1))
    assert_literal(regression, method, capped)
    assert mifb.solve(regression.problem, method).parameters[:, 1].min() < 0.25


@pytest.mark.parametrize("kind", ["regression", "pcp", "svm"])
@pytest.mark.slow
def test_solve_many_equals_solve(kind):
    built = small(kind)
    methods = [*METHODS, mifb.Method(2.5), mifb.Method(0.6, [0.3, 0.1], [0.1, 0]), mifb.named_method("FISTA")]
    for many, method in zip(mifb.solve_many(built.problem, methods, built.x0, 3000), methods, strict=True):
        single = mifb.solve(built.problem, method, built.x0, 3000)
        assert (many.method, many.status) == (method, single.status)
        np.testing.assert_allclose(many.iterates()[:15], single.iterates()[:15], rtol=1e-8, atol=1e-10)
        if single.status.has_limit:
            np.testing.assert_allclose(many.x, single.x, atol=1e-9)


def test_a_run_too_large_to_keep_is_iterated_again(regression, monkeypatch):
    kept = mifb.solve(regression.problem, METHODS[2])
    monkeypatch.setattr(record, "KEPT_BYTES", 1000)
    dropped = mifb.solve(regression.problem, METHODS[2])
    assert dropped.kept is None
    assert (dropped.iterates() == kept.iterates()).all()
    assert mifb.analyse(dropped).summary() == mifb.analyse(kept).summary()


def test_a_monitor_stops_a_run(regression):
    run = mifb.solve(regression.problem, mifb.Method(), monitor=lambda k: k > 200)
    assert run.status == "budget_exhausted"
    assert 200 < run.n_iter < 400


@pytest.mark.parametrize("penalty", SEPARABLE)
@pytest.mark.parametrize("start", ["zero", "random"])
@pytest.mark.parametrize("kind", ["regression", "svm"])
@pytest.mark.slow
def test_screening_gives_the_plain_iterates(kind, start, penalty):
    built = instance(kind, rows=40, columns=1500, penalty=penalty, start=start, sizing="first_step")
    assert iteration_for(built.problem, METHODS[2]) is not Iteration
    for method in METHODS[1:3]:
        assert_literal(built, method, lambda k, past, method=method: method.limit, 400)


@pytest.mark.parametrize("changes", [{"start": "robust"}, {"start": "zero"}, {"penalty": "mcp", "low_rank": "nuclear"}])
def test_a_video_shaped_pcp_gives_the_plain_iterates(changes):
    built = instance("pcp", rows=600, columns=20, rank=2, **changes)
    assert iteration_for(built.problem, METHODS[2]) is not Iteration
    assert_literal(built, METHODS[2], lambda k, past: METHODS[2].limit, 80)


@pytest.mark.parametrize("low_rank", ["rank", "nuclear"])
def test_a_matrix_with_one_dominant_direction_gives_the_plain_iterates(low_rank):
    """As a photograph's brightness is."""
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.standard_normal((80, 80)))[0] for _ in range(2))
    problem = mifb.pcp(left * [900, 30, 9, 4, *np.geomspace(0.1, 0.01, 76)] @ right, 1e4, 1.0, low_rank=low_rank)
    plain = literal_iterates(problem, np.zeros(problem.size), lambda k, past: METHODS[2].limit, 60)[-1]
    np.testing.assert_allclose(mifb.solve(problem, METHODS[2], max_iter=60, tol=0).x, plain, atol=1e-11)


class HalvedFromStep20(Rule):
    def propose(self, run, parameters):
        return parameters._replace(step=parameters.step / 2) if run.k >= 20 else parameters


def test_the_report_speaks_of_the_step_that_a_rule_really_used():
    problem = instance("regression", penalty="l1").problem
    plan = Plan(lambda problem, method: [HalvedFromStep20()])
    run = Driver(problem, [mifb.Method(0.9, [0.3])], np.zeros((2, 1, 128)), 1e-13, plan).run(20_000, None)[0]
    report, used = mifb.analyse(run), mifb.Method(0.45, [0.3])
    assert run.parameters[[19, 20], 0].tolist() == [0.9, 0.45]
    assert report.predicted_rate == pytest.approx(jacobian_radius(problem, report.limit, used), abs=1e-6)
    assert report.observed_rate == pytest.approx(report.predicted_rate, abs=1e-4)
    assert report.guarantee.margin == mifb.guarantee(used, problem).margin


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_the_work_of_a_run_to_the_origin_does_not_depend_on_its_units(unit):
    problem = mifb.sparse_regression(np.diag([1.0, 0.5]), np.zeros(2), 0.0)
    # The slow entry shrinks by 0.875 a step, to 1e-9 of a millionth of the start.
    expected = np.ceil(np.log(1e-15 * 2**0.5) / np.log(0.875))
    assert mifb.analyse(mifb.solve(problem, mifb.Method(0.5), [unit, unit])).work == expected
