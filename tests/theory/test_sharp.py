"""The energy test and the counter-examples, against brute force, real runs and the reference tables."""

import numpy as np
import pytest
from scipy.optimize import brentq

import mifb_core as mifb
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.experiments.slices import Slice
from mifb_core.problems.penalties import SEPARABLE
from mifb_core.studies import guarantee_zones
from mifb_core.theory.guarantees.admissibility import best_margin
from mifb_core.theory.guarantees.classes import CLASSES, ProblemClass, class_of
from mifb_core.theory.guarantees.cycle_search import MAP_PERIOD, shortest_periods
from tests.support import instance, small
from tests.theory.own import squares
from tests.theory.test_verdicts import B, T

CONVEX = {"convex_loss": True, "weak_convexity": 0}


def random_method(random, scale=0.5):
    s = random.integers(1, 6)
    a, b = random.normal(0.2 / s, scale / s, (2, s))
    return mifb.Method(random.uniform(0.05, 1.3), a, [None, 0 * a, b][random.integers(3)])


def test_the_margin_is_the_minimum_over_all_frequencies():
    random, omega = np.random.default_rng(0), np.linspace(0, np.pi, 20001)
    for _ in range(150):
        step, a, b = (method := random_method(random)).limit
        m, kappa = random.choice([0, -1]), random.choice([0, 0.4, np.inf])
        A, Bw = (np.exp(-1j * np.outer(omega, 1 + np.arange(len(a)))) @ v for v in (a, b))
        values = 2 * (1 - A).real - min(1, step * kappa) - step * abs(1 - Bw) ** 2 + step * m * abs(Bw) ** 2
        assert mifb.guarantee(method, None, m == 0, kappa).margin == pytest.approx(values.min(), abs=1e-6)


@pytest.mark.parametrize(
    ("method", "within", "margin"),
    [
        (mifb.Method(0.3, [0.13, 0.13]), {}, 0.295440),
        (mifb.Method(0.3, [0.13, 0.13, 0, 0]), {"convex_loss": True}, 0.315720),
        (mifb.Method(0.9, [0.9]), CONVEX, 0.191),
        (mifb.Method(0.5, [0.3, -0.1], [0.1, 0.2]), {}, -0.041125),
        (mifb.Method(0.5, [0.3, -0.1], [0.1, 0.2]), {"convex_loss": True}, -0.0095),
    ],
)
def test_the_table_of_margins(method, within, margin):
    assert mifb.guarantee(method, **within).margin == pytest.approx(margin, abs=1e-6)


def border(step, heavy=False, **within):
    return brentq(lambda a: mifb.guarantee(mifb.Method(step, [a], [0 if heavy else a]), **within).margin, 0, 1.5)


@pytest.mark.parametrize(
    ("step", "general", "convex"), [(0.3, 0.42323, 0.45553), (0.5, 0.36603, 0.41421), (0.8, 0.25, 0.30902)]
)
def test_the_table_of_borders_and_the_cycles_just_beyond(step, general, convex):
    assert (border(step), border(step, convex_loss=True)) == pytest.approx((general, convex), abs=1e-5)
    assert (border(step, True), border(step, True, **CONVEX), border(step, **CONVEX)) == pytest.approx(
        ((1 - step) / 2, 1 - step / 2, 1)
    )
    for convex_loss in (False, True):
        for heavy in (False, True):
            a = border(step, heavy, convex_loss=convex_loss) + 5e-4
            assert mifb.counterexample(mifb.Method(step, [a], [0 if heavy else a]), convex_loss)


@pytest.mark.parametrize(("step", "ratios"), [(0.3, (5.1, 6.0, 28.3)), (0.8, (37.3, 60.2, 556))])
def test_the_table_of_areas(step, ratios):
    ticks = np.linspace(-2.5, 2.5, 701)
    a, ball = np.stack(np.meshgrid(ticks, ticks), axis=-1), np.pi * ((1 - step) / (1 + step)) ** 2 / 8
    areas = [(within.margin(step, a, a) > 0).sum() * (ticks[1] - ticks[0]) ** 2 for within in CLASSES.values()]
    assert np.array(areas) / ball == pytest.approx(ratios, rel=0.02)


def test_either_test_suffices_and_the_class_comes_from_the_problem():
    missed = mifb.guarantee(mifb.Method(0.27, [0.27], [-0.29]))
    assert (missed.holds, missed.margin < 0) == (True, True)
    method, lasso = mifb.Method(0.9, [0.9]), mifb.sparse_regression(B, T, 1, "l1")
    summary = mifb.analyse(mifb.solve(lasso, method)).summary()
    assert (summary["guaranteed"], summary["certified"]) == (True, False)
    own = squares(B, T, convex=False)
    for problem in (mifb.sparse_regression(B, T, 1), mifb.Problem(own, lasso.penalty, 5)):
        assert not mifb.guarantee(method, problem).holds
    own.convex = True
    assert mifb.guarantee(method, mifb.Problem(own, lasso.penalty, 5)).holds
    for penalty, kappa in (("mcp", 1 / 3), ("scad", 1 / 2.7)):
        assert class_of(mifb.pcp(B, 1, 1, penalty, "nuclear")) == ProblemClass(True, pytest.approx(kappa / 2))


def test_varying_parameters_get_only_what_the_paper_proves():
    for varying in (mifb.MethodSpec(0.9, 1, (0.9,), schedule=name).build() for name in ("fista", "online")):
        found = mifb.guarantee(varying, **CONVEX)
        assert (found.holds, found.margin) == (False, None)
    assert mifb.guarantee(mifb.MethodSpec(schedule="fista").build()).holds


def assert_descends(problem, x0, random):
    for method in [m for m in (random_method(random) for _ in range(40)) if mifb.guarantee(m, problem).margin > 0][:4]:
        run = mifb.solve(problem, method, x0, 120, tol=0)
        found, slack = mifb.lyapunov(run), 1e-10 * (1 + abs(run.objective[0]))
        gain = mifb.guarantee(method, problem).margin * problem.lipschitz / (2 * method.step)
        assert (run.objective + gain * np.cumsum(run.delta**2) <= run.objective[0] + slack).all()
        assert (np.diff(found.sharp) <= -found.sharp_delta * run.delta[1:] ** 2 + slack).all()
        assert (found.sharp >= run.objective - slack).all()
        assert found.sharp_delta > 0.9 * gain


@pytest.mark.parametrize("penalty", SEPARABLE)
@pytest.mark.slow
def test_the_summed_inequality_and_the_fall_hold_on_real_runs(penalty):
    random = np.random.default_rng(2)
    for changes in (
        {"kind": "regression"},
        {"kind": "pcp"},
        {"kind": "pcp", "low_rank": "nuclear"},
        {"kind": "svm"},
        {"kind": "svm", "loss": "logistic"},
    ):
        built = small(**changes, penalty=penalty, start="random", sizing="first_step")
        assert_descends(built.problem, built.x0, random)
    for landscape in ("valley", "wells"):
        assert_descends(PlaneSpec(landscape, penalty=penalty, weight=0.3).build(), [-3.0, 3.5], random)


@pytest.mark.parametrize("within", [*CLASSES.values(), ProblemClass(False, 0.0)])
@pytest.mark.parametrize("s", [1, 2, 4])
def test_nothing_is_both_guaranteed_and_cycling(within, s):
    random = np.random.default_rng(s)
    step, (a, b) = random.uniform(0.01, 2, 1500), random.normal(0.1, 0.5 / s, (2, 1500, s))
    b[:500] = a[:500]
    guaranteed = (within.margin(step, a, b) > 0) | (best_margin(step, a, b) > 0)
    cycling = shortest_periods(step, a, b, within.m, within.weak_convexity == 0, 100) > 0
    assert min(guaranteed.sum(), cycling.sum()) > 50
    assert not (guaranteed & cycling).any()


def assert_cycles(method, convex_loss, convex_penalty):
    found, random = mifb.counterexample(method, convex_loss, convex_penalty), np.random.default_rng(0)
    run = mifb.solve(found.problem, method, max_iter=2000, tol=0, history=found.history(method.s))
    np.testing.assert_allclose(run.iterates(), found.cycle[np.arange(2001) % found.period], atol=1e-9)
    # Its class, from secants: the curvature of F, and a prox that is firmly non-expansive if R is convex.
    (x, y), loss, prox = random.normal(0, 1.5, (2, 500, 2)), found.problem.loss, found.problem.penalty.prox
    change, squares = loss.gradient(x) - loss.gradient(y), np.vecdot(x - y, x - y)
    assert (np.vecdot(change, change) <= squares + 1e-9).all()
    assert not convex_loss or np.vecdot(change, x - y).min() > -1e-9
    np.testing.assert_allclose(
        (loss.value(x + 1e-6 * y) - loss.value(x - 1e-6 * y)) / 2e-6, np.vecdot(loss.gradient(x), y), atol=1e-5
    )
    moved = prox(x, 1.0) - prox(y, 1.0)
    assert not convex_penalty or (np.vecdot(moved, moved) <= np.vecdot(moved, x - y) + 1e-9).all()
    assert not mifb.guarantee(method, found.problem).holds
    return found.period


@pytest.mark.parametrize(
    ("step", "a", "b", "convexity", "period"),
    [
        (0.3, [0.42], None, 0, None),
        (0.3, [0.43], None, 0, 33),
        (0.3, [0.45], None, 1, None),
        (0.3, [0.46], None, 1, 44),
        (0.3, [0.9], None, 1, 6),
        (0.8, [0.26], None, 0, 18),
        (0.8, [0.32], None, 1, 20),
        (0.3, [0.36], [0], 1, 27),
        (0.3, [0.3, 0.3], None, 1, 14),
        (0.5, [0.95], [0], 2, 10),
        (1.1, [0], [0], 1, 2),
    ],
)
@pytest.mark.slow
def test_the_table_of_periods(step, a, b, convexity, period):
    arguments = mifb.Method(step, a, b), convexity > 0, convexity > 1
    assert (mifb.counterexample(*arguments) and assert_cycles(*arguments)) == period


@pytest.mark.slow
def test_random_counterexamples_belong_to_their_class_and_cycle():
    random = np.random.default_rng(3)
    cases = [(random_method(random, 1.2), *(random.random(2) < 0.5)) for _ in range(30)]
    assert len([assert_cycles(*case) for case in cases if mifb.counterexample(*case)]) > 10


def test_the_playground_prefers_a_start_at_rest_that_cycles():
    method = mifb.Method(0.3, [0.9])
    plane = PlaneSpec().against(method, "convex_loss")
    assert (plane.on_cycle, mifb.solve(plane.build(), method, plane.x0).status) == (False, "cycling")
    assert mifb.solve(plane.build(), mifb.Method(0.3, [0.4]), plane.x0).status.has_limit


@pytest.mark.parametrize("axes", [("a0", "a1"), ("a0", "b1"), ("sum", "step")])
def test_each_zone_of_the_map_is_the_verdict_at_that_point(axes):
    plane = Slice(mifb.Method(0.3, [0.1, 0.1]), axes)
    found = guarantee_zones.zone_map(plane, ((-1, 2), (0.01, 1.5)), CLASSES["convex_loss"], 11)
    for (row, column), zone in np.ndenumerate(found.zones):
        method = plane.method_at(found.xs[column], found.ys[row])
        verdict, cycle = mifb.guarantee(method, convex_loss=True), mifb.counterexample(method, True)
        cycles = cycle and cycle.period <= MAP_PERIOD
        assert zone == (
            guarantee_zones.CERTIFIED
            if verdict.certified
            else guarantee_zones.SHARP
            if verdict.holds
            else guarantee_zones.CYCLE
            if cycles
            else guarantee_zones.OPEN
        )


@pytest.mark.parametrize(("penalty", "symmetric"), [("l0", True), ("l0", False), ("l1", True)])
@pytest.mark.slow
def test_the_best_guaranteed_inertia_is_guaranteed_and_beats_random_ones(penalty, symmetric):
    built, random = instance("regression", penalty=penalty), np.random.default_rng(0)
    run = mifb.solve(built.problem, mifb.Method(0.3))
    best, local = mifb.tune(run, 2, symmetric, "guaranteed"), mifb.analyse(run).linearisation
    assert mifb.guarantee(best.method, built.problem).holds
    assert mifb.tune(run, 2, symmetric).rate - 1e-3 <= best.rate < mifb.tune(run, 2, symmetric, "certified").rate
    others = [mifb.Method(0.3, a) for a in random.uniform(-0.5, 1, (400, 2))]
    assert best.rate <= min(
        np.abs(np.linalg.eigvals(local.M(m))).max() for m in others if mifb.guarantee(m, built.problem).holds
    )


def test_a_history_continues_a_run(regression):
    method = mifb.Method(0.3, [0.3, 0.1])
    whole = mifb.solve(regression.problem, method, max_iter=60)
    path = whole.iterates()
    for given in (
        {"history": path[:21]},
        {"history": path[18:20], "x0": path[20]},
        {"history": path[:21], "x0": path[20]},
    ):
        rest = mifb.solve(regression.problem, method, max_iter=40, **given)
        np.testing.assert_allclose(rest.compact().iterates(), path[20:], atol=1e-12)
        np.testing.assert_allclose(mifb.lyapunov(rest).psi, mifb.lyapunov(whole).psi[20:])
        np.testing.assert_allclose(mifb.lyapunov(rest).sharp, mifb.lyapunov(whole).sharp[20:])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mifb.guarantee(0.3), "Expected a Method"),
        (lambda: mifb.guarantee(mifb.Method(), True), "Expected a Problem"),
        (lambda: mifb.guarantee(mifb.Method(), weak_convexity=-1), "at least 0"),
        (lambda: mifb.guarantee(mifb.Method(), weak_convexity=np.nan), "finite"),
        (lambda: mifb.counterexample(mifb.Method(), "no"), "True or False"),
        (lambda: mifb.counterexample(mifb.named_method("FISTA")), "constant parameters"),
        (lambda: mifb.solve(mifb.sparse_regression(B, T, 1), mifb.Method(), history=np.ones((1, 5))), "2 iterates"),
        (lambda: mifb.solve(mifb.sparse_regression(B, T, 1), mifb.Method(), history=np.ones((2, 4))), "5 numbers"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(mifb.InputError, match=cause):
        call()
