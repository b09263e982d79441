"""Verdicts on users' own losses and penalties."""

from types import SimpleNamespace as NS

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import mifb_core as mifb
from tests.support import jacobian_radius
from tests.theory import own
from tests.theory.own import norm

METHOD = mifb.Method(0.5, [0.15])
A, Y = own.data()
F = own.squares(A, Y)
LOSSES = {"squares": own.squares, "huber": own.huber, "cauchy": own.cauchy}
PENALTIES = {
    "l1": own.l1(2),
    "l0": own.l0(0.3),
    "box": own.box(1),
    "ball": own.ball(3),
    "max": own.max_norm(8),
    "group": own.group_l1(3),
    "rotated": own.rotated_l1(3),
    "nuclear": own.nuclear(6, (6, 4)),
}


def solved(loss, penalty, size=24, method=METHOD, **options):
    return mifb.solve(mifb.Problem(loss, penalty, size), method, **{"max_iter": 6000} | options)


def report(*arguments, **options):
    return mifb.analyse(solved(*arguments, **options))


def last_change(run, pattern):
    on = [np.array_equal(pattern(x), pattern(run.x)) for x in run.iterates()]
    return len(on) - on[::-1].index(False) if False in on else 0


@pytest.fixture(scope="module")
def lasso():
    return mifb.analyse(mifb.solve(mifb.sparse_regression(A, Y, 5, "l1"), METHOD))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_rho_equals_that_of_a_finite_difference_jacobian_and_no_alarm_is_raised(loss, penalty):
    seed = len(loss) + len(penalty)
    method = mifb.Method(0.6, [0.3, -0.05], [0.1, 0.1]) if seed % 2 else mifb.Method(0.7, [0.4])
    matrix, target = own.data(seed, rows=70)
    run = solved(LOSSES[loss](matrix, target), PENALTIES[penalty], method=method, x0=np.linalg.lstsq(matrix, target)[0])
    found = mifb.analyse(run)
    assert (found.status, found.refuted) == ("converged", ())
    assert found.predicted_rate == pytest.approx(jacobian_radius(run.problem, found.limit, method), abs=1e-5)


@pytest.mark.parametrize(("units", "height"), [(1e-9, 1), (1e7, 1), (1, 1e-12), (1e-4, 1e15)])
@pytest.mark.parametrize("penalty", ["l1", "l0", "ball", "max", "nuclear"])
def test_a_correct_problem_raises_no_alarm_at_any_scale(units, height, penalty):
    loss, base = own.huber(A, Y), PENALTIES[penalty]
    scaled_loss = NS(
        value=lambda x: height * (loss.value(x / units) + 1e6),
        gradient=lambda x: height / units * loss.gradient(x / units),
        lipschitz=height / units**2 * loss.lipschitz,
        convex=True,
    )
    scaled = NS(
        value=lambda x: base.value(x / units) if penalty == "ball" else height * base.value(x / units),
        prox=lambda z, g: units * base.prox(z / units, g * height / units**2),
        convex=penalty != "l0",
    )
    found, plain = report(scaled_loss, scaled), report(loss, base)
    assert (found.refuted, found.guaranteed, found.identified_at) == ((), True, plain.identified_at)
    assert found.predicted_rate == pytest.approx(plain.predicted_rate, abs=1e-6)


def dropped_term(x):
    return F.gradient(x) * (np.arange(24) != 0)


@pytest.mark.parametrize(
    ("loss", "penalty", "name"),
    [
        (own.squares(A, Y, lipschitz=norm(A, 2)), own.l1(5), "L"),
        (own.squares(A, Y, lipschitz=0.45 * F.lipschitz), own.l1(5), "L"),
        (own.squares(A, Y, gradient=lambda x: F.gradient(x) / 2), own.l1(5), "gradient"),
        (own.squares(A, Y, gradient=lambda x: 0.99 * F.gradient(x)), own.l1(5), "gradient"),
        (own.squares(A, Y, gradient=dropped_term, convex=False), own.l1(5), "gradient"),
        (own.squares(A, Y, hessian=lambda x, v: 2 * A.T @ (A @ v)), own.l1(5), "Hessian"),
        (F, own.l1(5, prox=lambda z, g: own.soft(z, 0.5)), "prox"),
        (F, own.l1(5, prox=lambda z, g: own.soft(z, g)), "prox"),
        (F, own.l1(5, prox=lambda z, g: own.soft(z, 10 * g)), "prox"),
        (F, NS(value=own.l0(3).value, prox=lambda z, g: z * (abs(z) > 3 * g)), "prox"),
        (NS(**vars(own.cauchy(A, 5 * Y)) | {"convex": True}), own.l1(0.5), "convex"),
        (F, own.l0(3, convex=True), "convex"),
    ],
)
def test_a_false_declaration_is_named_and_withdraws_the_guarantee(loss, penalty, name):
    found = report(loss, penalty)
    assert (found.guaranteed, len(found.refuted)) == (False, 1)
    assert name in found.notes[0]


def test_a_wrong_hessian_predicts_nothing():
    assert report(own.squares(A, Y, hessian=lambda x, v: 2 * A.T @ (A @ v)), own.l1(5)).predicted_rate is None


def test_a_run_that_blows_up_on_an_unbounded_problem_is_not_called_guaranteed():
    found = report(NS(value=lambda x: -x @ x / 2, gradient=np.negative, lipschitz=1.0), None, 2, x0=[1, 1])
    assert (found.status, found.guaranteed) == ("diverged", False)
    assert "assumes a bounded run" in " ".join(found.notes)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("a", [0.15, 0.85])
@pytest.mark.parametrize(
    ("penalty", "pattern"),
    [
        (own.box(1), lambda x: np.sign(x) * (abs(x) == 1)),
        (own.box(2.2), lambda x: np.sign(x) * (abs(x) == 2.2)),
        (own.l1(5), lambda x: x != 0),
        (own.max_norm(30), lambda x: np.sign(x) * (abs(x) > abs(x).max() - 1e-13)),
        (PENALTIES["rotated"], lambda x: abs(PENALTIES["rotated"].turn @ x) > 1e-13),
    ],
    ids=["box", "wide box", "l1", "max", "rotated"],
)
def test_identification_without_a_pattern_is_that_of_the_true_pattern(seed, a, penalty, pattern):
    run = solved(own.squares(*own.data(seed)), penalty, method=mifb.Method(0.5, [a]))
    assert mifb.analyse(run).identified_at == last_change(run, pattern)


@pytest.mark.parametrize("penalty", ["ball", "nuclear"])
def test_on_a_curved_manifold_the_identification_is_withheld_but_the_rates_agree(penalty):
    found = report(F, PENALTIES[penalty])
    assert (found.identified_at, "pattern(x)" in found.notes[0]) == (None, True)
    assert abs(found.rate_gap) < 0.02


def test_a_pattern_may_be_empty_or_a_count(lasso):
    assert report(F, own.box(9, pattern=lambda x: abs(x) == 9)).status == "converged"
    assert report(F, own.l1(5, pattern=np.count_nonzero)).identified_at == lasso.identified_at
    with pytest.raises(mifb.InputError, match="list of indices"):
        report(F, own.l1(5, pattern=np.flatnonzero))


def test_entries_without_curvature_converge():
    random = np.random.default_rng(0)
    seen, full = random.random(42) < 0.85, (random.standard_normal((7, 2)) @ random.standard_normal((2, 6))).ravel()
    run = solved(own.squares(np.eye(42)[seen], full[seen]), own.nuclear(0.5, (7, 6)), 42)
    found = mifb.analyse(run)
    assert found.status == "converged"
    assert found.predicted_rate == pytest.approx(jacobian_radius(run.problem, found.limit, METHOD), abs=1e-6)


@pytest.mark.parametrize("entry", [1e3, 1e5, 1e7])
def test_one_huge_entry_leaves_the_rate_as_it_is(entry, lasso):
    found = report(own.squares(A, Y + entry * A[:, 0]), own.l1(5))
    assert (found.predicted_rate, found.refuted) == (pytest.approx(lasso.predicted_rate, abs=1e-5), ())


def test_a_true_cycle_beside_a_huge_entry_is_no_noise_floor():
    cycle = mifb.counterexample(method := mifb.Method(0.3, [0.9]))
    inner = cycle.problem
    loss = NS(
        value=lambda x: inner.loss.value(x[:2]) + (x[2] - 1e5) ** 2 / 2,
        gradient=lambda x: np.append(inner.loss.gradient(x[:2]), x[2] - 1e5),
        lipschitz=1.0,
    )
    penalty = NS(value=lambda x: 0.0, prox=lambda z, g: np.append(inner.penalty.prox(z[:2], g), z[2]))
    assert solved(loss, penalty, 3, method, history=np.c_[cycle.history(1), [1e5, 1e5]]).status == "cycling"


@pytest.mark.parametrize("part", ["gradient", "prox"])
def test_single_precision_is_a_noise_floor_with_the_rate_above_it(part, lasso):
    B = A.astype("f4")
    loss = own.squares(A, Y, gradient=lambda x: B.T @ (B @ x.astype("f4") - Y.astype("f4")))
    penalty = own.l1(5, prox=lambda z, g: own.soft(z, 5 * g).astype("f4"))
    found = report(*((loss, own.l1(5)) if part == "gradient" else (F, penalty)))
    assert (found.status, found.refuted, "noise floor" in found.notes[0]) == ("converged", (), True)
    assert [found.predicted_rate, found.observed_rate] == pytest.approx([lasso.predicted_rate] * 2, abs=1e-3)
    np.testing.assert_allclose(found.limit, lasso.limit, atol=1e-5)


@pytest.mark.parametrize("power", [4, 6])
def test_a_degenerate_minimum_is_sublinear_and_gets_no_forecast(power):
    exponents = np.array([power, 2])
    loss = NS(value=lambda x: ((x - 1) ** exponents / exponents).sum(), gradient=lambda x: (x - 1) ** (exponents - 1))
    found = report(NS(**vars(loss), lipschitz=power - 1.0), None, 2)
    assert (found.forecast, found.predicted_rate, "sublinear" in found.notes[-1]) == (None, None, True)


def test_many_slow_modes_are_not_sublinear_and_advice_names_no_columns():
    d = np.geomspace(1e-7, 1, 30)
    found = report(NS(value=lambda x: d @ (x - 1) ** 2 / 2, gradient=lambda x: d * (x - 1), lipschitz=1.0), None, 30)
    assert found.forecast.rate == pytest.approx(1 - 0.5e-7 / 0.85, abs=1e-10)
    assert not any(word in " ".join(found.notes) for word in ("sublinear", "olumns", "hinge"))


@pytest.mark.parametrize("custom", [False, True])
def test_inertia_that_runs_off_along_separable_classes_drifts(custom):
    Z = np.random.default_rng(0).standard_normal((20, 10))
    problem = mifb.sparse_svm(Z, np.sign(Z[:, 0] + Z[:, 1]), 1e-3, "logistic")
    loss = NS(value=problem.loss.value, gradient=problem.loss.gradient, lipschitz=problem.lipschitz)
    problem = mifb.Problem(loss, problem.penalty, 11) if custom else problem
    assert mifb.solve(problem, mifb.Method(0.5, [0.99])).status == "drifting"


def test_l_is_estimated_once_from_the_start_and_labelled():
    problem = mifb.Problem(NS(value=F.value, gradient=F.gradient), own.l1(5), 24)
    assert "to be estimated" in repr(problem)
    found = mifb.analyse(mifb.solve(problem, METHOD))
    assert F.lipschitz <= (first := problem.lipschitz) <= 1.3 * F.lipschitz
    assert ("is an estimate" in found.notes[0], abs(found.rate_gap) < 0.02) == (True, True)
    assert mifb.solve(problem, METHOD, np.ones(24)).problem.lipschitz == first
    entropy = NS(value=lambda x: (x * np.log(x)).sum(), gradient=lambda x: np.log(x) + 1)
    assert solved(entropy, None, 2, x0=[2.0, 0.1]).x == pytest.approx(np.exp(-1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["l1", "nuclear"])
def test_over_2000_unknowns_give_the_rate_of_the_built_in_penalty(kind):
    random = np.random.default_rng(0)
    d, picture = random.uniform(0.3, 1, 2304), random.standard_normal((48, 2)) @ random.standard_normal((2, 48))
    loss = NS(value=lambda x: d @ (x - picture.ravel()) ** 2 / 2, gradient=lambda x: d * (x - picture.ravel()))
    loss.lipschitz = 1.0
    built_in = (
        mifb.penalty("l1", 1.0) if kind == "l1" else mifb.pcp(picture, 1, 5, low_rank="nuclear").penalty.blocks[1][1]
    )
    ours, theirs = (report(loss, R, 2304) for R in (own.l1(1) if kind == "l1" else own.nuclear(5, (48, 48)), built_in))
    assert ours.predicted_rate == pytest.approx(theirs.predicted_rate, abs=1e-5)


@pytest.mark.slow
def test_pyproximal_and_pylops_work_as_they_are(lasso):
    import pylops
    import pyproximal

    operator = pylops.MatrixMult(A)
    for problem in (mifb.Problem(F, pyproximal.L1(5.0), 24), mifb.sparse_regression(operator, Y, 5, "l1")):
        found = mifb.analyse(mifb.solve(problem, METHOD))
        assert (found.identified_at, found.predicted_rate) == (lasso.identified_at, pytest.approx(lasso.predicted_rate))
    assert report(pyproximal.L2(operator, Y), pyproximal.L1(5.0)).objective == pytest.approx(lasso.objective)
    assert report(F, pyproximal.Box(-1, 1)).objective == pytest.approx(report(F, own.box(1)).objective)
    for penalty in (pyproximal.L1Ball(24, 3.0), pyproximal.Simplex(24, 3.0)):
        inexact = report(F, penalty)
        assert (inexact.status, inexact.refuted, np.isfinite(inexact.objective)) == ("converged", (), True)
        # One decade above the floor gives a rate to a digit or so, which is then said only in words.
        seen = inexact.observed_rate or next(f.values["rate"] for f in inexact.findings if f.code == "uneven_steps")
        assert abs(seen - inexact.predicted_rate) < 0.1 * (1 - inexact.predicted_rate)


@pytest.mark.slow
def test_copt_works_as_it_is(lasso):
    import copt.constraint
    import copt.loss
    import copt.penalty

    found = report(copt.loss.SquareLoss(A, Y), copt.penalty.L1Norm(5 / 40))
    assert (found.refuted, found.predicted_rate) == ((), pytest.approx(lasso.predicted_rate))
    for penalty in (copt.constraint.L1Ball(3.0), copt.penalty.GroupL1(0.1, np.arange(24).reshape(8, 3))):
        found = report(copt.loss.LogLoss(A, (Y > 0) * 1.0), penalty)
        assert (found.refuted, np.isfinite(found.objective), abs(found.rate_gap) < 0.02) == ((), True, True)
    run = solved(F, copt.penalty.FusedLasso(6.0))
    assert mifb.analyse(run).identified_at == last_change(run, lambda x: abs(np.diff(x)) > 1e-12)


def test_an_operator_may_take_only_vectors():
    d = np.linspace(1, 2, 40)
    problems = (
        mifb.sparse_regression(M, Y, 1, "l1") for M in (LinearOperator((40, 40), d.__mul__, d.__mul__), np.diag(d))
    )
    ours, dense = (mifb.analyse(mifb.solve_many(problem, [METHOD] * 2)[0]) for problem in problems)
    assert (ours.predicted_rate, ours.objective) == pytest.approx((dense.predicted_rate, dense.objective))


@pytest.mark.parametrize("penalty", [own.max_norm(3e4), own.ball(12)], ids=["max", "ball"])
def test_a_manifold_that_fills_most_of_a_large_space(penalty):
    matrix, target = own.data(rows=900, columns=300)
    run = solved(own.squares(matrix, 9 * target), penalty, 300)
    found = mifb.analyse(run)
    assert 200 < found.linearisation.dim < 300
    assert found.predicted_rate == pytest.approx(jacobian_radius(run.problem, found.limit, METHOD), abs=1e-5)
